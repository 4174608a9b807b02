package provisioning

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const (
	// DefaultDrainRate and MaxDrainRate are in subscriptions a second.
	DefaultDrainRate = 50
	MaxDrainRate     = 5000

	// maxDrains and maxSuccessors limit what a UAR has to compare.
	maxDrains     = 32
	maxSuccessors = 16
)

// DrainRequest asks to move all users away from a live S-CSCF.
type DrainRequest struct {
	// SCSCF is its SIP name or its Diameter identity.
	SCSCF string
	// Successors, if there are any, replace those of a drain that is resumed. See [ims.Drain].
	Successors []ims.ServerName
	// Rate is the most subscriptions to move in a second.
	Rate   int
	DryRun bool
	// OnProgress, if set, is called once the drain is in force, and after each step.
	OnProgress func(DrainReport)
}

// DrainReport says how far one call of Drain has come.
type DrainReport struct {
	// Users counts the subscriptions that the S-CSCF had at the start, and Left those that it has at the end.
	Users int `json:"users"`
	Moved int `json:"moved"`
	Left  int `json:"left"`
	// Refusal has the S-CSCF's result for the last RTR that it refused. Such a user is moved nevertheless.
	Refusal string `json:"refusal,omitempty"`
}

func (r DrainRequest) check() error {
	if err := ims.CheckText(r.SCSCF, ims.MaxIdentityLength); err != nil {
		return &ims.FieldError{Field: "S-CSCF", Problem: err.Error()}
	}
	if r.Rate < 1 || r.Rate > MaxDrainRate {
		return &ims.FieldError{Field: "rate", Problem: fmt.Sprintf("must be 1 to %d a second", MaxDrainRate)}
	}
	if len(r.Successors) > maxSuccessors {
		return &ims.FieldError{Field: "to", Problem: fmt.Sprintf("may name at most %d S-CSCFs", maxSuccessors)}
	}
	for _, name := range r.Successors {
		if err := cmp.Or(ims.CheckText(string(name), ims.MaxIdentityLength), name.Check()); err != nil {
			return &ims.FieldError{Field: "to", Problem: err.Error()}
		}
	}
	return nil
}

// Drain stops UAAs and LIAs from offering an S-CSCF, until [Service.EndDrain], and then moves its users. All
// progress is in the database, so calling it again resumes it. It goes through the users once: if an I-CSCF
// sends some back by its own choice, they are reported as left, not de-registered again and again.
// A SkippedError names the damaged subscriptions that may be among the users.
func (s *Service) Drain(ctx context.Context, actor Actor, r DrainRequest) (report DrainReport, err error) {
	if err := r.check(); err != nil {
		return report, err
	}
	drains, users, err := s.drainsFor(ctx, r.SCSCF)
	if err != nil {
		return report, err
	}
	if err := s.beginDrains(ctx, actor, drains, r); err != nil {
		return report, err
	}
	run := drainRun{service: s, actor: actor, request: r, report: DrainReport{Users: users, Left: users}}
	if r.DryRun {
		return run.report, nil
	}
	run.showProgress()
	var damaged []*store.DamagedError
	for _, drain := range drains {
		unreadable, err := run.moveAll(ctx, drain)
		if err != nil {
			return run.report, err
		}
		damaged = append(damaged, unreadable...)
	}
	_, run.report.Left, err = s.drainsFor(ctx, r.SCSCF)
	return run.report, cmp.Or(err, skipped(damaged))
}

