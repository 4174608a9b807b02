package provisioning

import (
	"context"
	"slices"
	"time"

	"github.com/quintet-hss/quintet/store"
)

// UnsentPush is a push that still waits for its peer, or that expired while it waited.
type UnsentPush struct {
	// At is when it was queued, or when it expired.
	At      time.Time
	Outcome store.Outcome
	// Name says what is sent, such as "de-registration (RTR)".
	Name string
	// Peer is the Diameter identity of the destination.
	Peer string
	// Detail says why the last try failed, if there was one.
	Detail string
}

// UnsentPushes returns the newest of those of the subscription with this id, newest first.
func (s *Service) UnsentPushes(ctx context.Context, id string, limit int) ([]UnsentPush, error) {
	stored, err := s.store.UnsentNotifications(ctx, id, limit)
	var pushes []UnsentPush
	for _, unsent := range stored {
		pushes = append(pushes, UnsentPush{
			At:      unsent.At.UTC(),
			Outcome: unsent.Outcome,
			Name:    messageFor(unsent.Notification).name,
			Peer:    unsent.Notification.To.Host,
			Detail:  unsent.Detail,
		})
	}
	return pushes, err
}

// findEarlierRTRs sets the field earlierRTRs of attempts that have been applied, with at most one query.
func findEarlierRTRs(ctx context.Context, tx *store.Tx, attempts []attempt) error {
	var records []*store.Record
	for _, a := range attempts {
		if a.deregisters && a.old != nil && a.applied.Err == nil {
			records = append(records, a.old)
		}
	}
	waiting, err := tx.WaitingRTRs(ctx, records)
	for i := range attempts {
		a := &attempts[i]
		isOwn := func(ticket store.Ticket) bool { return slices.Contains(a.applied.Tickets, ticket) }
		a.earlierRTRs = slices.DeleteFunc(waiting[a.old], isOwn)
	}
	return err
}

// awaited returns the notifications on which the outcome of a stored change depends, and their description.
func (a *attempt) awaited() ([]store.Ticket, message) {
	if len(a.earlierRTRs) == 0 {
		return a.applied.Tickets, a.result.message
	}
	rtr := message{name: rtrName, peer: scscfPeer}
	return slices.Concat(a.applied.Tickets, a.earlierRTRs), a.result.message.and(rtr)
}
