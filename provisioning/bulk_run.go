package provisioning

import (
	"context"
	"slices"

	"github.com/quintet-hss/quintet/internal/parallel"
	"github.com/quintet-hss/quintet/store"
)

// bulkRun is one try of a bulk change's transaction.
type bulkRun struct {
	service   *Service
	request   BulkRequest
	tx        *store.Tx
	report    BulkReport
	newRealms []string
}

// apply stores steps that concern different subscriptions, with their audit records.
func (r *bulkRun) apply(ctx context.Context, steps []*bulkStep) error {
	attempts := make([]attempt, len(steps))
	for i, step := range steps {
		attempts[i].change = step.change
	}
	if err := r.service.applyAll(ctx, r.tx, attempts); err != nil {
		return err
	}
	var faults []Fault
	var gained []string
	for i := range attempts {
		applied := attempts[i].applied
		if applied.Err != nil {
			faults = append(faults, Fault{steps[i].index, applied.Err})
		}
		gained = append(gained, GainedIdentities(applied)...)
	}
	if err := refuseFaults(faults); err != nil {
		return err
	}
	covering, err := r.tx.CoveringWildcards(ctx, gained)
	if err != nil {
		return err
	}
	// Comparing a subscription with its successor costs nearly as much as building it.
	compared := make([]store.AuditRecord, len(attempts))
	err = parallel.Each(len(attempts), func(i int) {
		a := &attempts[i]
		if !a.didNothing() {
			compared[i] = a.auditRecord(&a.result, a.applied)
		}
	})
	if err != nil {
		return err
	}
	var records []store.AuditRecord
	for i, step := range steps {
		a := &attempts[i]
		result := OperationResult{ID: a.result.ID, Effect: store.Unchanged, Sends: a.result.message.name}
		if !a.didNothing() {
			record := compared[i]
			result.Effect = EffectOf(a.applied)
			result.Detail = record.Detail
			if step.operation.Kind == DeregisterOperation {
				result.Effect = store.Changed
				result.Detail = "de-registered"
			}
			record.Detail = joinDetails(record.Detail, r.request.Origin)
			records = append(records, record)
		}
		result.Warnings = slices.Concat(a.result.Warnings, RangeWarnings(a.applied, covering))
		if step.operation.Kind == SetOperation {
			warnings := r.service.sqnWarnings(a.applied.Record, step.ref, step.operation.Amendment)
			result.Warnings = append(result.Warnings, warnings...)
		}
		r.report.add(step.index, result)
		r.note(a)
	}
	return r.tx.Audit(ctx, records...)
}

// note keeps what is needed of a stored change once the transaction has ended.
func (r *bulkRun) note(a *attempt) {
	tickets, message := a.awaited()
	r.report.tickets = append(r.report.tickets, tickets...)
	r.report.message = r.report.message.and(message)
	for _, realm := range a.newRealms {
		if len(r.newRealms) < maxNamed && !slices.Contains(r.newRealms, realm) {
			r.newRealms = append(r.newRealms, realm)
		}
	}
}

func (r *BulkReport) add(index int, result OperationResult) {
	r.Results[index] = result
	switch result.Effect {
	case store.Created:
		r.Created++
	case store.Changed:
		r.Changed++
	case store.Deleted:
		r.Deleted++
	default:
		r.Unchanged++
	}
}

// EffectOf returns the effect of an edit as a report counts it. An edit that only raises an SQN is a change too.
func EffectOf(a store.Applied) store.Effect {
	if a.Effect == store.Unchanged && a.StateChanged {
		return store.Changed
	}
	return a.Effect
}
