package sh

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/store"
)

// pnrNotice is a Push-Notification-Request that is yet to be built.
type pnrNotice struct {
	push sh.Push
}

var (
	_ push.OverwritingNotice = pnrNotice{}
	_ push.LoadingNotice     = pnrNotice{}
)

func (n pnrNotice) Requeue(sub *ims.Subscription) { n.push.Requeue(sub) }

func (n pnrNotice) Extend(lookup *store.Lookup) { lookup.Sh = n.push }

func (n pnrNotice) Build(sub *ims.Subscription, env ims.Env) (push.Request, error) {
	request, err := n.push.Build(sub, env)
	if request == nil {
		return nil, err
	}
	return &pnr{push: n.push, request: request}, nil
}

// pnr is Push-Notification (6.1.7, 6.1.8).
type pnr struct {
	push    sh.Push
	request *sh.PNR
}

func (p *pnr) Envelope() push.Envelope {
	to := p.request.To
	return push.Envelope{
		Command: pushNotification,
		Name:    commandNames[pushNotification],
		Host:    to.Host,
		Realm:   to.Realm,
		Via:     to.Via,
	}
}

func (p *pnr) Encode(b *diameter.Builder) {
	user := p.request.User
	b.Raw(preamble)
	b.Group(userIdentity, func() {
		if user.ByMSISDN {
			tgpp.AddNumber(b, tgpp.MSISDN, ims.MSISDN("+"+user.Public.Received))
		} else {
			b.Text(tgpp.PublicIdentity, user.Public.Received)
		}
	})
	tgpp.AddText(b, diameter.UserName, user.UserName)
	addData(b, p.request.Wildcard, p.request.UserData)
}

func (p *pnr) Describe(event *exchange.Event) {
	watch := p.push.Watch
	describe(event, p.request.User, []ims.DataReference{watch.Reference}, []ims.ServiceIndication{watch.Service})
	if p.push.IdentityDeleted {
		event.Detail = "DeletedIdentities"
	}
}

func (p *pnr) IsDelivered(answer *diameter.Message) bool {
	return tgpp.ResultOf(answer.AVPs).IsSuccess()
}

func (p *pnr) Conclude(sub *ims.Subscription, _ ims.Env, answer *diameter.Message) push.Notice {
	if answer != nil {
		p.request.End(sub, tgpp.ResultOf(answer.AVPs))
	}
	return nil
}

// Abandon does nothing: the watch stays, and its next value may be smaller.
func (p *pnr) Abandon(*ims.Subscription) {}
