package eps

import (
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// A queued update holds no data. When it is sent, the current data is compared with what the MME holds, and up
// to three requests follow from that:
//
//	IDR, if something is new or has changed
//	 |-- accepted --> DSR, if something has gone
//	 |                 |-- accepted --> done
//	 |                 v
//	 +-- refused, unanswered or not acted on --> CLR, with which the phone attaches again and fetches everything
//
// The IDR comes first, because an MME refuses to lose its default APN (5.2.2.2.2).

// Update is the next request of an update. At most one field is set, and none if the MME is up to date.
type Update struct {
	IDR *IDR
	DSR *DSR
	CLR *CLR
}

// IDR is the content of an Insert-Subscriber-Data-Request (5.2.2.1).
type IDR struct {
	To   ims.Destination
	IMSI ims.IMSI
	// Data is nil in an IDR for P-CSCF restoration.
	Data *Data
	// KeepOtherAPNs says that the MME has APNs that Data lacks, and must keep them for the DSR that follows.
	KeepOtherAPNs bool

	// needsReattach says that the MME will accept the IDR without acting on all of it.
	needsReattach bool
}

// DSR is the content of a Delete-Subscriber-Data-Request (5.2.2.2).
type DSR struct {
	To       ims.Destination
	IMSI     ims.IMSI
	Members  Members
	Contexts []uint32 // The Context-Identifiers of the APNs to withdraw.
}

// Next says what follows the answer to a request of an update.
type Next int

// These are the steps that can follow.
const (
	Done     Next = iota
	Continue      // Call BeginUpdate again.
	Reattach      // Call BeginReattach.
)

// BeginUpdate returns the next request that brings the card's data up to date at the MME of this host name.
func BeginUpdate(sub *ims.Subscription, env ims.Env, host string, imsi ims.IMSI) (Update, error) {
	a := attachedAt(sub, imsi, host)
	if a == nil {
		return Update{}, nil
	}
	if checkPlace(sub, env.Policy, imsi, a.RAT, a.VisitedPLMN).Result != ims.Success {
		// The new attach is refused, and so the phone learns the cause.
		return Update{CLR: reattach(a)}, nil
	}
	data, err := dataOf(sub, env.Catalog, imsi)
	if err != nil {
		return Update{}, err
	}
	data.Gateways = slices.Clone(a.Gateways)
	current := data.summary()
	gone := leftOver(a.Held, current)
	switch {
	case !canWithdraw(a.MME, Members(gone.Optional)):
		return Update{CLR: reattach(a)}, nil
	case a.Unconfirmed || lacksAny(a.Held, current):
		return Update{IDR: beginIDR(a, &data, current)}, nil
	case isEmpty(gone):
		return Update{}, nil
	}
	a.Unconfirmed = true
	dsr := &DSR{To: a.MME.Destination(), IMSI: imsi, Members: Members(gone.Optional)}
	for _, apn := range gone.APNs {
		dsr.Contexts = append(dsr.Contexts, apn.ContextID)
	}
	return Update{DSR: dsr}, nil
}

func beginIDR(a *ims.Attachment, data *Data, current ims.HeldData) *IDR {
	idr := &IDR{To: a.MME.Destination(), IMSI: a.IMSI, Data: data}
	if a.MME.KeepsBearers {
		// Such an MME also ignores an IDR that has only some of the APNs.
		idr.needsReattach = changesBearers(a.Held, current)
	} else {
		idr.KeepOtherAPNs = len(leftOver(a.Held, current).APNs) > 0
	}
	// The MME may take the IDR although its answer is lost. If the edit is then undone, what the IDR added
	// must be withdrawn.
	a.Held = including(a.Held, current)
	a.Unconfirmed = true
	return idr
}

// EndIDR updates the state after the MME has answered an IDR with data. result is 0 if it never answered.
func EndIDR(sub *ims.Subscription, sent *IDR, result ims.Result) Next {
	a := attachedAt(sub, sent.IMSI, sent.To.Host)
	if a == nil || !result.IsSuccess() {
		return afterFailure(sub, sent.To.Host, sent.IMSI, result)
	}
	if sent.needsReattach {
		return Reattach
	}
	taken := sent.Data.summary()
	gone := leftOver(a.Held, taken)
	a.Held = including(taken, gone)
	a.Unconfirmed = false
	if isEmpty(gone) {
		return Done
	}
	return Continue
}

// EndDSR updates the state after the MME has answered a DSR. result is 0 if it never answered.
func EndDSR(sub *ims.Subscription, sent *DSR, result ims.Result) Next {
	a := attachedAt(sub, sent.IMSI, sent.To.Host)
	if a == nil || !result.IsSuccess() {
		return afterFailure(sub, sent.To.Host, sent.IMSI, result)
	}
	withdrawn := func(apn ims.HeldAPN) bool { return slices.Contains(sent.Contexts, apn.ContextID) }
	a.Held.APNs = slices.DeleteFunc(slices.Clone(a.Held.APNs), withdrawn)
	a.Held.Optional &^= uint32(sent.Members)
	a.Unconfirmed = false
	return Done
}

func afterFailure(sub *ims.Subscription, host string, imsi ims.IMSI, result ims.Result) Next {
	if result == ims.UserUnknown {
		noteLost(sub, host, imsi)
		return Done
	}
	return Reattach
}

// canWithdraw reports whether a DSR can take these members from the MME.
func canWithdraw(mme ims.MME, members Members) bool {
	if members&memberMSISDN != 0 && !mme.Features.Has(ims.MMEMSISDNRemoval) {
		return false
	}
	return members&memberRFSP == 0
}

// lacksAny reports whether current has anything that is new or different.
func lacksAny(held, current ims.HeldData) bool {
	isNew := func(apn ims.HeldAPN) bool { return !slices.Contains(held.APNs, apn) }
	return held.AMBR != current.AMBR || held.Rest != current.Rest || slices.ContainsFunc(current.APNs, isNew)
}

// changesBearers reports whether current changes or removes anything with which the held data may have set up a
// bearer. Open5GS ties a connection to its APN's place in the list, so an APN that moves counts as changed.
func changesBearers(held, current ims.HeldData) bool {
	inSamePlaces := current.APNs[:min(len(held.APNs), len(current.APNs))]
	return held.AMBR != current.AMBR || !slices.Equal(held.APNs, inSamePlaces)
}

// leftOver returns the APNs and the optional members that a has and b lacks.
func leftOver(a, b ims.HeldData) ims.HeldData {
	left := ims.HeldData{Optional: a.Optional &^ b.Optional}
	for _, apn := range a.APNs {
		sameContext := func(other ims.HeldAPN) bool { return other.ContextID == apn.ContextID }
		if !slices.ContainsFunc(b.APNs, sameContext) {
			left.APNs = append(left.APNs, apn)
		}
	}
	return left
}

// including returns a, with the APNs and the optional members that only b has.
func including(a, b ims.HeldData) ims.HeldData {
	a.APNs = slices.Concat(a.APNs, leftOver(b, a).APNs)
	a.Optional |= b.Optional
	return a
}

func isEmpty(held ims.HeldData) bool { return len(held.APNs) == 0 && held.Optional == 0 }