// drainsFor returns a drain for each SIP name that the S-CSCF goes by, and counts its users.
func (s *Service) drainsFor(ctx context.Context, nameOrHost string) (drains []ims.Drain, users int, err error) {
	known, err := s.SCSCFs(ctx)
	if err != nil {
		return nil, 0, err
	}
	covered := func(name ims.ServerName) bool {
		return slices.ContainsFunc(drains, func(d ims.Drain) bool { return d.Covers(string(name)) })
	}
	for _, scscf := range known {
		drain := ims.Drain{Name: scscf.Name, Host: scscf.Host}
		if drain.Covers(nameOrHost) && scscf.Name.Check() == nil && !covered(scscf.Name) {
			drains = append(drains, drain)
		}
	}
	for _, scscf := range known {
		if covered(scscf.Name) {
			users += scscf.Registered + scscf.Unregistered
		}
	}
	if len(drains) > 0 {
		return drains, users, nil
	}
	// An S-CSCF without users may still be among the defaults or the server names, which have only SIP names.
	if ims.ServerName(nameOrHost).Check() != nil {
		return nil, 0, fmt.Errorf("S-CSCF %q %w: give its SIP URI, or a name that `quintet scscf list` shows",
			nameOrHost, ErrNotFound)
	}
	return []ims.Drain{{Name: ims.ServerName(nameOrHost)}}, 0, nil
}

// beginDrains stores the drains, or only checks them in a dry run.
func (s *Service) beginDrains(ctx context.Context, actor Actor, drains []ims.Drain, r DrainRequest) error {
	if r.DryRun {
		stored, err := s.store.Drains(ctx)
		if err == nil {
			_, err = mergeDrains(stored, drains, r.Successors)
		}
		return err
	}
	return s.store.Transact(ctx, func(tx *store.Tx) error {
		catalog, err := tx.LockCatalog(ctx)
		if err != nil {
			return err
		}
		merged, err := mergeDrains(catalog.Drains(), drains, r.Successors)
		if err != nil {
			return err
		}
		for _, drain := range merged {
			if err := tx.PutDrain(ctx, drain); err != nil {
				return err
			}
		}
		detail := fmt.Sprintf("%d subscriptions a second", r.Rate)
		if len(r.Successors) > 0 {
			detail += fmt.Sprintf(", to %s", r.Successors)
		}
		record := store.AuditRecord{Actor: string(actor), Action: "scscf.drain", Subject: r.SCSCF, Detail: detail}
		return tx.Audit(ctx, record)
	})
}

// mergeDrains returns the wanted drains as they are to be stored. One that is stored already keeps its name, and
// also its successors unless others are given.
func mergeDrains(stored, wanted []ims.Drain, successors []ims.ServerName) (merged []ims.Drain, err error) {
	total := len(stored)
	for _, drain := range wanted {
		i := slices.IndexFunc(stored, func(d ims.Drain) bool { return d.Covers(string(drain.Name)) })
		if i >= 0 {
			drain.Name = stored[i].Name
			drain.Successors = stored[i].Successors
		} else {
			total++
		}
		if len(successors) > 0 {
			drain.Successors = successors
		}
		merged = append(merged, drain)
	}
	if total > maxDrains {
		problem := fmt.Sprintf("at most %d may be drained at once: end a drain with `quintet scscf undrain`", maxDrains)
		return nil, &ims.FieldError{Field: "S-CSCF", Problem: problem}
	}
	all := new(ims.Catalog).WithDrains(slices.Concat(stored, merged))
	if i := slices.IndexFunc(successors, all.IsDrained); i >= 0 {
		return nil, &ims.FieldError{Field: "to", Problem: fmt.Sprintf("%s is drained itself", successors[i])}
	}
	return merged, nil
}

// EndDrain lets an S-CSCF get users again, and stops a call of Drain that is still moving its users. It reports
// whether the S-CSCF was under a drain.
func (s *Service) EndDrain(ctx context.Context, actor Actor, scscf string) (ended bool, err error) {
	if err := ims.CheckText(scscf, ims.MaxIdentityLength); err != nil {
		return false, &ims.FieldError{Field: "S-CSCF", Problem: err.Error()}
	}
	err = s.store.Transact(ctx, func(tx *store.Tx) error {
		ended = false
		catalog, err := tx.LockCatalog(ctx)
		if err != nil {
			return err
		}
		for _, drain := range catalog.Drains() {
			if !drain.Covers(scscf) {
				continue
			}
			ended = true
			if err := tx.DeleteDrain(ctx, drain.Name); err != nil {
				return err
			}
		}
		if !ended {
			return nil
		}
		return tx.Audit(ctx, store.AuditRecord{Actor: string(actor), Action: "scscf.undrain", Subject: scscf})
	})
	return ended, err
}
