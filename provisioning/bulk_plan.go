package provisioning

import (
	"context"
	"fmt"
	"reflect"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// maxRounds limits the operations on one subscription, since each takes round trips of its own while rows are locked.
const maxRounds = 1000

// bulkPlan is a bulk change whose names have been looked up.
type bulkPlan struct {
	// rounds[n] has the operations that are the nth on their subscription.
	rounds [][]*bulkStep
	// results has those of the repeated operations filled in.
	results  []OperationResult
	repeated int
}

// bulkStep is an operation that is ready to be stored.
type bulkStep struct {
	change
	operation Operation
	index     int
	id        string // of the subscription
	round     int
}

func (s *Service) planBulk(ctx context.Context, actor Actor, r BulkRequest) (*bulkPlan, error) {
	if len(r.Operations) > MaxOperations {
		return nil, &ims.FieldError{Field: "operations", Problem: fmt.Sprintf("may be at most %d", MaxOperations)}
	}
	refs := make([]store.Ref, len(r.Operations))
	for i, op := range r.Operations {
		refs[i] = s.Ref(op.Identity)
	}
	locations, err := s.locateAll(ctx, refs)
	if err != nil {
		return nil, err
	}
	plan := &bulkPlan{results: make([]OperationResult, len(r.Operations))}
	previous := make(map[string]*bulkStep, len(r.Operations))
	var faults []Fault
	for i, op := range r.Operations {
		step, err := s.stepFor(actor, op, locations[i])
		if err == nil {
			step.index = i
			step.bulk = len(r.Operations) > FewChanges
			err = plan.add(step, previous)
		}
		if err != nil {
			faults = append(faults, Fault{i, err})
		}
	}
	return plan, refuseFaults(faults)
}

// stepFor makes the checks of an operation that need no transaction. found is where its Identity has led.
func (s *Service) stepFor(actor Actor, op Operation, found location) (_ *bulkStep, err error) {
	step := &bulkStep{operation: op, id: found.owner}
	if op.Kind == AddOperation {
		step.change, err = s.adding(actor, *op.Subscriber)
		if err != nil {
			return nil, err
		}
		step.id = step.ref.ID
		return step, nil
	}
	if found.owner == "" {
		return nil, notFound(found.ref)
	}
	if err := found.refuseRange(); err != nil {
		return nil, err
	}
	switch op.Kind {
	case SetOperation:
		step.change = s.amending(actor, found.ref, *op.Amendment)
	case DeleteOperation:
		step.change = deleting(actor, found.ref, nil)
	case DeregisterOperation:
		step.change = deregistering(actor, found.ref, op.Reason)
		err = checkReason(op.Reason)
	default:
		err = &ims.FieldError{Field: "op", Problem: "must be add, set, delete or deregister"}
	}
	return step, err
}

// add puts a step into the round after the previous step on its subscription, unless it only repeats that one.
func (p *bulkPlan) add(step *bulkStep, previous map[string]*bulkStep) error {
	before := previous[step.id]
	if before != nil && step.repeats(before) {
		p.results[step.index] = OperationResult{ID: step.id, Effect: store.Unchanged, Repeats: &before.index}
		p.repeated++
		return nil
	}
	if before != nil {
		step.round = before.round + 1
	}
	if step.round == maxRounds {
		return &store.ConflictError{Identity: step.id, Problem: fmt.Sprintf(
			"is named more than %d times: to change all of it, name it once, by its id", maxRounds)}
	}
	if step.round == len(p.rounds) {
		p.rounds = append(p.rounds, nil)
	}
	p.rounds[step.round] = append(p.rounds[step.round], step)
	previous[step.id] = step
	return nil
}

// repeats reports whether a step asks for the same as an earlier one on its subscription. Two names of one
// subscriber may mean different parts of it, such as two IMPIs.
func (step *bulkStep) repeats(earlier *bulkStep) bool {
	op := step.operation
	if op.Kind != earlier.operation.Kind {
		return false
	}
	samePart := identityIn(step.id, step.ref) == identityIn(earlier.id, earlier.ref)
	switch op.Kind {
	case DeleteOperation:
		return true
	case DeregisterOperation:
		return samePart
	case SetOperation:
		sameChange := reflect.DeepEqual(op.Amendment, earlier.operation.Amendment)
		return sameChange && (samePart || !op.Amendment.DependsOnIdentity())
	}
	return false
}
