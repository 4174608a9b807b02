package s6a

import (
	"cmp"
	"math"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const (
	ulrFromMME = 1 << 1 // the S6a/S6d-Indicator of ULR-Flags (7.3.7)
	// ulaSeparation says that the HSS stores an MME apart from an SGSN. Every HSS must set it (7.3.8).
	ulaSeparation = 1 << 0

	// supportedFeatures are the optional features that the HSS has (7.3.10).
	supportedFeatures = ims.MMEPCSCFRestoration | ims.MMEMSISDNRemoval | ims.MMENRAsSecondaryRAT
	// featureLists is how many lists of features S6a has. Their ids count from 1.
	featureLists = 2
)

// ulr is Update-Location (7.2.3, 7.2.4).
type ulr struct {
	request eps.ULR
	answer  eps.ULA
	dialect dialect
}

var _ exchange.Authenticating = (*ulr)(nil)

func decodeULR(r *diameter.Request) (*ulr, *diameter.Fault) {
	p := &ulr{dialect: dialectOf(r), request: eps.ULR{
		IMSI:             imsiOf(r),
		MME:              requester(r),
		RAT:              ims.RATType(tgpp.Number(r.AVPs, ratType)),
		FromSGSN:         tgpp.Number(r.AVPs, ulrFlags)&ulrFromMME == 0,
		Terminal:         decodeTerminal(r),
		SRVCC:            decodeSupport(r, ueSRVCCCapability),
		HomogeneousVoice: decodeSupport(r, homogeneousSupport),
		ActiveAPNs:       decodeActiveAPNs(r),
	}}
	p.request.MME.Features = decodeFeatures(r)
	p.request.MME.KeepsBearers = p.dialect != standard
	var fault *diameter.Fault
	p.request.VisitedPLMN, fault = decodeVisitedPLMN(r)
	return p, fault
}

// decodeFeatures returns all that the MME announces, whether the HSS has it or not.
func decodeFeatures(r *diameter.Request) (features ims.MMEFeatures) {
	for i := range uint32(featureLists) {
		list, _ := tgpp.CommonFeatures(r.AVPs, tgpp.Features{ListID: i + 1, Bits: math.MaxUint32})
		features |= ims.MMEFeatures(list) << (32 * i)
	}
	return features
}

// addFeatures adds each list in which features has a bit.
func addFeatures(b *diameter.Builder, features ims.MMEFeatures) {
	for i := range uint32(featureLists) {
		list := uint32(features >> (32 * i))
		if list != 0 {
			tgpp.AddFeatures(b, tgpp.SupportedFeatures, tgpp.Features{ListID: i + 1, Bits: list})
		}
	}
}

func (p *ulr) Lookup() store.Lookup {
	return store.Lookup{Identity: p.request.IMSI.Identity(), Confirm: true}
}

func (p *ulr) Decide(sub *ims.Subscription, env ims.Env, _ ims.ForeignIdentity) ims.Verdict {
	p.answer = eps.UpdateLocation(sub, env, p.request)
	return p.answer.Verdict
}

func (p *ulr) Describe(event *exchange.Event, _ bool) {
	event.Private = string(p.request.IMSI)
	event.Detail = string(p.request.VisitedPLMN)
}

func (p *ulr) Count(challenges *ims.ChallengeCounter, _ time.Time) (warning string) {
	challenges.NoteULR(p.request.IMSI)
	return ""
}

func (p *ulr) Encode(b *diameter.Builder) {
	if p.answer.Result != ims.Success {
		return
	}
	// An MME that announces no features has no use for those of the HSS.
	if p.request.MME.Features != 0 {
		addFeatures(b, supportedFeatures)
	}
	b.Uint32(ulaFlags, ulaSeparation)
	addSubscriptionData(b, &p.answer.Data, allAPNs)
	if p.dialect == nextEPC {
		b.Uint32(tauTimer, cmp.Or(p.answer.Data.Profile.TAUTimer, usualTAUTimer))
	}
}
