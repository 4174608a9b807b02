package provisioning

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const (
	// drainStepsPerSecond is how many transactions share the moves of one second.
	drainStepsPerSecond = 10
	// drainPatience is how long a step waits for the S-CSCF to answer its RTRs.
	drainPatience = 30 * time.Second
)

// ErrDrainEnded says that someone ended a drain while its users were being moved.
var ErrDrainEnded = errors.New("the drain was ended with `quintet scscf undrain`")

// ErrRTRsUnanswered says that a drain has stopped because its S-CSCF is silent.
var ErrRTRsUnanswered = errors.New("the S-CSCF has not answered its RTRs: `quintet status` shows whether it " +
	"is connected to a node, and `quintet scscf release` frees the users of one that is gone")

// drainRun is one call of Drain.
type drainRun struct {
	service *Service
	actor   Actor
	request DrainRequest
	report  DrainReport
	// nextStep is the earliest time for the next step.
	nextStep time.Time
}

func (r *drainRun) showProgress() {
	if r.request.OnProgress != nil {
		r.request.OnProgress(r.report)
	}
}

// moveAll moves the users of one drain, and returns those that it could not read.
func (r *drainRun) moveAll(ctx context.Context, drain ims.Drain) ([]*store.DamagedError, error) {
	filter := store.Filter{SCSCF: string(drain.Name), Limit: statePage}
	stepSize := max(1, r.request.Rate/drainStepsPerSecond)
	return r.service.store.Pages(ctx, filter, func(page []*store.Record) error {
		for step := range slices.Chunk(page, stepSize) {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(time.Until(r.nextStep)):
			}
			tickets, err := r.move(ctx, drain, step)
			if err != nil {
				return err
			}
			if err := r.awaitAnswers(ctx, tickets); err != nil {
				return err
			}
			r.showProgress()
		}
		return nil
	})
}

// move ends the registrations of some subscriptions in one transaction, and returns the tickets of their RTRs.
func (r *drainRun) move(ctx context.Context, drain ims.Drain, records []*store.Record) ([]store.Ticket, error) {
	var began time.Time
	applied, err := r.service.changePage(ctx, records, stateChange{
		alter: func(sub *ims.Subscription) { sub.MoveFrom(drain) },
		check: func(catalog *ims.Catalog) error {
			began = time.Now()
			if !catalog.IsDrained(drain.Name) {
				return ErrDrainEnded
			}
			return nil
		},
		audit: store.AuditRecord{
			Actor:  string(r.actor),
			Action: "subscription.drain",
			Detail: "moved away from " + string(drain.Name),
		},
	})
	if err != nil {
		return nil, err
	}
	var tickets []store.Ticket
	moved := 0
	for _, a := range applied {
		if len(a.Tickets) > 0 {
			tickets = append(tickets, a.Tickets...)
			moved++
		}
	}
	r.report.Moved += moved
	r.report.Left = max(0, r.report.Left-moved)
	// The pause counts from this step, not from the first, so time that was lost is not made up in a burst.
	r.nextStep = began.Add(time.Duration(moved) * time.Second / time.Duration(r.request.Rate))
	return tickets, nil
}

// awaitAnswers waits until the S-CSCF has answered the RTRs of a step. A phone that is not told to register again
// gets no calls, and RTRs that pile up would later go out all at once. So the drain stops if there is no answer.
func (r *drainRun) awaitAnswers(ctx context.Context, tickets []store.Ticket) error {
	deadline := time.Now().Add(drainPatience)
	delivery := r.service.store.Await(ctx, tickets, drainPatience)
	if delivery.Outcome == store.Rejected {
		r.report.Refusal = cmp.Or(delivery.Detail, string(delivery.Outcome))
		// Await returns at the first refusal, and other RTRs of the step may still be waiting.
		for _, ticket := range tickets {
			delivery = r.service.store.Await(ctx, []store.Ticket{ticket}, max(time.Second, time.Until(deadline)))
			if !isAnswered(delivery) {
				break
			}
		}
	}
	if isAnswered(delivery) {
		return nil
	}
	return cmp.Or(ctx.Err(), ErrRTRsUnanswered)
}

func isAnswered(d store.Delivery) bool {
	return d.Outcome == store.NotNeeded || d.Outcome == store.Delivered || d.Outcome == store.Rejected
}
