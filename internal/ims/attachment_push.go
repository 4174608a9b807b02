package ims

import (
	"encoding/json"
	"reflect"
)

// The kinds of notification that an MME is sent. Package eps builds the requests.
const (
	// KindCancellation is a CLR.
	KindCancellation NotificationKind = "cancellation"
	// KindEPSData stands for the requests that bring the MME's subscription data up to date.
	KindEPSData NotificationKind = "data"
	// KindPCSCFRestoration is an IDR that asks for P-CSCF restoration.
	KindPCSCFRestoration NotificationKind = "restoration"
	// KindReset is an RSR.
	KindReset NotificationKind = "reset"
)

// CancelCause says why a card has to leave an MME.
type CancelCause string

// The causes of a CLR.
const (
	// CardMoved means that another MME has taken over.
	CardMoved CancelCause = "moved"
	// CardSuspended means that the subscription, or its LTE service, was disabled.
	CardSuspended CancelCause = "suspended"
	// CardRemoved means that the card was deleted, or that its key was replaced.
	CardRemoved CancelCause = "removed"
)

// MMEPush is the data of a queued notification for an MME.
type MMEPush struct {
	IMSI IMSI `json:"imsi,omitempty"`
	// Cause is set for a cancellation.
	Cause CancelCause `json:"cause,omitempty"`
	// AskedAt is the Unix time at which an S-CSCF asked for P-CSCF restoration.
	AskedAt int64 `json:"asked_at,omitempty"`
}

// notification addresses the push. Waiting pushes of one kind, card and cause coalesce.
func (p MMEPush) notification(kind NotificationKind, to Destination) Notification {
	data, _ := json.Marshal(p) // JSON can represent every MMEPush.
	payload := Payload{
		Application: S6a,
		Kind:        kind,
		Topic:       string(p.IMSI) + " " + string(p.Cause),
		Terminates:  kind == KindCancellation,
		Data:        data,
	}
	return payload.Notification(to)
}

// MMEPush returns the data of a notification of S6a.
func (n Notification) MMEPush() (push MMEPush, err error) {
	err = json.Unmarshal(n.Payload.Data, &push)
	return push, err
}

// ResetNotification returns the RSR for an MME. It belongs to no subscription.
func ResetNotification(to Destination) Notification { return MMEPush{}.notification(KindReset, to) }

// queueForMME queues a push about a card for the MME of its attachment.
func (s *Subscription) queueForMME(a *Attachment, kind NotificationKind, push MMEPush) {
	push.IMSI = a.IMSI
	s.Outbox = append(s.Outbox, push.notification(kind, a.MME.Destination()))
}

// QueueCLR queues the CLR that removes a card from the MME of its attachment. It leaves the attachment as it is.
//
// An MME that has purged the card has nothing to cancel. It may be gone for good, as that of `quintet check --lte`
// is, and a CLR would then wait in the outbox for a day. So it gets none.
func (s *Subscription) QueueCLR(a *Attachment, cause CancelCause) {
	if !a.Purged {
		s.queueForMME(a, KindCancellation, MMEPush{Cause: cause})
	}
}

// PushEPS queues an update for the MME of each attached card. The requests are built when they are sent, and
// none goes out if the MME turns out to have the current data.
func (s *Subscription) PushEPS() {
	for i := range s.State.Attachments {
		s.pushEPS(&s.State.Attachments[i])
	}
}

// ResendEPS is PushEPS, except that the data is sent even to an MME that should have it.
func (s *Subscription) ResendEPS() {
	for i := range s.State.Attachments {
		a := &s.State.Attachments[i]
		a.Unconfirmed = !a.Purged
	}
	s.PushEPS()
}

func (s *Subscription) pushEPS(a *Attachment) {
	if !a.Purged {
		s.queueForMME(a, KindEPSData, MMEPush{})
	}
}

// endAttachments ends the attachments that cannot continue once successor replaces s, and queues their CLRs.
// successor is nil if s is being deleted.
func (s *Subscription) endAttachments(successor *Subscription) {
	var staying []Attachment
	for _, a := range s.State.Attachments {
		was, is := s.Card(a.IMSI), successor.Card(a.IMSI)
		switch {
		case was == nil || is == nil || !is.K.Equal(was.K):
			s.QueueCLR(&a, CardRemoved)
		case !successor.MayAttach(a.IMSI):
			s.QueueCLR(&a, CardSuspended)
		default:
			staying = append(staying, a)
		}
	}
	s.State.Attachments = staying
}

// pushEPSChanges queues an update for each MME whose data may differ between old and s.
func (s *Subscription) pushEPSChanges(old *Subscription) {
	for i := range s.State.Attachments {
		a := &s.State.Attachments[i]
		sameService := reflect.DeepEqual(s.EPS.OrDefault(), old.EPS.OrDefault())
		if !sameService || s.MSISDNOf(a.IMSI) != old.MSISDNOf(a.IMSI) {
			s.pushEPS(a)
		}
	}
}
