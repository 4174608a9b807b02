package importer

import (
	"cmp"
	"maps"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// additions are the parts of a row that the first release did not read. A file that it imported must stay
// free of errors, so a stored subscriber that lacks them does not count as different. It gets them with --update.
type additions struct {
	// aliases are further public identities. They replace none.
	aliases []string
	// profile is for all the public identities of a table's row.
	profile *ims.ServiceProfile
	// profiles are for the public identities of a document, by the IMPU as the document has it.
	profiles map[string]*ims.ServiceProfile
	// login is the kind of name in a table's column username, which is what the phone logs in with.
	login Login
	// iccid and reference are those of a table's row, or "".
	iccid, reference string
	lte              lteService
}

func (a *additions) allProfiles() []*ims.ServiceProfile {
	if a.profile != nil {
		return []*ims.ServiceProfile{a.profile}
	}
	var all []*ims.ServiceProfile
	for _, impu := range slices.Sorted(maps.Keys(a.profiles)) {
		if !slices.Contains(all, a.profiles[impu]) {
			all = append(all, a.profiles[impu])
		}
	}
	return all
}

func (a *additions) dropProfile(name ims.ProfileName) {
	a.profile = nil // A row that has this field has no other profile.
	maps.DeleteFunc(a.profiles, func(_ string, profile *ims.ServiceProfile) bool { return profile.Name == name })
}

// eachWithProfile visits the public identities of doc that the row has a profile for.
func (row *importedRow) eachWithProfile(doc *document.Document, visit func(*document.PublicIdentity, ims.ProfileName)) {
	for _, set := range doc.ImplicitSets {
		for i := range set.PublicIdentities {
			public := &set.PublicIdentities[i]
			profile := row.Additions.profiles[public.IMPU]
			if profile == nil && row.mayUse(set) {
				profile = row.Additions.profile
			}
			if profile != nil {
				visit(public, profile.Name)
			}
		}
	}
}

// mayUse reports whether a set goes with the row's first IMPI.
func (row *importedRow) mayUse(set document.ImplicitSet) bool {
	return len(set.IMPIs) == 0 || slices.Contains(set.IMPIs, row.impis[0])
}

// addAll puts all of a row's additions into doc.
func (w *writer) addAll(row *importedRow, doc *document.Document) {
	doc.EPS = cmp.Or(row.Additions.lte.document(), doc.EPS)
	for _, l := range row.labelsIn(doc) {
		*l.field = &l.value
	}
	for _, alias := range row.Additions.aliases {
		row.addAlias(doc, w.storedIMPU(document.PublicIdentity{IMPU: alias}))
	}
	row.eachWithProfile(doc, func(public *document.PublicIdentity, name ims.ProfileName) {
		public.ServiceProfile = name
	})
}

// addStored puts into doc only as much of a row's additions as the stored subscription has, and says what
// --update would add.
func (w *writer) addStored(row *importedRow, doc, stored *document.Document) {
	for _, l := range row.labelsIn(stored) {
		if *l.field == nil || **l.field == "" {
			row.note(l.name+" to add", "--update would give %s the %s %s", stored.ID, l.name, l.value)
		} else if **l.field != l.value {
			row.note(l.name+" to change", "--update would change the %s of %s to %s", l.name, stored.ID, l.value)
		}
	}
	for _, alias := range row.Additions.aliases {
		impu := w.storedIMPU(document.PublicIdentity{IMPU: alias})
		if findPublic(stored, impu) != nil {
			row.addAlias(doc, impu)
		} else {
			row.note("alias to add", "--update would give %s the alias %s", stored.ID, impu)
		}
	}
	var missing ims.ProfileName
	row.eachWithProfile(doc, func(public *document.PublicIdentity, name ims.ProfileName) {
		old := findPublic(stored, w.storedIMPU(*public))
		if old == nil {
			return
		}
		public.ServiceProfile = old.ServiceProfile
		if old.ServiceProfile != name {
			missing = name
		}
	})
	if missing != "" {
		row.note("profile to add", "--update would give %s its filter criteria, as the service profile %s",
			stored.ID, missing)
	}
	row.noteMissingLTE(stored)
	name := row.loginName()
	digest := digestOf(stored, row.impis[0])
	if name != "" && digest != nil && digest.Username != name {
		row.note("login to change", "--update would make %s log in as %s, not as %s", stored.ID, name, digest.Username)
	}
}

// addAlias puts an identity into the first set of the row's IMPI, with the profile of that set's first
// identity. It does nothing if doc has the identity.
func (row *importedRow) addAlias(doc *document.Document, impu string) {
	i := slices.IndexFunc(doc.ImplicitSets, row.mayUse)
	if i < 0 || findPublic(doc, impu) != nil {
		return
	}
	set := &doc.ImplicitSets[i]
	alias := document.PublicIdentity{IMPU: impu, ServiceProfile: set.PublicIdentities[0].ServiceProfile}
	set.PublicIdentities = append(set.PublicIdentities, alias)
}

func findPublic(doc *document.Document, impu string) *document.PublicIdentity {
	for _, set := range doc.ImplicitSets {
		i := slices.IndexFunc(set.PublicIdentities, func(p document.PublicIdentity) bool { return p.IMPU == impu })
		if i >= 0 {
			return &set.PublicIdentities[i]
		}
	}
	return nil
}
