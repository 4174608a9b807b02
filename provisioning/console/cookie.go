package console

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
)

const (
	loginCookie  = "quintet_login"
	noticeCookie = "quintet_notice"
	csrfField    = "csrf"
	// maxNoticeSize keeps an encoded notice within a cookie's 4096 bytes (RFC 6265 6.1).
	maxNoticeSize = 2800
)

// secure reports whether the browser uses TLS. Anyone can send X-Forwarded-Proto, but a false claim only
// makes the cookies stricter, so the header is trusted.
func (v *visit) secure() bool {
	return v.r.TLS != nil || strings.HasPrefix(v.r.Header.Get("X-Forwarded-Proto"), "https")
}

func (v *visit) cookieName(name string) string {
	if v.secure() {
		return "__Host-" + name // Neither plain HTTP nor a sibling domain can set a cookie with this prefix.
	}
	return name
}

func (v *visit) cookie(name string) string {
	cookie, err := v.r.Cookie(v.cookieName(name))
	if err != nil {
		return ""
	}
	return cookie.Value
}

// setCookie sets a cookie, or removes it if value is empty. A link from another site, such as one in an
// alert, would arrive without a Strict cookie, so the cookie is Lax.
func (v *visit) setCookie(name, value string) {
	cookie := &http.Cookie{
		Name:     v.cookieName(name),
		Value:    value,
		Path:     "/",
		HttpOnly: true,
		Secure:   v.secure(),
		SameSite: http.SameSiteLaxMode,
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(v.w, cookie)
}

func (v *visit) setSecret(secret string) {
	v.secret = secret
	v.setCookie(loginCookie, secret)
}

// ensureSecret gives a browser without a cookie a secret, which a form needs for its signature.
func (v *visit) ensureSecret() {
	if v.secret == "" {
		v.setSecret(rand.Text())
	}
}

// sign returns a signature that is valid only for this browser. The key is the browser's own cookie, so the
// nodes need not share one.
func (v *visit) sign(text string) string {
	mac := hmac.New(sha256.New, []byte(v.secret))
	mac.Write([]byte(text))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

func (v *visit) signed(text, signature string) bool {
	return v.secret != "" && hmac.Equal([]byte(v.sign(text)), []byte(signature))
}

// notice says what a form did, on the page that follows it.
type notice struct {
	Text     string
	Warnings []string
}

// leaveNotice has the next page show n. The notice travels in a cookie, so the last warnings are dropped until it fits.
func (v *visit) leaveNotice(n notice) {
	data, _ := json.Marshal(n) // Encoding strings cannot fail.
	all := n.Warnings
	for len(data) > maxNoticeSize && len(all) > 0 {
		all = all[:len(all)-1]
		data, _ = json.Marshal(notice{n.Text, append(all, "There are more warnings than fit here.")})
	}
	text := base64.RawURLEncoding.EncodeToString(data)
	v.setCookie(noticeCookie, text+"."+v.sign(noticeCookie+text))
}

func (v *visit) takeNotice() (n *notice) {
	text, signature, found := strings.Cut(v.cookie(noticeCookie), ".")
	if !found {
		return nil
	}
	v.setCookie(noticeCookie, "")
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || !v.signed(noticeCookie+text, signature) {
		return nil
	}
	if err := json.Unmarshal(data, &n); err != nil {
		return nil
	}
	return n
}
