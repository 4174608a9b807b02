package cx

import (
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
)

// pprNotice is a Push-Profile-Request that is yet to be built.
type pprNotice struct {
	push ims.Push
	// unknown lists the IMPIs for which the S-CSCF has answered this push with USER_UNKNOWN.
	unknown []ims.IMPI
}

var _ push.OverwritingNotice = pprNotice{}

func (n pprNotice) Requeue(sub *ims.Subscription) { sub.QueuePPR(n.push) }

func (n pprNotice) Build(sub *ims.Subscription, env ims.Env) (push.Request, error) {
	if sub.HoldPPR(n.push) {
		return nil, fmt.Errorf("%w until an identity has left its old set", push.ErrHeld)
	}
	request, err := sub.BuildPPR(env, n.push, n.unknown)
	if request == nil {
		return nil, err
	}
	return &ppr{notice: n, request: request}, nil
}

// ppr is Push-Profile (6.1.13, 6.1.14).
type ppr struct {
	notice  pprNotice
	request *ims.PPR
}

func (p *ppr) Envelope() push.Envelope {
	e := envelope(PushProfile, p.request.To)
	// After silence, the next SAA carries the data, or an RTR follows. Neither happens for a password.
	e.ActsOnSilence = p.notice.push.Topic != ims.TopicPassword
	return e
}

func (p *ppr) Encode(b *diameter.Builder) {
	request := p.request
	b.Raw(Preamble)
	b.Text(userName, string(request.UserName))
	if request.Features != 0 {
		AddFeatures(b, tgpp.RequiredFeatures, request.Features)
	}
	addProfile(b, request.UserData, request.Charging, request.WebRTC)
	if request.Digest != nil {
		addDigest(b, request.Digest)
	}
}

func (p *ppr) Describe(event *exchange.Event) {
	event.Private = string(p.request.UserName)
	event.Detail = string(p.notice.push.Topic)
}

func (p *ppr) IsDelivered(answer *diameter.Message) bool {
	return tgpp.ResultOf(answer.AVPs).IsSuccess()
}

// Conclude may ask for another PPR: under another IMPI, or without a feature that was refused.
func (p *ppr) Conclude(sub *ims.Subscription, env ims.Env, answer *diameter.Message) push.Notice {
	ppa := decodePPA(answer)
	again := sub.EndPPR(env, p.notice.push, p.request, ppa)
	if !again {
		return nil
	}
	next := p.notice
	if ppa.Result == ims.UserUnknown {
		next.unknown = append(slices.Clone(next.unknown), p.request.UserName)
	}
	return next
}

func (p *ppr) Abandon(sub *ims.Subscription) { sub.AbandonPPR(p.notice.push) }

// decodePPA returns the zero PPA if there was no answer.
func decodePPA(answer *diameter.Message) ims.PPA {
	if answer == nil {
		return ims.PPA{}
	}
	features, _ := commonFeatures(answer)
	return ims.PPA{Result: tgpp.ResultOf(answer.AVPs), Features: features}
}
