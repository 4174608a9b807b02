package provisioning

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const maxReasonLength = 1024

// Deregister ends the registrations of the IMPI that ref names, or of the implicit set of the IMPU
// that it names. If ref names the whole subscription, all its registrations end.
// The reason, if any, is meant for the user.
func (s *Service) Deregister(ctx context.Context, actor Actor, ref store.Ref, reason string) (*Result, error) {
	if err := checkReason(reason); err != nil {
		return nil, err
	}
	ref, err := s.Resolve(ctx, ref)
	if err != nil {
		return nil, err
	}
	return s.commit(ctx, deregistering(actor, ref, reason))
}

func checkReason(reason string) error {
	if reason == "" {
		return nil
	}
	if err := ims.CheckText(reason, maxReasonLength); err != nil {
		return &ims.FieldError{Field: "reason", Problem: err.Error()}
	}
	return nil
}

func deregistering(actor Actor, ref store.Ref, reason string) change {
	return change{
		actor:       actor,
		action:      "subscription.deregister",
		detail:      reason,
		deregisters: true,
		ref:         ref,
		apply: func(old *store.Record, _ *ims.Catalog) (*ims.Subscription, []string, error) {
			old.Deregister(identityIn(old.ID, ref), reason)
			return old.Subscription, nil, nil
		},
	}
}

// Push sends the profile of each implicit set that an S-CSCF holds to that S-CSCF again, and the
// subscription data of each attached SIM to its MME.
func (s *Service) Push(ctx context.Context, actor Actor, ref store.Ref) (*Result, error) {
	ref, err := s.Find(ctx, ref)
	if err != nil {
		return nil, err
	}
	return s.commit(ctx, change{
		actor:  actor,
		action: "subscription.push",
		ref:    ref,
		apply: func(old *store.Record, _ *ims.Catalog) (*ims.Subscription, []string, error) {
			old.PushProfiles(func(*ims.PublicIdentity) bool { return true })
			old.ResendEPS()
			return old.Subscription, nil, nil
		},
	})
}

// Release frees all users of an S-CSCF that is gone for good, known by its SIP name or Diameter
// identity, and returns their number. It works page by page; running it again finishes the job.
// A SkippedError names the damaged subscriptions that may be among its users.
func (s *Service) Release(ctx context.Context, actor Actor, scscf string) (int, error) {
	if err := ims.CheckText(scscf, ims.MaxIdentityLength); err != nil {
		return 0, &ims.FieldError{Field: "S-CSCF", Problem: err.Error()}
	}
	var hosts []string
	release := func(sub *ims.Subscription) {
		before := sub.State.SCSCF
		if before == nil {
			return
		}
		sub.Release(scscf)
		host := strings.ToLower(before.Host)
		if sub.State.SCSCF == nil && !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
	}
	released, damaged, err := s.changeAll(ctx, store.Filter{Assigned: true}, stateChange{
		alter: release,
		audit: store.AuditRecord{
			Actor: string(actor), Action: "subscription.release", Detail: "released from " + scscf,
		},
	})
	if err != nil {
		return released, err
	}
	damaged = slices.DeleteFunc(damaged, func(d *store.DamagedError) bool {
		return d.State != nil && !d.State.AssignedTo(scscf)
	})
	if err := s.store.Abandon(ctx, scscf, hosts); err != nil {
		return released, err
	}
	// This commit is durable, and so makes the pages that Abandon has committed durable too.
	err = s.store.Transact(ctx, func(tx *store.Tx) error {
		return tx.Audit(ctx, store.AuditRecord{
			Actor:   string(actor),
			Action:  "scscf.release",
			Subject: scscf,
			Detail:  fmt.Sprintf("%d subscriptions", released),
		})
	})
	return released, cmp.Or(err, skipped(damaged))
}
