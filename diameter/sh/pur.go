package sh

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/store"
)

// pur is Profile-Update (6.1.3, 6.1.4).
type pur struct {
	request sh.PUR
	answer  sh.PUA
}

func decodePUR(r *diameter.Request, request sh.Request) (exchange.Procedure, *diameter.Fault) {
	// Several references need the feature Update-Eff-Enhance, which the HSS lacks (7.1).
	for avp := range r.All(dataReference) {
		if ims.DataReference(avp.Uint32()) != request.References[0] {
			return nil, new(diameter.TooMany(dataReference, avp))
		}
	}
	return &pur{request: sh.PUR{Request: request, UserData: sh.ParseUserData(r.Text(userData))}}, nil
}

func (p *pur) Lookup() store.Lookup {
	lookup := lookUp(p.request.User, &p.request)
	lookup.Confirm = true
	return lookup
}

func (p *pur) Decide(sub *ims.Subscription, env ims.Env, _ ims.ForeignIdentity) ims.Verdict {
	p.answer = p.request.Decide(sub, env)
	return p.answer.Verdict
}

func (p *pur) Encode(b *diameter.Builder) {
	addData(b, p.answer.Wildcard, nil)
	if failed := p.answer.Failed; failed != nil {
		b.Group(repositoryDataID, func() {
			b.Text(serviceIndication, string(failed.Service))
			b.Uint32(sequenceNumber, uint32(failed.Sequence))
		})
	}
}

func (p *pur) Describe(event *exchange.Event, _ bool) {
	describe(event, p.request.User, p.request.References, p.request.Services())
}
