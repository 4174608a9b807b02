// Package akacheck says whether a captured AKA exchange was made with the keys of a SIM.
package akacheck

import (
	"context"
	"errors"
	"fmt"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// Card is a SIM's keys, against which a capture can be checked.
type Card struct {
	amf       authvec.AMF
	functions authvec.Algorithm
	// counter is set for a stored card.
	counter *authvec.SQN
	// A common mistake is to confuse OP and OPc. mixedUp are the functions that result from that
	// mistake, and mixUp is the explanation for a capture that fits them.
	mixedUp authvec.Algorithm
	mixUp   string
}

// StoredCard loads the keys of a private identity.
func StoredCard(ctx context.Context, p *provisioning.Service, name string) (*Card, error) {
	record, impi, err := p.RecordOf(ctx, name)
	if err != nil {
		return nil, err
	}
	private := record.Private(impi)
	if private == nil || private.AKA == nil {
		return nil, fmt.Errorf("%s has no AKA credential; quintet check tries a password", impi)
	}
	card, err := newCard(*private.AKA, document.Secret{})
	if err != nil {
		return nil, err
	}
	card.counter = new(record.SIM(record.Private(impi).AKA).Counter().SQN)
	return card, nil
}

// GivenCard makes a card from keys that the user gives. It checks them as provisioning would.
func GivenCard(doc document.AKA) (*Card, error) {
	aka, err := document.BuildAKA(doc)
	if err != nil {
		return nil, err
	}
	if aka.Algorithm == ims.TUAK {
		return newCard(*aka, doc.TOP)
	}
	return newCard(*aka, doc.OP)
}

// newCard makes a card. op is the OP or TOP from which aka.OPc was derived, or zero if that is unknown.
func newCard(aka ims.AKA, op document.Secret) (*Card, error) {
	functions, err := aka.Functions()
	if err != nil {
		return nil, err
	}
	card := &Card{amf: aka.AMF, functions: functions}
	name := "OP"
	if aka.Algorithm == ims.TUAK {
		name = "TOP"
	}
	meaning := "it fits if the %[1]sc is taken as %[1]s, so %[1]s was given as %[1]sc"
	switch {
	case aka.Algorithm == ims.XOR:
		return card, nil
	case !op.IsZero():
		meaning =
			"it fits if the %[1]s is taken as %[1]sc, so either it is %[1]sc, or the other side was given %[1]s as %[1]sc"
		aka.OPc, err = op.Key(aka.OPc.Len())
	case aka.Algorithm == ims.TUAK:
		aka.OPc, err = authvec.DeriveTOPc(aka.K, aka.OPc, aka.Iterations)
	default:
		aka.OPc, err = authvec.DeriveOPc(aka.K, aka.OPc)
	}
	if err == nil {
		card.mixedUp, err = aka.Functions()
	}
	card.mixUp = fmt.Sprintf(meaning, name)
	return card, err
}

// Vector computes the vector for a RAND in hex. It refuses a stored card, because whoever held
// the vector could pass for the SIM.
func (c *Card) Vector(randText string, sqn authvec.SQN) (authvec.Vector, error) {
	if c.counter != nil {
		return authvec.Vector{}, errors.New("no vector is computed from stored keys")
	}
	given, err := Capture{RAND: randText}.parse()
	if err != nil {
		return authvec.Vector{}, err
	}
	return authvec.ComputeVector(c.functions, given.rand, sqn, c.amf), nil
}

// Finding is the verdict on one captured value. It holds nothing that would help to authenticate.
type Finding struct {
	Checked string `json:"checked"` // nonce, auts, res or response
	OK      bool   `json:"ok"`
	Detail  string `json:"detail"`
}

// Check says of each captured value whether it was made with the card's keys.
func (c *Card) Check(capture Capture) (findings []Finding, err error) {
	got, err := capture.parse()
	if err != nil {
		return nil, err
	}
	judge := func(checked, otherwise string, fits func(authvec.Algorithm) (string, bool)) {
		detail, ok := fits(c.functions)
		if !ok {
			detail = otherwise
		}
		if !ok && c.mixedUp != nil {
			_, mixed := fits(c.mixedUp)
			if mixed {
				detail = c.mixUp
			}
		}
		findings = append(findings, Finding{checked, ok, detail})
	}
	const differs = "the SIM has another K, OPc or algorithm, or this answers another challenge"
	if got.autn != nil {
		const otherKeys = "its MAC-A was made with another K, OPc or algorithm"
		judge("nonce", otherKeys, func(a authvec.Algorithm) (string, bool) {
			sqn, amf, ok := authvec.OpenAUTN(a, got.rand, *got.autn)
			return fmt.Sprintf("made with these keys, for SQN %d and AMF %04x", sqn, uint16(amf)), ok
		})
	}
	if got.auts != nil {
		judge("auts", "its MAC-S is wrong: "+differs, func(a authvec.Algorithm) (string, bool) {
			sqn, ok := authvec.OpenAUTS(a, got.rand, *got.auts)
			return c.compareSQN(sqn), ok
		})
	}
	if !got.res.IsZero() {
		judge("res", differs, func(a authvec.Algorithm) (string, bool) {
			return "it equals XRES", authvec.ComputeVector(a, got.rand, 0, 0).XRES.Equal(got.res)
		})
	}
	digest := got.digest
	switch {
	case digest == nil || got.auts != nil:
	// A response that comes with an AUTS is made with an empty password (RFC 3310 3.4), so it proves nothing.
	case digest.response == "":
		// A phone sends an empty response when the challenge's MAC is wrong (TS 24.229 5.1.1.5.3).
		findings = append(findings, Finding{"response", false,
			"it is empty, which means that the SIM rejected the challenge: it has another K, OPc or algorithm, or OP was given as OPc"})
	default:
		const otherwise = differs + ", or the phone hashed other values than it sent"
		judge("response", otherwise, func(a authvec.Algorithm) (string, bool) {
			return "made with these keys", digest.answers(authvec.ComputeVector(a, got.rand, 0, 0))
		})
	}
	return findings, nil
}

func (c *Card) compareSQN(sqn authvec.SQN) string {
	if c.counter == nil {
		return fmt.Sprintf("the SIM is at SQN %d", sqn)
	}
	return fmt.Sprintf("the SIM is at SQN %d, and the stored counter at %d", sqn, *c.counter)
}
