package ims

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
)

const (
	maxGlobalDigits = 15 // E.164
	maxLocalDigits  = 32
)

// IMPI is a private identity in canonical form: the realm is in lower case.
type IMPI string

// IMPU is a public identity in the canonical form of TS 23.003 13.4, or a wildcard.
type IMPU string

// ParseIMPI checks a private identity and returns its canonical form.
func ParseIMPI(text string) (IMPI, error) {
	if err := checkWord(text); err != nil {
		return "", err
	}
	// These would make the profile's PrivateID an invalid anyURI. Without a colon, an IMPI is
	// also never taken for an IMPU.
	if i := strings.IndexAny(text, `:%#[]<>"\`); i >= 0 {
		return "", fmt.Errorf("has %q, but a private identity is user@realm, with no scheme or port", text[i])
	}
	user, realm, qualified := strings.Cut(text, "@")
	switch {
	case user == "" || qualified && realm == "" || strings.Contains(realm, "@"):
		return "", errors.New("is not of the form user@realm")
	case realm != lowerASCII(realm):
		return IMPI(user + "@" + lowerASCII(realm)), nil
	}
	return IMPI(text), nil
}

// Realm returns the part after the @, if there is one.
func (i IMPI) Realm() string {
	_, realm, _ := strings.Cut(string(i), "@")
	return realm
}

// ParseIMPU checks a public identity that is to be provisioned and returns its canonical form.
// Two exclamation marks make it a wildcard.
func ParseIMPU(text string) (IMPU, error) {
	if IMPU(text).IsWildcard() {
		return parseWildcard(text)
	}
	impu, err := canonicalIMPU(text)
	switch {
	case err != nil:
		return "", err
	case impu.IsWildcard():
		return "", errors.New("has two escaped exclamation marks, which would read as a wildcard")
	case strings.Contains(string(impu), "["):
		return "", errIPv6Host
	}
	return impu, nil
}

var errIPv6Host = errors.New("has an IPv6 address, which fails a CSCF's schema check: use a host name")

// canonicalIMPU reads a distinct identity: exclamation marks are ordinary characters.
func canonicalIMPU(text string) (IMPU, error) {
	if err := checkWord(text); err != nil {
		return "", err
	}
	scheme, rest, _ := strings.Cut(text, ":")
	var canonical string
	var err error
	switch scheme = lowerASCII(scheme); scheme {
	case "sip", "sips":
		canonical, err = canonicalSIP(rest)
	case "tel":
		canonical, err = canonicalNumber(rest)
	default:
		err = errors.New("must begin with sip:, sips: or tel:, as in sip:alice@ims.example.org")
	}
	switch {
	case err != nil:
		return "", err
	case strings.HasPrefix(canonical, "//"):
		return "", errors.New("must have no // after the scheme, as in sip:alice@ims.example.org")
	case canonical == rest && strings.HasPrefix(text, scheme):
		return IMPU(text), nil
	case len(scheme)+1+len(canonical) > MaxIdentityLength:
		return "", errTooLong
	}
	return IMPU(scheme + ":" + canonical), nil
}

// canonicalSIP follows RFC 3261 10.3: no parameters, and one spelling of each escape.
func canonicalSIP(rest string) (string, error) {
	user, host, hasUser := strings.Cut(rest, "@")
	if !hasUser {
		user, host = "", rest
	}
	if i := strings.IndexAny(host, ";?"); i >= 0 {
		host = host[:i]
	}
	host, err := canonicalHost(host)
	if err != nil || user == "" {
		return host, err
	}
	if user, err = canonicalUser(user); err != nil {
		return "", err
	}
	if len(rest) == len(user)+1+len(host) && rest[:len(user)] == user && rest[len(user)+1:] == host {
		return rest, nil
	}
	return user + "@" + host, nil
}

func canonicalHost(hostport string) (string, error) {
	hostport = lowerASCII(hostport)
	host, port, hasPort := hostport, "", false
	if i := strings.LastIndexByte(hostport, ':'); i > strings.LastIndexByte(hostport, ']') {
		host, port, hasPort = hostport[:i], hostport[i+1:], true
	}
	allowed := "abcdefghijklmnopqrstuvwxyz0123456789.-_"
	if len(host) > 2 && host[0] == '[' && host[len(host)-1] == ']' {
		host, allowed = host[1:len(host)-1], "0123456789abcdef:."
	}
	if !madeOf(host, allowed) || hasPort && (!madeOf(port, digits) || len(port) > 5) {
		return "", errors.New("has no valid host name after the @")
	}
	return hostport, nil
}

// canonicalUser undoes escapes, and escapes again what may not stand bare (RFC 3261 25.1).
func canonicalUser(user string) (string, error) {
	if !strings.ContainsFunc(user, needsEscape) {
		return user, nil
	}
	if i := strings.IndexAny(user, `<>"`); i >= 0 {
		return "", fmt.Errorf("has %q: give the bare URI", user[i])
	}
	plain, err := url.PathUnescape(user)
	if err != nil {
		return "", errors.New("has a % that two hex digits do not follow")
	}
	var b strings.Builder
	for _, c := range []byte(plain) {
		if needsEscape(rune(c)) {
			fmt.Fprintf(&b, "%%%02X", c)
		} else {
			b.WriteByte(c)
		}
	}
	return b.String(), nil
}

func needsEscape(c rune) bool {
	alphanumeric := 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9'
	return !alphanumeric && !strings.ContainsRune("-_.!~*'()&=+$,;?/", c)
}

// canonicalNumber also takes local numbers, which some dial plans use as identities.
func canonicalNumber(rest string) (string, error) {
	number, _, _ := strings.Cut(rest, ";")
	number = withoutSeparators(number)
	limit := maxLocalDigits
	bare, global := strings.CutPrefix(number, "+")
	if global {
		limit = maxGlobalDigits
	}
	if !madeOf(bare, digits) || len(bare) > limit {
		return "", fmt.Errorf("must have 1 to %d digits after tel: or tel:+", limit)
	}
	return number, nil
}

func withoutSeparators(number string) string {
	return strings.Map(func(c rune) rune {
		if strings.ContainsRune("-.()", c) {
			return -1
		}
		return c
	}, number)
}
