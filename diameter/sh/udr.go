package sh

import (
	"slices"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/store"
)

// udr is User-Data (6.1.1, 6.1.2).
type udr struct {
	request sh.UDR
	answer  sh.Answer
}

func decodeUDR(r *diameter.Request, request sh.Request) (exchange.Procedure, *diameter.Fault) {
	selection, fault := decodeSelection(r, request.References)
	if fault == nil && slices.Contains(request.References, sh.UserState) {
		fault = require(r, sh.UserState, requestedDomain)
	}
	if fault == nil && slices.Contains(request.References, sh.LocationInformation) {
		fault = require(r, sh.LocationInformation, requestedDomain, currentLocation)
		selection.Nodes = decodeNodes(r)
	}
	return &udr{request: sh.UDR{Request: request, Selection: selection}}, fault
}

func decodeNodes(r *diameter.Request) sh.Nodes {
	if tgpp.Number(r.AVPs, requestedDomain) == csDomain {
		return sh.Nodes{MSC: true}
	}
	nodes := tgpp.Number(r.AVPs, requestedNodes)
	return sh.Nodes{SGSN: nodes == 0 || nodes&sgsnBit != 0, MME: nodes&mmeBit != 0}
}

func (p *udr) Lookup() store.Lookup { return lookUp(p.request.User, &p.request) }

func (p *udr) Decide(sub *ims.Subscription, env ims.Env, _ ims.ForeignIdentity) ims.Verdict {
	p.answer = p.request.Decide(sub, env)
	return p.answer.Verdict
}

func (p *udr) Encode(b *diameter.Builder) { addData(b, p.answer.Wildcard, p.answer.UserData) }

func (p *udr) Describe(event *exchange.Event, _ bool) {
	describe(event, p.request.User, p.request.References, p.request.Services)
}
