package s6a

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/internal/ims"
)

// rsr is Reset (7.2.15, 7.2.16). It tells an MME that the HSS may have lost track of who is attached there, so the
// MME sends a ULR at each user's next radio contact. It concerns no subscription, and so is its own notice.
type rsr struct{ to ims.Destination }

func (r rsr) Build(*ims.Subscription, ims.Env) (push.Request, error) { return r, nil }

func (r rsr) Envelope() push.Envelope { return envelope(reset, r.to) }

func (rsr) Encode(b *diameter.Builder) { b.Raw(preamble) }

func (rsr) Describe(event *exchange.Event) { event.Detail = "after a restore" }

func (rsr) IsDelivered(answer *diameter.Message) bool { return resultOf(answer).IsSuccess() }

func (rsr) Conclude(*ims.Subscription, ims.Env, *diameter.Message) push.Notice { return nil }

func (rsr) Abandon(*ims.Subscription) {}
