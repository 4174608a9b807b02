package s6a

import (
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// air is Authentication-Information (7.2.5, 7.2.6).
type air struct {
	request eps.AIR
	answer  eps.AIA
}

var (
	_ exchange.Authenticating = (*air)(nil)
	_ exchange.Postponable    = (*air)(nil)
)

func decodeAIR(r *diameter.Request) (*air, *diameter.Fault) {
	p := &air{request: eps.AIR{IMSI: imsiOf(r), MME: requester(r)}}
	var fault *diameter.Fault
	p.request.VisitedPLMN, fault = decodeVisitedPLMN(r)
	if fault != nil {
		return nil, fault
	}
	p.request.EUTRAN, fault = decodeVectorsWanted(r, requestedEUTRANAuthenticationInfo)
	if fault != nil {
		return nil, fault
	}
	p.request.Legacy, fault = decodeVectorsWanted(r, requestedLegacyAuthenticationInfo)
	return p, fault
}

// decodeVectorsWanted returns nil if the request lacks the group.
func decodeVectorsWanted(r *diameter.Request, def *diameter.Def) (*eps.VectorsWanted, *diameter.Fault) {
	group, ok := r.Find(def)
	if !ok {
		return nil, nil
	}
	resync, fault := tgpp.DecodeResync(group.Group(), reSynchronizationInfo)
	if fault != nil {
		return nil, new(fault.Within(def))
	}
	return &eps.VectorsWanted{Count: tgpp.Number(group.Group(), numberOfRequestedVectors), Resync: resync}, nil
}

func (p *air) Lookup() store.Lookup { return store.Lookup{Identity: p.request.IMSI.Identity()} }

func (p *air) Decide(sub *ims.Subscription, env ims.Env, _ ims.ForeignIdentity) ims.Verdict {
	p.answer = eps.Authenticate(sub, env, p.request)
	return p.answer.Verdict
}

func (p *air) UnavailableResult() ims.Result { return eps.AuthenticationDataUnavailable }

func (p *air) Describe(event *exchange.Event, decided bool) {
	event.Private = string(p.request.IMSI)
	event.Detail = string(p.request.VisitedPLMN)
	if decided {
		event.Resync = p.answer.Resync
	}
}

func (p *air) Count(challenges *ims.ChallengeCounter, now time.Time) (warning string) {
	return challenges.NoteAIR(p.request.IMSI, p.answer.AttachedAt, now)
}

func (p *air) Encode(b *diameter.Builder) {
	vectors := p.answer.Vectors
	if len(vectors) == 0 {
		return
	}
	b.Group(authenticationInfo, func() {
		for i := range vectors {
			b.Group(eutranVector, func() {
				// Only several vectors are numbered (7.3.23).
				if len(vectors) > 1 {
					b.Uint32(itemNumber, uint32(i+1))
				}
				b.Bytes(rand, vectors[i].RAND[:])
				b.Append(xres, vectors[i].XRES.AppendTo)
				b.Bytes(autn, vectors[i].AUTN[:])
				b.Append(kasme, vectors[i].KASME.AppendTo)
			})
		}
	})
}
