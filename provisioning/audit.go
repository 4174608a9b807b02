package provisioning

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/store"
)

// AuditEntry says who changed what, and when.
type AuditEntry struct {
	ID      int64     `json:"-"`
	At      time.Time `json:"at"`
	Actor   Actor     `json:"actor" doc:"token: and the token's name, cli: and the user's, or node"`
	Action  string    `json:"action" doc:"Such as subscription.put or password.change"`
	Subject string    `json:"subject" doc:"The subscription's id, or the name of the profile, token or S-CSCF"`
	Detail  string    `json:"detail" doc:"What changed, for people to read"`
}

// AuditQuery chooses a page of the audit log.
type AuditQuery struct {
	// Identity, if given, is a subject, or an identity that a subscription has or once had.
	Identity string
	Since    time.Time
	Before   int64 // The value that AuditLog returned with the previous page, or 0 for the first page.
	// After, if it is not 0, turns the order round, and has the page begin with the record that follows this ID.
	After int64
	Limit int
}

// AuditLog returns a page of records, newest first, and the Before of the next page, or 0 at the end.
func (s *Service) AuditLog(ctx context.Context, q AuditQuery) (page []AuditEntry, next int64, err error) {
	filter := store.AuditFilter{Since: q.Since, Before: q.Before, After: q.After, Limit: q.Limit + 1}
	var stored []store.AuditEntry
	if q.Identity == "" {
		stored, err = s.store.AuditLog(ctx, filter)
	} else {
		var ref store.Ref
		ref, err = s.resolveSIM(ctx, s.Ref(q.Identity))
		if err != nil {
			return nil, 0, err
		}
		stored, err = s.auditLogAbout(ctx, ref, filter)
	}
	if len(stored) > q.Limit {
		stored = stored[:q.Limit]
		next = stored[q.Limit-1].ID
	}
	for _, e := range stored {
		page = append(page, AuditEntry{e.ID, e.At.UTC(), Actor(e.Actor), e.Action, e.Subject, e.Detail})
	}
	return page, next, err
}

// auditLogAbout returns the records of the first reading of ref that has any. The identity may have been deleted,
// so the subscriptions cannot say which reading is meant. The range that covers the identity comes last.
func (s *Service) auditLogAbout(
	ctx context.Context, ref store.Ref, filter store.AuditFilter,
) ([]store.AuditEntry, error) {
	for _, reading := range s.readings(ref) {
		filter.About = reading
		stored, err := s.store.AuditLog(ctx, filter)
		if err != nil || len(stored) > 0 {
			return stored, err
		}
	}
	found, err := s.locate(ctx, ref)
	if err != nil || found.owner == "" {
		return nil, err
	}
	filter.About = found.ref
	return s.store.AuditLog(ctx, filter)
}

// ParseSince reads a moment: an RFC 3339 time, a date in UTC, or how long ago it was.
func ParseSince(text string) (time.Time, error) {
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if moment, err := time.Parse(layout, text); err == nil {
			return moment, nil
		}
	}
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		if days, err := strconv.ParseUint(number, 10, 16); err == nil {
			return time.Now().UTC().AddDate(0, 0, -int(days)), nil
		}
	}
	ago, err := time.ParseDuration(text)
	if err == nil && ago >= 0 {
		return time.Now().Add(-ago), nil
	}
	return time.Time{}, errors.New(
		"must be an age such as 90m or 7d, a date such as 2026-03-01, or a time such as 2026-03-01T12:00:00Z")
}
