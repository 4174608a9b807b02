package simulator

import (
	"context"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
)

// Push is a request from the HSS: a PPR (6.1.13) or an RTR (6.1.9).
type Push struct {
	Content
	// Cause is set for an RTR, and nil for a PPR.
	Cause *ims.Cause

	request *diameter.Request
}

// Reply is the answer to a Push. The zero value sends nothing, so that Push.Answer can answer later.
type Reply struct {
	Result     ims.Result
	Associated []string
	Features   ims.Features
	Extra      Extra
}

// Accept is the reply of an S-CSCF that did all that it was asked to.
func Accept(p *Push) Reply { return Reply{Result: ims.Success, Associated: p.Associated} }

// Ignore is the reply of an S-CSCF that does not answer.
func Ignore(*Push) Reply { return Reply{} }

// Answer sends the reply, unless the push has had one.
func (p *Push) Answer(reply Reply) {
	if reply.Result == 0 {
		return
	}
	p.request.Answer(func(b *diameter.Builder) {
		begin(b, reply.Features, "", "")
		tgpp.AddResult(b, reply.Result)
		if len(reply.Associated) > 0 {
			b.Group(cx.AssociatedIdentities, func() {
				for _, impi := range reply.Associated {
					b.Text(diameter.UserName, impi)
				}
			})
		}
		reply.Extra.add(b)
	})
}

// Pushes yields each PPR and RTR in order of arrival. A push is queued before its answer is sent.
func (c *CSCF) Pushes() <-chan *Push { return c.pushes }

// Next waits for the next of Pushes.
func (c *CSCF) Next(ctx context.Context) (*Push, error) {
	select {
	case push := <-c.pushes:
		return push, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (c *CSCF) receive(r *diameter.Request) {
	push := &Push{request: r}
	if err := push.decode(&r.Message); err != nil {
		item, _ := r.Find(cx.SIPAuthDataItem)
		r.Refuse(diameter.BadValue(item, err.Error()))
		return
	}
	if r.Command == cx.RegistrationTermination {
		reason := r.Group(cx.DeregistrationReason)
		code, _ := reason.Uint32(cx.ReasonCode)
		flags, _ := r.Uint32(cx.RTRFlags)
		push.Cause = &ims.Cause{
			Reason:          ims.ReasonCode(code),
			Info:            reason.Text(cx.ReasonInfo),
			LocationChanged: flags&1 != 0,
		}
	}
	respond := c.Respond
	if respond == nil {
		respond = Accept
	}
	reply := respond(push)
	c.keep(push)
	push.Answer(reply)
}

// keep queues a push for Next. If the queue is full, it drops the oldest push to make room.
func (c *CSCF) keep(push *Push) {
	for {
		select {
		case c.pushes <- push:
			return
		default:
		}
		select {
		case <-c.pushes:
		default:
		}
	}
}
