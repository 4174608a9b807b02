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
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const (
	pageSize      = 25
	historyLength = 20
)

var (
	// states are ordered from the most registered to the least, which summarise relies on.
	states     = []ims.RegistrationState{ims.Registered, ims.Unregistered, ims.NotRegistered}
	notDialled = regexp.MustCompile(`[^+0-9]`)
)

func subscriberLink(id string) string { return link("/subscriber", "id", id) }

type searchResults struct {
	store.Filter
	States      []ims.RegistrationState
	Found       []*document.Document
	Damaged     []string // These are the ids of subscriptions that cannot be read.
	First, Next string   // These are links, and are empty if there is no such page.
	// Events is the history of the identity searched for, if no subscriber has that identity.
	Events []telemetry.Event
	// Near is the identity that the search may have meant, if it found nothing.
	Near *provisioning.NearIdentity
}

func (c *console) search(ctx context.Context, v *visit) error {
	results := searchResults{States: states, Filter: store.Filter{
		Search: strings.TrimSpace(v.query("q")),
		State:  ims.RegistrationState(v.query("state")),
		After:  v.query("after"),
		Limit:  pageSize,
	}}
	if results.State != "" && !slices.Contains(states, results.State) {
		return refuse(http.StatusBadRequest, "The state must be registered, unregistered or not_registered.")
	}
	found, err := c.service.List(ctx, results.Filter)
	if err != nil {
		return err
	}
	results.Found = found.Documents
	results.Damaged = found.Damaged
	if found.Next != "" {
		results.Next = link("/subscribers", "q", results.Search, "state", string(results.State), "after", found.Next)
	}
	if results.After != "" {
		results.First = link("/subscribers", "q", results.Search, "state", string(results.State))
	}
	plainSearch := results.State == "" && results.After == ""
	if plainSearch && results.Search != "" && ims.CheckText(results.Search, ims.MaxIdentityLength) == nil {
		if err := c.searchAsIdentity(ctx, &results); err != nil {
			return err
		}
	}
	return c.show(v, page{template: "search", Title: "Subscribers", Content: results})
}

// searchAsIdentity reads the text of a search as a whole identity. It may be another spelling of a subscriber's
// identity. It may also be an identity that a phone uses but nobody has, and then its history is shown.
func (c *console) searchAsIdentity(ctx context.Context, results *searchResults) error {
	foundNothing := len(results.Found)+len(results.Damaged) == 0
	sub, err := c.service.Get(ctx, c.service.Ref(results.Search))
	damaged, isDamaged := errors.AsType[*store.DamagedError](err)
	if (err == nil || isDamaged) && !foundNothing {
		return nil
	}
	if err == nil {
		results.Found = []*document.Document{sub.Document}
		return nil
	}
	if isDamaged {
		results.Damaged = []string{damaged.ID}
		return nil
	}
	if !errors.Is(err, provisioning.ErrNotFound) {
		return err
	}
	if foundNothing {
		results.Near, err = c.service.NearName(ctx, results.Search)
		if err != nil {
			return err
		}
	}
	query := operations.HistoryQuery{Identity: results.Search, Limit: historyLength}
	results.Events, err = c.operations.History(ctx, query)
	return err
}

// summary is what one line of the search results shows of a subscription.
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
		first := set.PublicIdentities[0] // All identities of a set have the same state.
		s.Identity = cmp.Or(s.Identity, document.DefaultIdentity(set), first.IMPU)
		s.SCSCF = cmp.Or(s.SCSCF, first.SCSCF)
		s.Others += len(set.PublicIdentities)
		if slices.Index(states, first.State) < slices.Index(states, s.State) {
			s.State = first.State
		}
	}
	return s
}
