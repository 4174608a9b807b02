package console

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const (
	pageSize      = 25
	historyLength = 20
)

var (
	// states run from the furthest down.
	states = []ims.RegistrationState{ims.Registered, ims.Unregistered, ims.NotRegistered}
	// spacedNumber is a telephone number as people write it.
	spacedNumber = regexp.MustCompile(`^\+[0-9 ().-]+$`)
	notDialled   = regexp.MustCompile(`[^+0-9]`)
)

func subscriberLink(id string) string { return link("/subscriber", "id", id) }

type searchResults struct {
	store.Filter
	States      []ims.RegistrationState
	Found       []*document.Document
	Damaged     []string // ids
	First, Next string   // links, where there are such pages
	// Events are those of an identity that nobody has.
	Events []telemetry.Event
}

func (c *console) search(ctx context.Context, v *visit) error {
	results := searchResults{States: states, Filter: store.Filter{
		Search: strings.TrimSpace(v.query("q")), State: ims.RegistrationState(v.query("state")), After: v.query("after"), Limit: pageSize,
	}}
	if spacedNumber.MatchString(results.Search) {
		results.Search = notDialled.ReplaceAllString(results.Search, "")
	}
	if results.State != "" && !slices.Contains(states, results.State) {
		return refuse(http.StatusBadRequest, "The state must be registered, unregistered or not_registered.")
	}
	found, err := c.service.List(ctx, results.Filter)
	if err != nil {
		return err
	}
	if results.Found, results.Damaged = found.Documents, found.Damaged; found.Next != "" {
		results.Next = link("/subscribers", "q", results.Search, "state", string(results.State), "after", found.Next)
	}
	if results.After != "" {
		results.First = link("/subscribers", "q", results.Search, "state", string(results.State))
	}
	if len(found.Documents)+len(found.Damaged) == 0 && results.State == "" && results.After == "" && ims.CheckText(results.Search, ims.MaxIdentityLength) == nil {
		// It may be another spelling of an identity, or one that only a phone knows.
		if sub, err := c.service.Get(ctx, c.service.Ref(results.Search)); err == nil {
			results.Found = []*document.Document{sub.Document}
		} else if damaged, ok := errors.AsType[*store.DamagedError](err); ok {
			results.Damaged = []string{damaged.ID}
		} else if !errors.Is(err, provisioning.ErrNotFound) {
			return err
		} else if results.Events, err = c.operations.History(ctx, operations.HistoryQuery{Identity: results.Search, Limit: historyLength}); err != nil {
			return err
		}
	}
	return c.show(v, page{template: "search", Title: "Subscribers", Content: results})
}

// summary is a subscription in a line.
type summary struct {
	Identity string
	// Others counts the public identities besides Identity.
	Others int
	State  ims.RegistrationState
	SCSCF  ims.ServerName
}

func summarise(doc *document.Document) summary {
	s := summary{State: ims.NotRegistered, Others: -1}
	for _, set := range doc.ImplicitSets {
		first := set.PublicIdentities[0] // all have the same state
		s.Identity, s.SCSCF = cmp.Or(s.Identity, document.DefaultIdentity(set), first.IMPU), cmp.Or(s.SCSCF, first.SCSCF)
		s.Others += len(set.PublicIdentities)
		if slices.Index(states, first.State) < slices.Index(states, s.State) {
			s.State = first.State
		}
	}
	return s
}

type subscriberDetails struct {
	*document.Document
	Events  []telemetry.Event
	Changes []provisioning.AuditEntry
}

func (c *console) subscriber(ctx context.Context, v *visit) error {
	sub, err := c.service.Get(ctx, store.Ref{ID: v.query("id")})
	if err != nil {
		return err
	}
	details := subscriberDetails{Document: sub.Document}
	if details.Events, err = c.operations.History(ctx, operations.HistoryQuery{Identity: sub.ID, Limit: historyLength}); err != nil {
		return err
	}
	if v.token.Role.Has(access.MayAdminister) {
		if details.Changes, _, err = c.service.AuditLog(ctx, provisioning.AuditQuery{Identity: sub.ID, Limit: historyLength}); err != nil {
			return err
		}
	}
	return c.show(v, page{template: "subscriber", Title: sub.ID, Content: details})
}
