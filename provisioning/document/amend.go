package document

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Amendment changes a subscriber, and leaves alone what it does not name. The IMPUs, MSISDNs and
// Ranges of Flat are added if they are missing, and its LineIDs replace the stored list. Its ID, IMPI and
// IMSI are ignored.
type Amendment struct {
	Flat
	RemoveIMPUs, RemoveMSISDNs []string
	Bar, Unbar                 []string // IMPUs
	// RemoveCredentials are among digest, aka, nba and giba.
	RemoveCredentials []string
	RemoveRanges      []string
	// AddIMPI is a new private identity. The credentials of Flat are then its own.
	AddIMPI     string
	RemoveIMPIs []string
}

// DependsOnIdentity reports whether it matters by which of its identities a subscription is amended.
func (a *Amendment) DependsOnIdentity() bool {
	changesCredential := a.HasCredential() || len(a.RemoveCredentials) > 0
	joinsSet := len(a.IMPUs) > 0 || len(a.MSISDNs) > 0 || len(a.Ranges) > 0
	return changesCredential || joinsSet || a.Profile != "" || a.DisplayName != nil
}

// Amend returns the successor of old after an administrator's amendment, as [Builder.Build] does.
// identity is the IMPI or IMPU, in canonical form, that the amendment is about; anything else
// means the whole subscription.
func (b Builder) Amend(
	old *ims.Subscription, identity string, a Amendment, catalog *ims.Catalog,
) (*ims.Subscription, []string, error) {
	if a.onlyDisables() {
		return disabled(old), nil, nil
	}
	doc := Describe(old)
	if err := b.amend(doc, old, identity, a); err != nil {
		return nil, nil, err
	}
	// Build keeps an address that the packet core has reported, since a document may be older than
	// the report. An amendment is never older, so its address must win.
	if a.GIBAIP != nil && a.AddIMPI == "" {
		impi := ims.IMPI(doc.PrivatesOf(identity)[0].IMPI)
		giba := old.Private(impi).GIBA
		if giba != nil {
			giba.Reported = false
		}
	}
	known := SIMWarnings(old)
	sub, warnings, err := b.Build(doc, old, catalog)
	if err != nil {
		return nil, nil, err
	}
	fresh := slices.DeleteFunc(SIMWarnings(sub), func(warning string) bool { return slices.Contains(known, warning) })
	return sub, slices.Concat(warnings, fresh, a.Warnings()), nil
}

func (a *Amendment) onlyDisables() bool {
	return reflect.DeepEqual(a, &Amendment{Flat: Flat{Enabled: new(false)}})
}

// disabled returns the successor of old in which nothing else has changed. Suspensions come by the thousand, and
// cannot make a subscription invalid, so it is not built and checked again.
func disabled(old *ims.Subscription) *ims.Subscription {
	sub := *old
	sub.Disabled = true
	sub.Sets = slices.Clone(old.Sets)
	sub.Supersede(old)
	return &sub
}

// amend applies the amendment to doc, which describes old. For a new subscriber, old is nil.
func (b Builder) amend(doc *Document, old *ims.Subscription, identity string, a Amendment) error {
	m := amender{Builder: b, old: old, Amendment: a, doc: doc, identity: identity}
	if err := a.applyTo(doc); err != nil {
		return err
	}
	doc.Enabled = cmp.Or(a.Enabled, doc.Enabled)
	doc.Reference = cmp.Or(a.Reference, doc.Reference)
	for _, step := range []func() error{m.addPrivate, m.credentials, m.members, m.barring, m.removePrivates} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

type amender struct {
	Builder
	Amendment
	doc      *Document
	old      *ims.Subscription
	identity string
	added    []PublicIdentity
	// addedIMPI is the new private identity, and amendedIMPI the one whose credentials change. Each may be "".
	addedIMPI, amendedIMPI string
}
