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
	// A temporary identity shows the IMSI, so it is barred when its set gains a first identity of the
	// user's own, and unbarred when the set loses the last one.
	hadOwn := make([]bool, len(m.doc.ImplicitSets))
	hadTemporary := slices.Clone(hadOwn)
	for i, set := range m.doc.ImplicitSets {
		hadOwn[i] = set.hasOwnIdentity()
		hadTemporary[i] = slices.ContainsFunc(set.PublicIdentities, PublicIdentity.isTemporary)
	}
	if err := m.add(sets); err != nil {
		return err
	}
	if err := m.changeRanges(sets); err != nil {
		return err
	}
	m.label(sets)
	if err := m.remove(); err != nil {
		return err
	}
	for i := range m.doc.ImplicitSets {
		set := &m.doc.ImplicitSets[i]
		if hadTemporary[i] && set.hasOwnIdentity() != hadOwn[i] {
			set.barTemporary(!hadOwn[i])
		}
	}
	return nil
}

func (m *amender) add(sets []*ImplicitSet) error {
	for _, text := range m.IMPUs {
		impu, err := m.ParseIMPU(withoutNumberSpacing(text))
		if err != nil {
			return refuse("impu", "%v", err)
		}
		if err := m.join(sets, PublicIdentity{IMPU: string(impu)}); err != nil {
			return err
		}
	}
	parse := parseMSISDN
	if m.NumbersAsWritten {
		parse = parseAsWritten
	}
	for _, text := range m.MSISDNs {
		number, err := parse("msisdn", text)
		if err != nil {
			return err
		}
		domain := m.numbersDomain(sets[0])
		group := m.doc.numbersGroup(sets[0])
		for _, impu := range []string{"sip:" + number + "@" + domain, "tel:" + number} {
			if err := m.join(sets, PublicIdentity{IMPU: impu, AliasGroup: group}); err != nil {
				return err
			}
		}
	}
	return nil
}

// numbersDomain returns the domain for the SIP identities of a set's numbers.
func (m *amender) numbersDomain(set *ImplicitSet) string {
	i := slices.IndexFunc(set.PublicIdentities, PublicIdentity.isTemporary)
	if i >= 0 {
		return ims.IMPI(set.PublicIdentities[i].IMPU).Realm()
	}
	return ims.IMPI(m.doc.PrivatesOf(m.identity)[0].IMPI).Realm()
}

// numbersAlias begins the name of the alias group that MSISDNs are put in.
const numbersAlias = "numbers"

// numbersGroup returns the alias group of the set's numbers. Aliases must be in one set, so a set
// without such a group gets a name that no other set uses.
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

// join adds an identity, unless the subscription has it already. The new identity takes its profile
// and display name from an alias, or else from the set's default identity.
func (m *amender) join(sets []*ImplicitSet, public PublicIdentity) error {
	m.added = append(m.added, public)
	_, there := m.doc.public(public.IMPU)
	if there != nil {
		return nil
	}
	if len(sets) != 1 {
		return refuse("identity", "%s has %d implicit sets: name a public identity of the one that %s is to join",
			m.doc.ID, len(sets), public.IMPU)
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
		public.ServiceProfile = members[model].ServiceProfile
		public.DisplayName = members[model].DisplayName
	}
	sets[0].PublicIdentities = append(members, public)
	return nil
}

func (p PublicIdentity) isAliasOf(other PublicIdentity) bool {
	return p.AliasGroup != "" && p.AliasGroup == other.AliasGroup
}

// label sets the profile and the display name. If the amendment is about a public identity, only
// that identity and its aliases get them. Otherwise all identities of the sets do.
func (m *amender) label(sets []*ImplicitSet) {
	_, named := m.doc.public(m.identity)
	for _, set := range sets {
		for i := range set.PublicIdentities {
			p := &set.PublicIdentities[i]
			if named != nil && p != named && !p.isAliasOf(*named) {
				continue
			}
			p.ServiceProfile = cmp.Or(m.Profile, p.ServiceProfile)
			if m.DisplayName != nil {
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
		number, err := m.storedNumber("remove_msisdn", text)
		if err != nil {
			return err
		}
		isNumber := func(p PublicIdentity) bool { return p.isNumber(number) }
		if m.doc.hasOnlyInRange(number) {
			return refuse("remove_msisdn", "%s is inside a range: remove the range %[1]s..%[1]s", number)
		}
		if err := m.drop("remove_msisdn", number, isNumber); err != nil {
			return err
		}
	}
	return nil
}

// storedNumber reads a number that is to be removed. An import may have stored it without a plus sign.
func (m *amender) storedNumber(field, text string) (string, error) {
	number, err := parseAsWritten(field, text)
	_, stored := m.doc.public("tel:" + number)
	if err == nil && stored != nil {
		return number, nil
	}
	return parseMSISDN(field, text)
}

func (m *amender) drop(field, name string, chosen func(PublicIdentity) bool) error {
	if slices.ContainsFunc(m.added, chosen) {
		return refuse(field, "%s is also to be added", name)
	}
	found := false
	for i, set := range m.doc.ImplicitSets {
		found = found || slices.ContainsFunc(set.PublicIdentities, chosen)
		left := slices.DeleteFunc(set.PublicIdentities, chosen)
		m.doc.ImplicitSets[i].PublicIdentities = left
		if len(left) == 0 {
			return refuse(field, "%s is the last identity of its implicit set: add another, or bar it", name)
		}
	}
	if !found {
		return refuse(field, "%s does not belong to %s", name, m.doc.ID)
	}
	return nil
}

func (m *amender) find(field, text string) (*PublicIdentity, error) {
	// Parsing would append the realm to a PSI that is only a domain, so the exact text is tried first.
	_, public := m.doc.public(text)
	if public != nil {
		return public, nil
	}
	impu, err := m.ParseIMPU(text)
	if err != nil {
		return nil, refuse(field, "%v", err)
	}
	_, public = m.doc.public(string(impu))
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
		public.Barred = true
		barred = append(barred, public)
	}
	for _, text := range m.Unbar {
		public, err := m.find("unbar", text)
		if err != nil {
			return err
		}
		public.Barred = false
		if slices.Contains(barred, public) {
			return refuse("unbar", "%s is also to be barred", public.IMPU)
		}
	}
	return nil
}
