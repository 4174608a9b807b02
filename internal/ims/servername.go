package ims

import (
	"errors"
	"maps"
	"net/url"
	"strings"
)

// ServerName is the SIP URI of an S-CSCF or an application server.
type ServerName string

// Check refuses a name that is not a SIP URI.
func (n ServerName) Check() error {
	address, err := canonicalIMPU(string(n))
	if err == nil && strings.HasPrefix(string(address), "tel:") {
		return errors.New("must be a SIP URI, as in sip:scscf.ims.example.org")
	}
	return err
}

// Equal compares two names as SIP URIs (RFC 3261 19.1.4).
func (n ServerName) Equal(other ServerName) bool {
	if n == other {
		return true
	}
	a, errA := canonicalIMPU(string(n))
	b, errB := canonicalIMPU(string(other))
	if errA != nil || errB != nil || a != b {
		return false
	}
	parametersA, headersA := n.options()
	parametersB, headersB := other.options()
	return agrees(parametersA, parametersB) && agrees(parametersB, parametersA) && maps.Equal(headersA, headersB)
}

// SameAddress reports whether two SIP URIs differ at most in their parameters and headers. Another transport,
// for example, leads to the same server.
func (n ServerName) SameAddress(other ServerName) bool {
	a, errA := canonicalIMPU(string(n))
	b, errB := canonicalIMPU(string(other))
	return errA == nil && errB == nil && a == b
}

type uriOptions map[string]string

// options returns the URI's parameters, which follow a semicolon, and its headers, which follow a question
// mark.
func (n ServerName) options() (parameters, headers uriOptions) {
	afterUser := string(n[strings.IndexByte(string(n), '@')+1:])
	afterUser, headerText, _ := strings.Cut(afterUser, "?")
	_, parameterText, _ := strings.Cut(afterUser, ";")
	return splitOptions(parameterText, ";"), splitOptions(headerText, "&")
}

func splitOptions(text, separator string) uriOptions {
	fold := func(s string) string {
		if plain, err := url.PathUnescape(s); err == nil {
			s = plain
		}
		return strings.ToLower(s)
	}
	options := uriOptions{}
	for option := range strings.SplitSeq(text, separator) {
		name, value, _ := strings.Cut(option, "=")
		if name != "" {
			options[fold(name)] = fold(value)
		}
	}
	return options
}

// agrees reports whether the URI parameters in a are compatible with those in b (RFC 3261 19.1.4). A
// parameter that is in both must have the same value. One that is only in a is ignored, unless it is user,
// ttl, method, maddr or transport. The RFC's rules leave transport out of that list but its examples
// include it, and this function follows the examples.
func agrees(a, b uriOptions) bool {
	for name, value := range a {
		otherValue, inBoth := b[name]
		significant := name == "user" || name == "ttl" || name == "method" || name == "maddr" || name == "transport"
		if inBoth && value != otherValue || !inBoth && significant {
			return false
		}
	}
	return true
}
