package eps

import "github.com/quintet-hss/quintet/internal/ims"

// CLR is the content of a Cancel-Location-Request (5.2.1.2).
type CLR struct {
	To   ims.Destination
	IMSI ims.IMSI
	// Withdrawal says that the MME must detach the phone. Otherwise the phone is at another MME already.
	Withdrawal bool
	// Reattach has the phone attach again at once (7.3.152).
	Reattach bool
}

// BeginCLR returns the CLR to send for a queued cancellation, or nil if none is due any more. sub is the
// subscription that has the IMSI now, or nil.
//
// A cancellation can wait a long time, and the card may have attached at the same MME again. One that only
// reports a move is then dropped. One that took access away is always sent, because a ULR does not prove that the
// phone has the current key. It then has the phone attach again, so a rightful user is back within seconds.
func BeginCLR(sub *ims.Subscription, to ims.Destination, push ims.MMEPush) *CLR {
	again := attachedAt(sub, push.IMSI, to.Host)
	if push.Cause == ims.CardMoved {
		if again != nil {
			return nil
		}
		return &CLR{To: to, IMSI: push.IMSI}
	}
	if again != nil {
		return reattach(again)
	}
	resumed := push.Cause == ims.CardSuspended && sub.MayAttach(push.IMSI)
	return &CLR{To: to, IMSI: push.IMSI, Withdrawal: true, Reattach: resumed}
}

// BeginReattach returns the CLR that makes a change take effect when an IDR or a DSR has not. It returns nil if
// the card has left the MME since, or if a ULR has fetched the change.
func BeginReattach(sub *ims.Subscription, host string, imsi ims.IMSI) *CLR {
	a := attachedAt(sub, imsi, host)
	if a == nil || !a.Unconfirmed {
		return nil
	}
	return reattach(a)
}

func reattach(a *ims.Attachment) *CLR {
	a.Unconfirmed = true
	return &CLR{To: a.MME.Destination(), IMSI: a.IMSI, Withdrawal: true, Reattach: true}
}

// IsCancelled reports whether a CLA with this result leaves the MME without the card. An MME should answer with
// success even if it does not know the IMSI (5.2.1.2.2), but Open5GS answers USER_UNKNOWN.
func IsCancelled(result ims.Result) bool { return result.IsSuccess() || result == ims.UserUnknown }

// EndCLR updates the state after the MME has answered a CLR. result is 0 if the MME never answered.
func EndCLR(sub *ims.Subscription, sent *CLR, result ims.Result) {
	if sent.Reattach && IsCancelled(result) {
		noteLost(sub, sent.To.Host, sent.IMSI)
	}
}

// noteLost records that an MME no longer has a card. The phone may have attached again while the MME's answer was
// on its way. That ULR has cleared Unconfirmed, so the new attachment stays.
func noteLost(sub *ims.Subscription, host string, imsi ims.IMSI) {
	a := attachedAt(sub, imsi, host)
	if a != nil && a.Unconfirmed {
		markPurged(a)
	}
}
