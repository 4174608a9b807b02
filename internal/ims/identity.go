package ims

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
)

const (
	maxGlobalDigits = 15 // The longest international number that E.164 allows.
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
	// The IMPI goes into the PrivateID element of the profile XML, whose type is anyURI, and these
	// characters could make it invalid there. Refusing the colon also keeps an IMPI from ever being
	// spelled like an IMPU, which always has one.
	i := strings.IndexAny(text, `:%#[]<>"\`)
	if i >= 0 {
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

// ParseIMPU checks a public identity that is to be provisioned and returns its canonical form. Text with
// two or more exclamation marks is read as a wildcard: see [IMPU.IsWildcard].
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

// canonicalIMPU returns the canonical form of a SIP or tel URI. Unlike [ParseIMPU], it never reads the
// text as a wildcard, so exclamation marks are ordinary characters.
func canonicalIMPU(text string) (IMPU, error) {
	if err := checkWord(text); err != nil {
		return "", err
	}
	scheme, rest, _ := strings.Cut(text, ":")
	var canonical string
	var err error
	scheme = lowerASCII(scheme)
	switch scheme {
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
		// The text is canonical already. Returning it saves allocating an equal string.
		return IMPU(text), nil
	case len(scheme)+1+len(canonical) > MaxIdentityLength:
		return "", errTooLong
	}
	return IMPU(scheme + ":" + canonical), nil
}

// canonicalSIP returns the canonical form of what follows "sip:" or "sips:" (RFC 3261 10.3). It drops
// parameters and headers, puts the host in lower case, and normalises the escapes in the user part.
func canonicalSIP(rest string) (string, error) {
	user, host, hasUser := strings.Cut(rest, "@")
	if !hasUser {
		user = ""
		host = rest
	}
	host, err := canonicalHost(cutAtAny(host, ";?"))
	if err != nil || user == "" {
		return host, err
	}
	user, err = canonicalUser(user)
	if err != nil {
		return "", err
	}
	// Most identities are canonical already. Returning rest then saves allocating an equal string.
	unchanged := len(rest) == len(user)+1+len(host) && rest[:len(user)] == user && rest[len(user)+1:] == host
	if unchanged {
		return rest, nil
	}
	return user + "@" + host, nil
}

// canonicalHost checks a host with an optional port, and returns it in lower case.
func canonicalHost(hostport string) (string, error) {
	hostport = lowerASCII(hostport)
	host := hostport
	validPort := true
	// An IPv6 address has colons inside its brackets, so only a colon after them begins a port.
	colon := strings.LastIndexByte(hostport, ':')
	if colon > strings.LastIndexByte(hostport, ']') {
		host = hostport[:colon]
		port := hostport[colon+1:]
		validPort = madeOf(port, digits) && len(port) <= 5
	}
	allowed := "abcdefghijklmnopqrstuvwxyz0123456789.-_"
	isIPv6 := len(host) > 2 && host[0] == '[' && host[len(host)-1] == ']'
	if isIPv6 {
		host = host[1 : len(host)-1]
		allowed = "0123456789abcdef:."
	}
	if !madeOf(host, allowed) || !validPort {
		return "", errors.New("has no valid host name after the @")
	}
	return hostport, nil
}

// canonicalUser gives the user part of a SIP URI a single spelling, since "%61" and "a" mean the same. It
// decodes every escape, and then escapes only the characters that RFC 3261 25.1 requires.
func canonicalUser(user string) (string, error) {
	if !strings.ContainsFunc(user, needsEscape) {
		return user, nil
	}
	i := strings.IndexAny(user, `<>"`)
	if i >= 0 {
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

// canonicalNumber returns what follows "tel:", without parameters and visual separators. It accepts a
// number with no leading + too, because some dial plans use local numbers as identities.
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
