package console

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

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

// states are ordered from the most registered to the least, which summarise relies on.
var states = []ims.RegistrationState{ims.Registered, ims.Unregistered, ims.NotRegistered}

func subscriberLink(id string) string { return link("/subscriber", "id", id) }

type searchResults struct {
	store.Filter
	// States and Profiles are what the menus offer.
	States   []ims.RegistrationState
	Profiles []ims.ServiceProfile
	Found    []*document.Document
	Damaged  []string // These are the ids of subscriptions that cannot be read.
	Pager    pager
	// Events is the history of the identity searched for, if no subscriber has that identity.
	Events []telemetry.Event
	// Near is the identity that the search may have meant, if it found nothing.
	Near *provisioning.NearIdentity
}

// Narrowed reports whether anything but the search text keeps subscribers off the page.
func (r searchResults) Narrowed() bool {
	return r.State != "" || r.Profile != "" || r.SCSCF != "" || r.MME != "" || r.After != ""
}

func (c *console) search(ctx context.Context, v *visit) error {
	turn := v.pageTurn()
	results := searchResults{States: append(slices.Clone(states), store.Disabled), Filter: store.Filter{
		Search:   v.typed("q"),
		State:    ims.RegistrationState(v.query("state")),
		Profile:  ims.ProfileName(v.query("profile")),
		SCSCF:    v.typed("scscf"),
		MME:      v.typed("mme"),
		After:    turn.from,
		Backward: turn.backward,
		Limit:    pageSize,
	}}
	if results.State != "" && !slices.Contains(results.States, results.State) {
		return refuse(http.StatusBadRequest, "The state must be registered, unregistered, not_registered or disabled.")
	}
	found, err := c.service.List(ctx, results.Filter)
	if err != nil {
		return err
	}
	results.Profiles, err = c.service.Profiles(ctx)
	if err != nil {
		return err
	}
	results.Found = inListOrder(turn, found.Documents)
	results.Damaged = inListOrder(turn, found.Damaged)
	ids := slices.Clone(found.Damaged)
	for _, doc := range found.Documents {
		ids = append(ids, doc.ID)
	}
	slices.Sort(ids)
	results.Pager = turn.pager(ids, found.Next != "")
	if !results.Narrowed() && results.Search != "" && ims.CheckText(results.Search, ims.MaxIdentityLength) == nil {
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
	// DisplayName is the first that any identity has.
	DisplayName string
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
		for _, public := range set.PublicIdentities {
			s.DisplayName = cmp.Or(s.DisplayName, public.DisplayName)
		}
		if slices.Index(states, first.State) < slices.Index(states, s.State) {
			s.State = first.State
		}
	}
	return s
}
