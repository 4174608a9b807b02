package authvec

import (
	"encoding/base64"
	"slices"
	"testing"
)

func wantResponse(t *testing.T, alg DigestAlgorithm, ha1 Secret, r DigestRequest, want string) {
	t.Helper()
	got := DigestResponse(alg, ha1, r)
	if got != want {
		t.Errorf("response = %q, want %q", got, want)
	}
}

func TestDigest(t *testing.T) {
	type digestCase struct {
		DigestRequest
		Algorithm                           DigestAlgorithm
		Username, Realm, Password, Response string
		HA1                                 hexBytes
	}
	eachCase(t, "digest.json", "cases", 7, func(t *testing.T, c digestCase) {
		ha1 := HA1(c.Algorithm, c.Username, c.Realm, NewSecret([]byte(c.Password)))
		wantBytes(t, "HA1", ha1.Reveal(), c.HA1)
		wantResponse(t, c.Algorithm, ha1, c.DigestRequest, c.Response)
	})
}

// The inputs are those of RFC 2617 3.5; the response was computed with md5sum.
func TestDigestWithoutQoP(t *testing.T) {
	r := DigestRequest{
		Method: "GET",
		URI:    "/dir/index.html",
		Nonce:  "dcd98b7102dd2f0e8b11d0f600bfb0c093",
		NC:     "ignored",
	}
	wantResponse(t, MD5, must(ParseSecret("939e7578ed9e3c518a452acee763bce9")), r, "670fd8c2df070c60b045671b8b24ff02")
}

func TestUnsupportedDigestGivesNothing(t *testing.T) {
	wantResponse(t, "SHA-1", key(20), DigestRequest{}, "")
	wantResponse(t, MD5, key(16), DigestRequest{QoP: "auth-int"}, "")
	wantResponse(t, MD5, Secret{}, DigestRequest{}, "")
	wantBytes(t, "HA1", HA1("SHA-1", "alice", "example.org", key(8)).Reveal(), nil)
	wantBytes(t, "AKAv2 password", AKAv2Password("SHA-1", Vector{}).Reveal(), nil)
}

func TestDigestAKA(t *testing.T) {
	type akaCase struct {
		DigestRequest
		K, OPc, SQN, AMF, RAND, XRES hexBytes
		Username, Realm              string
		HA1                          hexBytes                  `json:"akav1_ha1"`
		Response                     string                    `json:"akav1_response"`
		MD5                          struct{ Password string } `json:"akav2_md5"`
		SHA256                       struct{ Password string } `json:"akav2_sha256"`
	}
	eachCase(t, "aka-sip.json", "cases", 2, func(t *testing.T, c akaCase) {
		a := must(NewMilenage(c.K.secret(), c.OPc.secret(), MilenageOptions{}))
		v := ComputeVector(a, RAND(c.RAND), c.SQN.sqn(), c.AMF.amf())
		wantBytes(t, "nonce", slices.Concat(v.RAND[:], v.AUTN[:]), must(base64.StdEncoding.DecodeString(c.Nonce)))
		wantBytes(t, "XRES", v.XRES.Reveal(), c.XRES)
		ha1 := HA1(MD5, c.Username, c.Realm, v.XRES)
		wantBytes(t, "HA1", ha1.Reveal(), c.HA1)
		wantResponse(t, MD5, ha1, c.DigestRequest, c.Response)
		wantBytes(t, "AKAv2-MD5 password", AKAv2Password(MD5, v).Reveal(), []byte(c.MD5.Password))
		wantBytes(t, "AKAv2-SHA-256 password", AKAv2Password(SHA256, v).Reveal(), []byte(c.SHA256.Password))
	})
}
