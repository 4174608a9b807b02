package document

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// members adds and removes public identities, and sets their profile and name.
func (m *amender) members() error {
	_, sets := m.doc.scope(m.identity)
	hadOwn := make([]bool, len(m.doc.ImplicitSets))
	hadTemporary := slices.Clone(hadOwn)
	for i, set := range m.doc.ImplicitSets {
		hadOwn[i], hadTemporary[i] = set.hasOwnIdentity(), slices.ContainsFunc(set.PublicIdentities, PublicIdentity.isTemporary)
	}
	if err := m.add(sets); err != nil {
		return err
	}
	m.label(sets)
	if err := m.remove(); err != nil {
		return err
	}
	for i := range m.doc.ImplicitSets {
		if set := &m.doc.ImplicitSets[i]; hadTemporary[i] && set.hasOwnIdentity() != hadOwn[i] {
			set.barTemporary(!hadOwn[i])
		}
	}
	return nil
}

func (m *amender) add(sets []*ImplicitSet) error {
	for _, text := range m.IMPUs {
		impu, err := m.ParseIMPU(text)
		if err != nil {
			return refuse("impu", "%v", err)
		}
		if err := m.join(sets, PublicIdentity{IMPU: string(impu)}); err != nil {
			return err
		}
	}
	privates, _ := m.doc.scope(m.identity)
	for _, text := range m.MSISDNs {
		number, err := parseMSISDN("msisdn", text)
		if err != nil {
			return err
		}
		domain := ims.IMPI(privates[0].IMPI).Realm()
		if i := slices.IndexFunc(sets[0].PublicIdentities, PublicIdentity.isTemporary); i >= 0 {
			domain = ims.IMPI(sets[0].PublicIdentities[i].IMPU).Realm()
		}
		group := m.doc.numbersGroup(sets[0])
		for _, impu := range []string{"sip:" + number + "@" + domain, "tel:" + number} {
			if err := m.join(sets, PublicIdentity{IMPU: impu, AliasGroup: group}); err != nil {
				return err
			}
		}
	}
	return nil
}

// numbersAlias begins the name of the alias group that MSISDNs are put in.
const numbersAlias = "numbers"

// numbersGroup returns the alias group of the set's numbers. No two sets can share one.
func (doc *Document) numbersGroup(set *ImplicitSet) string {
	for _, p := range set.PublicIdentities {
		if strings.HasPrefix(p.AliasGroup, numbersAlias) {
			return p.AliasGroup
		}
	}
	taken := map[string]bool{}
	for _, other := range doc.ImplicitSets {
		for _, p := range other.PublicIdentities {
			taken[p.AliasGroup] = true
		}
	}
	group := numbersAlias
	for n := 2; taken[group]; n++ {
		group = fmt.Sprint(numbersAlias, n)
	}
	return group
}

// join adds an identity that the subscription lacks, with the profile of its aliases or else of
// the set's default identity.
func (m *amender) join(sets []*ImplicitSet, public PublicIdentity) error {
	m.added = append(m.added, public)
	if _, there := m.doc.public(public.IMPU); there != nil {
		return nil
	}
	if len(sets) != 1 {
		return refuse("identity", "%s has %d implicit sets: name a public identity of the one that %s is to join", m.doc.ID, len(sets), public.IMPU)
	}
	members := sets[0].PublicIdentities
	if len(members) >= ims.MaxIdentities {
		return refuse("impu", "a subscription may have at most %d identities", ims.MaxIdentities)
	}
	model := slices.IndexFunc(members, public.isAliasOf)
	if model < 0 {
		model = max(0, slices.IndexFunc(members, func(p PublicIdentity) bool { return !p.Barred }))
	}
	if len(members) > 0 {
		public.ServiceProfile, public.DisplayName = members[model].ServiceProfile, members[model].DisplayName
	}
	sets[0].PublicIdentities = append(members, public)
	return nil
}

func (p PublicIdentity) isAliasOf(other PublicIdentity) bool {
	return p.AliasGroup != "" && p.AliasGroup == other.AliasGroup
}

// label sets the profile and display name: of the named identity and its aliases, or else of all.
func (m *amender) label(sets []*ImplicitSet) {
	_, named := m.doc.public(m.identity)
	for _, set := range sets {
		for i := range set.PublicIdentities {
			p := &set.PublicIdentities[i]
			if named != nil && p != named && !p.isAliasOf(*named) {
				continue
			}
			if p.ServiceProfile = cmp.Or(m.Amendment.Profile, p.ServiceProfile); m.DisplayName != nil {
				p.DisplayName = *m.DisplayName
			}
		}
	}
}

func (m *amender) remove() error {
	for _, text := range m.RemoveIMPUs {
		public, err := m.find("remove_impu", text)
		if err != nil {
			return err
		}
		impu := public.IMPU
		if err := m.drop("remove_impu", impu, func(p PublicIdentity) bool { return p.IMPU == impu }); err != nil {
			return err
		}
	}
	for _, text := range m.RemoveMSISDNs {
		number, err := parseMSISDN("remove_msisdn", text)
		if err != nil {
			return err
		}
		if err := m.drop("remove_msisdn", number, func(p PublicIdentity) bool { return p.isNumber(number) }); err != nil {
			return err
		}
	}
	return nil
}

func (m *amender) drop(field, name string, chosen func(PublicIdentity) bool) error {
	if slices.ContainsFunc(m.added, chosen) {
		return refuse(field, "%s is also to be added", name)
	}
	found := false
	for i, set := range m.doc.ImplicitSets {
		found = found || slices.ContainsFunc(set.PublicIdentities, chosen)
		left := slices.DeleteFunc(set.PublicIdentities, chosen)
		if m.doc.ImplicitSets[i].PublicIdentities = left; len(left) == 0 {
			return refuse(field, "%s is the last identity of its implicit set: add another, or bar it", name)
		}
	}
	if !found {
		return refuse(field, "%s does not belong to %s", name, m.doc.ID)
	}
	return nil
}

func (m *amender) find(field, text string) (*PublicIdentity, error) {
	if _, public := m.doc.public(text); public != nil { // such as a PSI that is only a domain
		return public, nil
	}
	impu, err := m.ParseIMPU(text)
	if err != nil {
		return nil, refuse(field, "%v", err)
	}
	_, public := m.doc.public(string(impu))
	if public == nil {
		return nil, refuse(field, "%s does not belong to %s", impu, m.doc.ID)
	}
	return public, nil
}

func (m *amender) barring() error {
	var barred []*PublicIdentity
	for _, text := range m.Bar {
		public, err := m.find("bar", text)
		if err != nil {
			return err
		}
		public.Barred, barred = true, append(barred, public)
	}
	for _, text := range m.Unbar {
		public, err := m.find("unbar", text)
		if err != nil {
			return err
		}
		if public.Barred = false; slices.Contains(barred, public) {
			return refuse("unbar", "%s is also to be barred", public.IMPU)
		}
	}
	return nil
}
