package document

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Builder reads names and documents, and builds subscriptions from them.
type Builder struct {
	// Realm is the domain of identities that are given without one.
	Realm             string
	MinPasswordLength int
}

// Build makes the subscription that a document describes, with warnings, or returns an
// *ims.FieldError. old is the stored subscription that it replaces, or nil. Build modifies old,
// which the caller must not use again.
func (b Builder) Build(
	doc *Document, old *ims.Subscription, catalog *ims.Catalog,
) (*ims.Subscription, []string, error) {
	state := building{Builder: b, old: old}
	sub := &ims.Subscription{
		ID:                b.IDOf(doc),
		Disabled:          doc.Enabled != nil && !*doc.Enabled,
		LooseRoute:        doc.LooseRoute,
		Charging:          unlessEmpty(doc.Charging),
		ReferenceLocation: unlessEmpty(doc.ReferenceLocation),
	}
	if doc.AllowedVisitedNetworks != nil {
		sub.Roaming = &ims.Roaming{Networks: nilIfEmpty(*doc.AllowedVisitedNetworks)}
	}
	c := doc.Capabilities
	if c != nil {
		sub.Capabilities = unlessEmpty(&ims.Capabilities{
			Mandatory:   nilIfEmpty(c.Mandatory),
			Optional:    nilIfEmpty(c.Optional),
			ServerNames: nilIfEmpty(c.ServerNames),
		})
	}
	w := doc.WebRTC
	if w != nil {
		sub.WebRTC = unlessEmpty(&ims.WebRTC{WAFs: nilIfEmpty(w.WAFs), WWSFs: nilIfEmpty(w.WWSFs)})
	}
	if doc.Reference != nil {
		sub.Reference = *doc.Reference
	} else if old != nil {
		sub.Reference = old.Reference
	}
	state.identities(doc, sub)
	if state.err == nil {
		state.numberSIMs(doc, sub)
		state.lte(doc, sub, catalog)
	}
	if state.err != nil {
		return nil, nil, state.err
	}
	warnings, err := sub.Validate(catalog)
	if err != nil {
		return nil, nil, err
	}
	sub.Supersede(state.old)
	provisionSQNs(doc, sub)
	return sub, append(state.warnings, warnings...), nil
}

// unlessEmpty returns nil for a pointer to a zero value. If an empty value could be stored in two
// forms, a write that changes nothing might look like a change.
func unlessEmpty[T any](value *T) *T {
	if value == nil || reflect.ValueOf(*value).IsZero() {
		return nil
	}
	return value
}

func nilIfEmpty[T any](list []T) []T {
	if len(list) == 0 {
		return nil
	}
	return list
}

// building is one call of Build. It keeps the first fault that it finds.
type building struct {
	Builder
	old      *ims.Subscription
	warnings []string
	err      error
}

func (b *building) fail(field, format string, args ...any) {
	if b.err == nil {
		b.err = refuse(field, format, args...)
	}
}

func (b *building) check(field string, err error) {
	if err != nil {
		b.fail(field, "%v", err)
	}
}

func (b *building) identities(doc *Document, sub *ims.Subscription) {
	count := len(doc.PrivateIdentities)
	for _, set := range doc.ImplicitSets {
		count += len(set.PublicIdentities)
	}
	switch {
	case len(doc.PrivateIdentities) == 0:
		b.fail("private_identities", "must have at least one entry")
	case count > ims.MaxIdentities:
		b.fail("implicit_sets", "the subscription has %d identities; the limit is %d", count, ims.MaxIdentities)
	}
	for i := 0; i < len(doc.PrivateIdentities) && b.err == nil; i++ {
		field := fmt.Sprintf("private_identities[%d]", i)
		sub.Privates = append(sub.Privates, b.private(field, doc.PrivateIdentities[i]))
	}
	sets := doc.ImplicitSets
	if len(sets) == 0 {
		for _, private := range sub.Privates {
			set := ImplicitSet{PublicIdentities: []PublicIdentity{{IMPU: "sip:" + string(private.IMPI)}}}
			if len(sub.Privates) > 1 {
				set.IMPIs = []string{string(private.IMPI)}
			}
			sets = append(sets, set)
		}
	}
	for i := 0; i < len(sets) && b.err == nil; i++ {
		sub.Sets = append(sub.Sets, b.set(fmt.Sprintf("implicit_sets[%d]", i), sets[i]))
	}
}

func (b *building) set(field string, doc ImplicitSet) ims.ImplicitSet {
	var set ims.ImplicitSet
	if doc.IMPIs != nil && len(doc.IMPIs) == 0 || len(doc.IMPIs) > ims.MaxIdentities {
		b.fail(field+".impis",
			"must list 1 to %d private identities, or be left out to mean all", ims.MaxIdentities)
		return set
	}
	for _, text := range doc.IMPIs {
		impi, err := b.ParseIMPI(text)
		b.check(field+".impis", err)
		if !slices.Contains(set.IMPIs, impi) {
			set.IMPIs = append(set.IMPIs, impi)
		}
	}
	for i, p := range doc.PublicIdentities {
		parse := b.ParseIMPU
		if p.PSI != nil {
			// A PSI may be only a domain (TS 23.003 13.5), which must not get the realm appended.
			parse = ims.ParseIMPU
		}
		impu, err := parse(p.IMPU)
		if err != nil {
			b.check(fmt.Sprintf("%s.public_identities[%d].impu", field, i), err)
		}
		public := ims.PublicIdentity{
			IMPU:                 impu,
			Barred:               p.Barred,
			DisplayName:          p.DisplayName,
			AliasGroup:           p.AliasGroup,
			UnregisteredServices: p.UnregisteredServices,
			PSI:                  p.PSI,
		}
		if cmp.Or(p.ServiceProfile, ims.DefaultProfile) != ims.DefaultProfile {
			public.Profile = p.ServiceProfile
		}
		set.Publics = append(set.Publics, public)
	}
	return set
}
