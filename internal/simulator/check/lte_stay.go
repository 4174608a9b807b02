package check

import (
	"context"

	"github.com/quintet-hss/quintet/internal/simulator/mme"
)

func (a *attach) stay(ctx context.Context) {
	a.say("Stay", "attached, and waiting for pushes; Ctrl-C detaches")
	for ctx.Err() == nil {
		select {
		case push := <-a.mme.Pushes():
			a.tell(push)
		case <-a.mme.Link().Done():
			a.tellWaiting()
			a.say("Stay", "lost the connection to %s; trying again", a.Address)
			if redial(ctx, a.Address, a.mme.Connect) {
				a.say("CER", "connected again to %s", a.mme.Link().Host)
			}
		case <-ctx.Done():
		}
	}
	a.tellWaiting()
}

// tellWaiting tells of the pushes that the HSS already counts as delivered.
func (a *attach) tellWaiting() {
	for len(a.mme.Pushes()) > 0 {
		a.tell(<-a.mme.Pushes())
	}
}

func (a *attach) tell(push *mme.Push) {
	if !a.concerns(push) { // acceptOwn has refused this push
		return
	}
	switch push.Command {
	case mme.CLR:
		a.say("CLR", "the HSS detached %s: %s", push.IMSI, describeCancellation(push))
		a.say("Stay", "no longer attached; Ctrl-C ends the check")
		a.attached = false
	case mme.IDR:
		a.tellIDR(push)
	case mme.DSR:
		a.say("DSR", "the HSS withdrew data (DSR-Flags %#x; APNs by Context-Identifier: %v)",
			push.DSRFlags, push.ContextIDs)
	case mme.RSR:
		a.say("RSR", "%s may have lost track of who is attached", push.OriginHost)
	}
}

func (a *attach) tellIDR(push *mme.Push) {
	if push.IDRFlags != 0 {
		a.say("IDR", "the HSS asks for something of the MME (IDR-Flags %#x)", push.IDRFlags)
	} else if push.Data != nil {
		a.say("IDR", "the HSS sent changes: %s", describeLimits(push.Data))
	}
	if push.Data != nil {
		a.tellAPNs(push.Data.Profile)
	}
}

func describeCancellation(clr *mme.Push) string {
	switch {
	case clr.CLRFlags&mme.ReattachRequired != 0:
		return "the phone is to attach again"
	case clr.Cancellation != nil && *clr.Cancellation == mme.SubscriptionWithdrawal:
		return "its LTE service was withdrawn"
	default:
		return "another MME has it now"
	}
}
