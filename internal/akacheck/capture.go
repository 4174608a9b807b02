package akacheck

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// Capture is what was seen of one AKA challenge, as it was copied. The RAND comes from one of
// Authorization, Nonce and RAND.
type Capture struct {
	// Authorization is a REGISTER's header, which has the nonce, and the response or AUTS (RFC 3310).
	Authorization string
	Nonce         string
	RAND          string
	RES, AUTS     string
}

type captured struct {
	rand   authvec.RAND
	autn   *authvec.AUTN
	auts   *authvec.AUTS
	res    authvec.Secret
	digest *digestAnswer
}

func (c Capture) parse() (got captured, err error) {
	fail := func(field, problem string) (captured, error) {
		if c.Authorization != "" && field != "res" {
			problem = "its " + field + " " + problem
			field = "authorization"
		}
		return got, &ims.FieldError{Field: field, Problem: problem}
	}
	if c.Authorization != "" {
		params := digestParameters(c.Authorization)
		got.digest, err = newDigestAnswer(params)
		if err != nil {
			return got, &ims.FieldError{Field: "authorization", Problem: err.Error()}
		}
		c.Nonce = params["nonce"]
		c.AUTS = cmp.Or(c.AUTS, params["auts"])
	}
	if c.Nonce != "" {
		nonce := decodeOctets(c.Nonce)
		// A server may append data of its own, so a longer nonce is allowed.
		if len(nonce) < len(got.rand)+len(authvec.AUTN{}) {
			return fail("nonce", "must be RAND and AUTN, 32 bytes, in base64 or hex")
		}
		got.rand = authvec.RAND(nonce)
		got.autn = new(authvec.AUTN(nonce[len(got.rand):]))
	} else {
		rand, err := document.NewSecret(c.RAND).Key(len(got.rand))
		if err != nil {
			return fail("rand", err.Error())
		}
		got.rand = authvec.RAND(rand.Reveal())
	}
	if c.AUTS != "" {
		auts := decodeOctets(c.AUTS)
		if len(auts) != len(authvec.AUTS{}) {
			return fail("auts", "must be 14 bytes, in base64 or hex")
		}
		got.auts = new(authvec.AUTS(auts))
	}
	got.res, err = authvec.ParseSecret(c.RES)
	if err != nil || c.RES != "" && got.res.IsZero() {
		return fail("res", "must be hex digits, two for each byte")
	}
	return got, nil
}

// decodeOctets reads hex, also as Wireshark shows it, or else base64. It returns nil for neither.
func decodeOctets(text string) []byte {
	text = strings.Join(strings.Fields(strings.NewReplacer(`"`, "", ":", "").Replace(text)), "")
	if octets, err := hex.DecodeString(text); err == nil {
		return octets
	}
	if octets, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "=")); err == nil {
		return octets
	}
	return nil
}

var (
	digestParameter = regexp.MustCompile(`([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))`)
	quotedPair      = regexp.MustCompile(`\\(.)`)
	akaAlgorithm    = regexp.MustCompile(`^AKAV([12])-(MD5|SHA-256|SHA-512-256)$`)
)

func digestParameters(header string) map[string]string {
	params := map[string]string{}
	for _, m := range digestParameter.FindAllStringSubmatch(header, -1) {
		params[strings.ToLower(m[1])] = quotedPair.ReplaceAllString(m[2], "$1") + m[3]
	}
	return params
}

// digestAnswer is a phone's answer to an AKA challenge.
type digestAnswer struct {
	authvec.DigestRequest
	username, realm, response string
	algorithm                 authvec.DigestAlgorithm
	version2                  bool
}

func newDigestAnswer(params map[string]string) (*digestAnswer, error) {
	if params["nonce"] == "" {
		return nil, errors.New("has no nonce: copy the whole header, from the REGISTER that follows the 401")
	}
	for _, name := range []string{"username", "realm", "uri"} {
		if params[name] == "" {
			return nil, fmt.Errorf("has no %s: copy the whole header from the phone's REGISTER", name)
		}
	}
	algorithm := akaAlgorithm.FindStringSubmatch(strings.ToUpper(cmp.Or(params["algorithm"], "AKAv1-MD5")))
	if algorithm == nil {
		return nil, fmt.Errorf(
			"has the algorithm %.40q, which is not AKAv1 or AKAv2 with MD5, SHA-256 or SHA-512-256",
			params["algorithm"])
	}
	qop := params["qop"]
	if qop != "" && !strings.EqualFold(qop, "auth") {
		return nil, fmt.Errorf("has the qop %.40q; only auth can be checked without the message's body", qop)
	}
	return &digestAnswer{
		DigestRequest: authvec.DigestRequest{
			Method: "REGISTER",
			URI:    params["uri"],
			Nonce:  params["nonce"],
			QoP:    qop,
			NC:     params["nc"],
			CNonce: params["cnonce"],
		},
		username:  params["username"],
		realm:     params["realm"],
		response:  strings.ToLower(params["response"]),
		algorithm: authvec.DigestAlgorithm(algorithm[2]),
		version2:  algorithm[1] == "2",
	}, nil
}

func (d *digestAnswer) answers(v authvec.Vector) bool {
	password := v.XRES
	if d.version2 {
		password = authvec.AKAv2Password(d.algorithm, v)
	}
	ha1 := authvec.HA1(d.algorithm, d.username, d.realm, password)
	return authvec.DigestResponse(d.algorithm, ha1, d.DigestRequest) == d.response
}
