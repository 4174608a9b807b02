package bench

import (
	"bytes"
	"encoding/hex"
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
)

// Load is a kind of traffic.
type Load string

// The loads.
const (
	Register  Load = "register" // UAR, AKA MAR, UAR, and SAR with the profile
	AKAMAR    Load = "aka"
	DigestMAR Load = "digest"
	LIR       Load = "lir"
	Redirect  Load = "redirect" // LIR, to a locator
	Attach    Load = "attach"   // AIR and ULR, on S6a
	Sh        Load = "sh"       // UDR and PUR for a repository document
	UDR       Load = "udr"
)

var scripts = map[Load][]step{
	Register:  {authorize, challengeAKA, authorizeAgain, assign},
	AKAMAR:    {challengeAKA},
	DigestMAR: {challengeDigest},
	LIR:       {locate},
	Redirect:  {redirect},
	Attach:    {challengeLTE, updateLocation},
	Sh:        {readDocument, writeDocument},
	UDR:       {readDocument},
}

// Valid reports whether there is such a load.
func (l Load) Valid() bool { return scripts[l] != nil }

func (l Load) usesSh() bool { return l == Sh || l == UDR }

// request is what diameter.Peer.Send needs.
type request interface {
	Command() uint32
	Encode(*diameter.Builder)
}

// step is a request, and what a right answer to it is.
type step struct {
	request func(subscriber, ims.ServerName) request
	results []ims.Result
	// verify returns what is wrong with the content, if anything.
	verify func(*verifier, subscriber, diameter.AVPs, *outcome) string
}

func (s step) accepts(result ims.Result) bool { return slices.Contains(s.results, result) }

func (s step) check(v *verifier, who subscriber, answer diameter.AVPs, o *outcome) {
	result := tgpp.ResultOf(answer)
	if !s.accepts(result) {
		o.problem = result.String()
	} else if s.verify != nil {
		o.problem = s.verify(v, who, answer, o)
	}
}

func uar(who subscriber, _ ims.ServerName) request {
	return simulator.UAR{IMPI: who.impi, IMPU: who.impu}
}

func mar(scheme ims.Scheme) func(subscriber, ims.ServerName) request {
	return func(who subscriber, scscf ims.ServerName) request {
		return simulator.MAR{IMPI: who.impi, IMPU: who.impu, ServerName: scscf, Scheme: scheme}
	}
}

var (
	authorize       = step{uar, []ims.Result{ims.FirstRegistration, ims.SubsequentRegistration}, nil}
	authorizeAgain  = step{uar, []ims.Result{ims.SubsequentRegistration}, (*verifier).named}
	challengeAKA    = step{mar(ims.SchemeAKA), []ims.Result{ims.Success}, (*verifier).vector}
	challengeDigest = step{mar(ims.SchemeDigest), []ims.Result{ims.Success}, (*verifier).digest}
	assign          = step{
		func(who subscriber, scscf ims.ServerName) request {
			return simulator.SAR{IMPI: who.impi, IMPU: who.impu, ServerName: scscf, Type: ims.Registration}
		},
		[]ims.Result{ims.Success}, (*verifier).profile,
	}
	locate = step{
		func(who subscriber, _ ims.ServerName) request { return simulator.LIR{IMPU: who.impu} },
		[]ims.Result{ims.Success, ims.UnregisteredService, ims.IdentityNotRegistered}, nil,
	}
	redirect = step{locate.request, []ims.Result{diam.RedirectIndication}, (*verifier).redirected}
)

// verifier knows the subscribers' secrets.
type verifier struct {
	card     authvec.Algorithm
	password authvec.Secret
}

func (*verifier) named(_ subscriber, answer diameter.AVPs, _ *outcome) string {
	if _, ok := answer.Find(tgpp.ServerName); !ok {
		return "UAA without Server-Name"
	}
	return ""
}

func (*verifier) redirected(_ subscriber, answer diameter.AVPs, _ *outcome) string {
	if _, ok := answer.Find(diameter.RedirectHost); !ok {
		return "redirection without Redirect-Host"
	}
	return ""
}

func (v *verifier) vector(who subscriber, answer diameter.AVPs, o *outcome) string {
	challenge, _ := answer.Group(cx.SIPAuthDataItem).Find(cx.SIPAuthenticate)
	const randSize = len(authvec.RAND{})
	if len(challenge.Data) != randSize+len(authvec.AUTN{}) {
		return "MAA without RAND and AUTN"
	}
	sqn, _, ok := authvec.OpenAUTN(v.card, authvec.RAND(challenge.Data), authvec.AUTN(challenge.Data[randSize:]))
	if !ok {
		return "AUTN with a wrong MAC"
	}
	o.issued = issuedTo(who.card, sqn)
	o.hasIssued = true
	return ""
}

func (v *verifier) digest(who subscriber, answer diameter.AVPs, _ *outcome) string {
	item := answer.Group(cx.SIPAuthDataItem).Group(cx.SIPDigestAuthenticate)
	want := authvec.HA1(authvec.MD5, who.impi, item.Text(cx.DigestRealm), v.password)
	if item.Text(cx.DigestHA1) != hex.EncodeToString(want.Reveal()) {
		return "wrong H(A1)"
	}
	return ""
}

func (*verifier) profile(who subscriber, answer diameter.AVPs, _ *outcome) string {
	data, _ := answer.Find(cx.UserData)
	if !bytes.Contains(data.Data, []byte(who.impu)) {
		return "SAA without the identity's profile"
	}
	return ""
}
