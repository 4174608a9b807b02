package bench

import (
	"bytes"
	"context"
	"fmt"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
)

// The simulated MME of package mme builds an object for each AVP, and could not keep a node busy. So this load
// uses the node's codec. It takes the numbers of its few AVPs from go-diameter (TS 29.272 7.3).
var (
	ratType       = tgpp.V(avp.RATType, "RAT-Type", diameter.Enumerated)
	ulrFlags      = tgpp.VM(avp.ULRFlags, "ULR-Flags", diameter.Unsigned32)
	visitedPLMN   = tgpp.VM(avp.VisitedPLMNID, "Visited-PLMN-Id", diameter.OctetString)
	vectorsWanted = tgpp.VM(avp.RequestedEUTRANAuthenticationInfo,
		"Requested-EUTRAN-Authentication-Info", diameter.Grouped)
	numberOfVectors  = tgpp.VM(avp.NumberOfRequestedVectors, "Number-Of-Requested-Vectors", diameter.Unsigned32)
	vectorsGiven     = tgpp.VM(avp.AuthenticationInfo, "Authentication-Info", diameter.Grouped)
	eutranVector     = tgpp.VM(avp.EUTRANVector, "E-UTRAN-Vector", diameter.Grouped)
	vectorRAND       = tgpp.VM(avp.RAND, "RAND", diameter.OctetString)
	vectorXRES       = tgpp.VM(avp.XRES, "XRES", diameter.OctetString)
	vectorAUTN       = tgpp.VM(avp.AUTN, "AUTN", diameter.OctetString)
	vectorKASME      = tgpp.VM(avp.KASME, "KASME", diameter.OctetString)
	subscriptionData = tgpp.VM(avp.SubscriptionData, "Subscription-Data", diameter.Grouped)
	apnProfile       = tgpp.VM(avp.APNConfigurationProfile, "APN-Configuration-Profile", diameter.Grouped)
	apnConfiguration = tgpp.VM(avp.APNConfiguration, "APN-Configuration", diameter.Grouped)
	cancellationType = tgpp.VM(avp.CancellationType, "Cancellation-Type", diameter.Enumerated)

	s6aPreamble = tgpp.Preamble(diam.TGPP_S6A_APP_ID)
)

// asMME is S6a for an MME that takes a CLR, and no other request.
func asMME() diameter.Application {
	return diameter.Application{
		Name:             "S6a",
		ID:               diam.TGPP_S6A_APP_ID,
		Vendor:           tgpp.Vendor,
		SupportedVendors: []uint32{tgpp.Vendor},
		Access:           diameter.Access{AdmitsDialled: true, Agents: diameter.AnyAgent()},
		Commands: map[uint32][]diameter.Rule{
			diam.CancelLocation: tgpp.RequestGrammarOptionalID(
				diameter.One(diameter.UserName), diameter.Optional(cancellationType)),
		},
	}
}

// A failed step ends the script. So a ULR follows only a vector of the population's key, and the load never takes
// a real SIM away from its MME.
var (
	challengeLTE = step{
		func(who subscriber, _ ims.ServerName) request { return air(who) },
		[]ims.Result{ims.Success}, (*verifier).eutranVector,
	}
	updateLocation = step{
		func(who subscriber, _ ims.ServerName) request { return ulr(who) },
		[]ims.Result{ims.Success}, (*verifier).subscriptionData,
	}
)

type air subscriber

func (air) Command() uint32 { return diam.AuthenticationInformation }

func (r air) Encode(b *diameter.Builder) {
	beginS6a(b, subscriber(r))
	b.Group(vectorsWanted, func() { b.Uint32(numberOfVectors, 1) })
}

type ulr subscriber

func (ulr) Command() uint32 { return diam.UpdateLocation }

func (r ulr) Encode(b *diameter.Builder) {
	beginS6a(b, subscriber(r))
	b.Uint32(ratType, uint32(mme.EUTRAN))
	b.Uint32(ulrFlags, mme.OverS6a|mme.InitialAttach)
}

func beginS6a(b *diameter.Builder, who subscriber) {
	b.Raw(s6aPreamble)
	b.Text(diameter.UserName, who.imsi)
	b.Bytes(visitedPLMN, who.plmn[:])
}

func (v *verifier) eutranVector(who subscriber, answer diameter.AVPs, o *outcome) string {
	const separationBit = 0x8000
	vector := answer.Group(vectorsGiven).Group(eutranVector)
	member := func(def *diameter.Def) []byte {
		found, _ := vector.Find(def)
		return found.Data
	}
	rand := member(vectorRAND)
	autn := member(vectorAUTN)
	if len(rand) != len(authvec.RAND{}) || len(autn) != len(authvec.AUTN{}) {
		return "AIA without RAND and AUTN"
	}
	sqn, amf, ok := authvec.OpenAUTN(v.card, authvec.RAND(rand), authvec.AUTN(autn))
	if !ok {
		return "AUTN with a wrong MAC"
	}
	o.issued = issuedTo(who.card, sqn)
	o.hasIssued = true
	own := authvec.ComputeVector(v.card, authvec.RAND(rand), sqn, amf)
	switch {
	case amf&separationBit == 0:
		return "AMF without the separation bit"
	case !bytes.Equal(member(vectorXRES), own.XRES.Reveal()):
		return "wrong XRES"
	case !bytes.Equal(member(vectorKASME), authvec.KASME(own, who.plmn).Reveal()):
		return "wrong KASME"
	}
	return ""
}

func (*verifier) subscriptionData(_ subscriber, answer diameter.AVPs, _ *outcome) string {
	if _, ok := answer.Group(subscriptionData).Group(apnProfile).Find(apnConfiguration); !ok {
		return "ULA without an APN"
	}
	return ""
}

// tryLTE is the part of tryOnce for S6a.
func (r *run) tryLTE(ctx context.Context, who subscriber) error {
	answer, err := r.ask(ctx, air(who))
	if err != nil {
		return err
	}
	if result := tgpp.ResultOf(answer.AVPs); result != ims.Success {
		return fmt.Errorf("the HSS answers %v for the IMSI %s (%.300q); provision the subscribers first, as with: "+
			"quintet bench --load attach --print-subscribers | quintet import --update -",
			result, who.imsi, answer.Text(diameter.ErrorMessage))
	}
	return nil
}
