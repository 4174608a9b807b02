package provisioning

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

const (
	// MaxOperations limits a bulk change, all of which is held in memory.
	MaxOperations = 100_000
	// operationsAtOnce is how many operations are stored together. Those may exchange identities.
	operationsAtOnce = 10_000
	// FewChanges is how many subscriptions a bulk change or an import may touch without making way for others.
	FewChanges = 100
)

// OperationKind says what an operation of a bulk change does.
type OperationKind string

// These are the kinds of operation. Each does what the use case of its name does.
const (
	AddOperation        OperationKind = "add"
	SetOperation        OperationKind = "set"
	DeleteOperation     OperationKind = "delete"
	DeregisterOperation OperationKind = "deregister"
)

// Operation is one part of a bulk change.
type Operation struct {
	Kind OperationKind
	// Identity is any name of a subscriber who exists before the bulk change. An AddOperation has none.
	Identity string

	Subscriber *document.Flat      // for AddOperation
	Amendment  *document.Amendment // for SetOperation
	Reason     string              // for DeregisterOperation
}

// BulkRequest asks for many changes, all or none.
type BulkRequest struct {
	Operations []Operation
	// DryRun works out the result, but stores nothing and locks nothing.
	DryRun bool
	// Origin ends the detail of each audit record, such as `from "unpaid.txt"`.
	Origin string
}

// BulkReport says what a bulk change did, or would do.
type BulkReport struct {
	DryRun    bool `json:"dry_run" doc:"If true, nothing was stored"`
	Created   int  `json:"created"`
	Changed   int  `json:"changed"`
	Deleted   int  `json:"deleted"`
	Unchanged int  `json:"unchanged"`
	Repeated  int  `json:"repeated" doc:"Operations that were left out, because they repeat an earlier one"`

	Results  []OperationResult `json:"results" nullable:"false" doc:"One for each operation, in their order"`
	Warnings []string          `json:"warnings,omitempty"`

	tickets []store.Ticket
	message message
}

// OperationResult is what one operation did, or would do.
type OperationResult struct {
	ID       string       `json:"id" doc:"The subscription's id"`
	Effect   store.Effect `json:"effect" enum:"created,changed,deleted,unchanged"`
	Detail   string       `json:"detail,omitempty" doc:"What changed, for people to read"`
	Sends    string       `json:"sends,omitempty" doc:"What the S-CSCF is sent, for people to read"`
	Repeats  *int         `json:"repeats,omitempty" doc:"The index of an earlier operation that does the same"`
	Warnings []string     `json:"warnings,omitempty"`
}

// Bulk carries out operations in one transaction, all or none. If any is at fault, the error is a *BulkError.
//
// The operations on one subscription are made in their order. The first operations of all subscriptions are made
// together, then the second ones, and so on. An operation that only repeats the previous one on its subscription
// is left out, so a list may name a subscriber twice, also by two names.
func (s *Service) Bulk(ctx context.Context, actor Actor, r BulkRequest) (*BulkReport, error) {
	plan, err := s.planBulk(ctx, actor, r)
	if err != nil {
		return nil, err
	}
	transact := s.store.Transact
	switch {
	case r.DryRun:
		transact = s.store.DryRun
	case len(r.Operations) > FewChanges:
		transact = s.store.TransactBulk
	}
	var run *bulkRun
	err = transact(ctx, func(tx *store.Tx) error {
		run = &bulkRun{service: s, request: r, tx: tx}
		run.report = BulkReport{DryRun: r.DryRun, Repeated: plan.repeated, Results: slices.Clone(plan.results)}
		for _, round := range plan.rounds {
			for steps := range slices.Chunk(round, operationsAtOnce) {
				if err := run.apply(ctx, steps); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	run.report.Warnings = s.RealmWarnings(ctx, run.newRealms...)
	return &run.report, nil
}

// AwaitBulk is [Service.Await] for a bulk change. The outcome is the worst of all its PPRs and RTRs.
func (s *Service) AwaitBulk(ctx context.Context, report *BulkReport, patience time.Duration) Delivery {
	return Delivery{
		Delivery: s.store.Await(ctx, report.tickets, patience), message: report.message, dryRun: report.DryRun,
	}
}

// Fault is what is wrong with one operation.
type Fault struct {
	// Index is the operation's place in the request, counted from 0.
	Index int
	Err   error
}

// BulkError lists operations that are at fault, in their order. It unwraps to the error of the first.
type BulkError struct {
	Faults []Fault
}

func (e *BulkError) Error() string {
	return fmt.Sprintf("operation %d: %v", e.Faults[0].Index+1, e.Faults[0].Err)
}

func (e *BulkError) Unwrap() error { return e.Faults[0].Err }

// refuseFaults returns a *BulkError, or nil if there are no faults.
func refuseFaults(faults []Fault) error {
	if len(faults) == 0 {
		return nil
	}
	return &BulkError{Faults: faults}
}
