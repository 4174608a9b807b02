package document

import (
	"cmp"
	"slices"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// addPrivate adds a private identity, which may use the implicit sets that the amendment is about, and no others.
// The step for credentials then gives it those of the amendment.
func (m *amender) addPrivate() error {
	if m.AddIMPI == "" {
		return nil
	}
	impi, err := m.ParseIMPI(m.AddIMPI)
	switch {
	case err != nil:
		return refuse("add_impi", "%v", err)
	case m.doc.private(string(impi)) != nil:
		return refuse("add_impi", "%s belongs to %s already: name it to change its credentials", impi, m.doc.ID)
	}
	_, sets := m.doc.scope(m.identity)
	m.doc.addPrivate(PrivateIdentity{IMPI: string(impi)}, sets)
	m.addedIMPI = string(impi)
	if impi.IMSI() != "" && m.givesCredential("aka") {
		m.doc.addTemporary(impi)
	}
	return nil
}

// addPrivate adds a private identity that may use the given sets of the document.
func (doc *Document) addPrivate(private PrivateIdentity, sets []*ImplicitSet) {
	for i := range doc.ImplicitSets {
		set := &doc.ImplicitSets[i]
		admitsAll := len(set.IMPIs) == 0
		joins := slices.Contains(sets, set)
		switch {
		case joins && !admitsAll:
			set.IMPIs = append(set.IMPIs, private.IMPI)
		case !joins && admitsAll:
			set.IMPIs = doc.impis()
		}
	}
	doc.PrivateIdentities = append(doc.PrivateIdentities, private)
}

// addTemporary gives an IMPI that is derived from an IMSI the public identity that its USIM registers, unless the
// document has it.
func (doc *Document) addTemporary(impi ims.IMPI) {
	temporary := "sip:" + string(impi)
	_, present := doc.public(temporary)
	if present != nil {
		return
	}
	_, sets := doc.scope(string(impi))
	public := PublicIdentity{IMPU: temporary, Barred: sets[0].hasOwnIdentity()}
	sets[0].PublicIdentities = append(sets[0].PublicIdentities, public)
}

func (m *amender) removePrivates() error {
	for _, text := range m.RemoveIMPIs {
		impi, err := m.ParseIMPI(text)
		switch {
		case err != nil:
			return refuse("remove_impi", "%v", err)
		case m.doc.private(string(impi)) == nil:
			return refuse("remove_impi", "%s does not belong to %s", impi, m.doc.ID)
		case string(impi) == m.addedIMPI || string(impi) == m.amendedIMPI:
			return refuse("remove_impi", "%s is also to be added or changed", impi)
		case len(m.doc.PrivateIdentities) == 1:
			return refuse("remove_impi", "%s is the last private identity of %s: add another, or delete the subscriber",
				impi, m.doc.ID)
		}
		m.handOverSIM(impi)
		if err := m.doc.removePrivate(string(impi)); err != nil {
			return err
		}
	}
	return nil
}

// handOverSIM gives the IMSI and ICCID of an IMPI that is about to go to another IMPI on the same card. The card
// would otherwise lose them, and with its IMSI its LTE service.
func (m *amender) handOverSIM(impi ims.IMPI) {
	stored := m.old.Private(impi).AKA
	if stored == nil {
		return
	}
	leaving := m.doc.private(string(impi)).AKA
	for i := range m.doc.PrivateIdentities {
		heir := &m.doc.PrivateIdentities[i]
		if heir.AKA != nil && heir.AKA != leaving && m.keyOf(heir).Equal(stored.K) {
			heir.AKA.IMSI = cmp.Or(unlessEmpty(heir.AKA.IMSI), leaving.IMSI)
			heir.AKA.ICCID = cmp.Or(heir.AKA.ICCID, leaving.ICCID)
			return
		}
	}
}

// keyOf returns the K that a private identity with a SIM has after the amendment, or the zero value if that is invalid.
func (m *amender) keyOf(private *PrivateIdentity) authvec.Secret {
	if private.AKA.K.IsZero() {
		return m.storedKey(private.IMPI)
	}
	k, _ := private.AKA.K.Key(shortKey, longKey) // Build reports an invalid key.
	return k
}

// removePrivate removes a private identity, together with its temporary public identity. An implicit set that only it
// may use goes too, but only if no more than sip: and the IMPI is lost with the set.
func (doc *Document) removePrivate(impi string) error {
	isNamesake := func(p PublicIdentity) bool { return p.IMPU == "sip:"+impi }
	var kept []ImplicitSet
	for _, set := range doc.ImplicitSets {
		other := slices.IndexFunc(set.PublicIdentities, func(p PublicIdentity) bool { return !isNamesake(p) })
		onlyItsOwn := slices.Equal(set.IMPIs, []string{impi})
		switch {
		case onlyItsOwn && other >= 0:
			return refuse("remove_impi", "no other private identity may use %s: remove or move that first",
				set.PublicIdentities[other].IMPU)
		case onlyItsOwn:
			continue
		case other >= 0 && ims.IMPI(impi).IMSI() != "":
			set.PublicIdentities = slices.DeleteFunc(set.PublicIdentities, isNamesake)
		}
		set.IMPIs = slices.DeleteFunc(set.IMPIs, func(name string) bool { return name == impi })
		kept = append(kept, set)
	}
	doc.ImplicitSets = kept
	doc.PrivateIdentities = slices.DeleteFunc(doc.PrivateIdentities, func(p PrivateIdentity) bool {
		return p.IMPI == impi
	})
	return nil
}
