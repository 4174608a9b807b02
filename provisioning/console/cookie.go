package console

import (
	"crypto/hmac"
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

// secure takes a proxy's word for TLS, since a false claim only makes the cookies stricter.
func (v *visit) secure() bool {
	return v.r.TLS != nil || strings.HasPrefix(v.r.Header.Get("X-Forwarded-Proto"), "https")
}

func (v *visit) cookieName(name string) string {
	if v.secure() {
		return "__Host-" + name // which neither plain HTTP nor a sibling domain can set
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

// setCookie removes the cookie if value is empty. It is Lax so that a link in an alert opens its page.
func (v *visit) setCookie(name, value string) {
	cookie := &http.Cookie{Name: v.cookieName(name), Value: value, Path: "/", HttpOnly: true, Secure: v.secure(), SameSite: http.SameSiteLaxMode}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(v.w, cookie)
}

func (v *visit) setSecret(secret string) {
	v.secret = secret
	v.setCookie(loginCookie, secret)
}

// sign binds a text to this browser, without a key that nodes would have to share.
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

// finish goes on to a page that shows the notice once.
func (v *visit) finish(target string, n notice) {
	data, _ := json.Marshal(n) // strings cannot fail
	for all := n.Warnings; len(data) > maxNoticeSize && len(all) > 0; {
		all = all[:len(all)-1]
		data, _ = json.Marshal(notice{n.Text, append(all, "There are more warnings than fit here.")})
	}
	text := base64.RawURLEncoding.EncodeToString(data)
	v.setCookie(noticeCookie, text+"."+v.sign(noticeCookie+text))
	v.redirect(target)
}

func (v *visit) takeNotice() (n *notice) {
	text, signature, found := strings.Cut(v.cookie(noticeCookie), ".")
	if !found {
		return nil
	}
	v.setCookie(noticeCookie, "")
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err != nil || !v.signed(noticeCookie+text, signature) || json.Unmarshal(data, &n) != nil {
		return nil
	}
	return n
}
