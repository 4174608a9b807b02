package eps

import "github.com/quintet-hss/quintet/internal/ims"

// PUA is the answer to a PUR.
type PUA struct {
	ims.Verdict
	// Freeze tells the MME not to give the phone's temporary identity to another for a while.
	Freeze bool
}

// Purge decides a PUR (5.2.1.3.3), in which the MME of this host name says that it has deleted a card's data. A PUR
// from an MME that the card has left succeeds, and changes nothing.
func Purge(sub *ims.Subscription, imsi ims.IMSI, host string) PUA {
	if sub.Card(imsi) == nil {
		return PUA{Verdict: refuseUnknown(ims.UserUnknown, imsi)}
	}
	a := storedAt(sub, imsi, host)
	if a == nil {
		return PUA{Verdict: success}
	}
	markPurged(a)
	return PUA{Verdict: success, Freeze: true}
}

// markPurged records that the MME holds nothing of the card. The MME's name and the IMEI stay.
func markPurged(a *ims.Attachment) {
	a.Purged = true
	a.Held = ims.HeldData{}
	a.Unconfirmed = false
}
