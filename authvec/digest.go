package authvec

import (
	"crypto/hmac"
	"crypto/md5" //nolint:gosec // SIP Digest is defined on MD5.
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"hash"
	"strings"
)

// DigestAlgorithm is a value of SIP Digest's "algorithm" parameter.
type DigestAlgorithm string

// The algorithms of RFC 8760.
const (
	MD5       DigestAlgorithm = "MD5"
	SHA256    DigestAlgorithm = "SHA-256"
	SHA512256 DigestAlgorithm = "SHA-512-256"
)

const (
	qopAuth            = "auth"
	akaV2PasswordLabel = "http-digest-akav2-password" //nolint:gosec // A label from RFC 4169, not a password.
)

// DigestRequest holds what a Digest response covers, without quotes.
type DigestRequest struct {
	Method, URI, Nonce string
	// QoP is "auth", or empty for the older form that ignores NC and CNonce.
	QoP, NC, CNonce string
}

// HA1 returns the raw bytes of H(username:realm:password), which is as secret
// as the password (RFC 7616 3.4.2). The strings are hashed exactly as given.
// For AKAv1 the password is XRES (RFC 3310). An unknown algorithm gives the
// zero Secret.
func HA1(alg DigestAlgorithm, username, realm string, password Secret) Secret {
	newHash := alg.hash()
	if newHash == nil {
		return Secret{}
	}
	return NewSecret(hashJoined(newHash, username, realm, password.raw()))
}

// DigestResponse returns the "response" parameter in lower-case hexadecimal
// (RFC 7616 3.4.1). For an unknown algorithm or QoP, or a zero ha1, it returns
// the empty string, which a verifier must never accept as a match.
func DigestResponse(alg DigestAlgorithm, ha1 Secret, r DigestRequest) string {
	newHash := alg.hash()
	if newHash == nil || ha1.IsZero() {
		return ""
	}
	a1 := hex.EncodeToString(ha1.Reveal())
	a2 := hex.EncodeToString(hashJoined(newHash, r.Method, r.URI))
	switch strings.ToLower(r.QoP) {
	case "":
		return hex.EncodeToString(hashJoined(newHash, a1, r.Nonce, a2))
	case qopAuth:
		return hex.EncodeToString(hashJoined(newHash, a1, r.Nonce, r.NC, r.CNonce, r.QoP, a2))
	}
	return ""
}

// AKAv2Password returns the password, base64 text, that AKAv2 gives to [HA1]
// in place of XRES (RFC 4169). An unknown algorithm gives the zero Secret.
func AKAv2Password(alg DigestAlgorithm, v Vector) Secret {
	newHash := alg.hash()
	if newHash == nil {
		return Secret{}
	}
	prf := hmac.New(newHash, []byte(v.XRES.raw()+v.IK.raw()+v.CK.raw()))
	prf.Write([]byte(akaV2PasswordLabel))
	return NewSecret(base64.StdEncoding.AppendEncode(nil, prf.Sum(nil)))
}

func (alg DigestAlgorithm) hash() func() hash.Hash {
	switch alg {
	case MD5:
		return md5.New
	case SHA256:
		return sha256.New
	case SHA512256:
		return sha512.New512_256
	}
	return nil
}

func hashJoined(newHash func() hash.Hash, parts ...string) []byte {
	h := newHash()
	h.Write([]byte(strings.Join(parts, ":")))
	return h.Sum(nil)
}
