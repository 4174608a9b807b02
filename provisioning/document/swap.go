package document

import (
	"cmp"
	"maps"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// NewSIM is a card that is not provisioned yet.
type NewSIM struct {
	// IMPI defaults to the one that a USIM derives from its IMSI. If the replaced card's IMPI is not derived from
	// an IMSI, that one is kept instead.
	IMPI      string `json:"impi,omitempty" doc:"By default derived from the IMSI, or the old IMPI if that was not derived"`
	MNCLength int    `json:"mnc_length,omitempty" doc:"2 or 3; by default as in the old IMPI or the realm"`
	AKA       *AKA   `json:"aka,omitempty" doc:"The IMSI and keys of a SIM that is not in stock"`

	// stockIMPIs are all IMPIs of a SIM that comes from stock.
	stockIMPIs []ims.IMPI
}

// InStock returns the card of a subscription that is nothing but a SIM, as a vendor's file makes it. A swap deletes
// that subscription, so one that has anything more is refused.
func InStock(stock *ims.Subscription) (NewSIM, error) {
	card := NewSIM{}
	for i, private := range DescribeWithSecrets(stock).PrivateIdentities {
		hasOtherCredential := private.Digest != nil || private.NBA != nil || private.GIBA != nil
		if private.AKA == nil || hasOtherCredential || !stock.Privates[i].HasCard(stock.Privates[0].AKA) {
			return NewSIM{}, refuse("to",
				"%s is not a SIM in stock, which is one card and no other credential", stock.ID)
		}
		card.AKA = cmp.Or(card.AKA, private.AKA)
		card.AKA.IMSI = cmp.Or(unlessEmpty(card.AKA.IMSI), private.AKA.IMSI)
		card.AKA.ICCID = cmp.Or(card.AKA.ICCID, private.AKA.ICCID)
		card.stockIMPIs = append(card.stockIMPIs, ims.IMPI(private.IMPI))
	}
	for _, public := range stock.Publics() {
		isTemporary := PublicIdentity{IMPU: string(public.IMPU)}.isTemporary()
		isNamesake := slices.ContainsFunc(card.stockIMPIs, func(impi ims.IMPI) bool {
			return public.IMPU == ims.IMPU("sip:"+impi)
		})
		if !isTemporary && !isNamesake || public.IMPU.MSISDN() != "" {
			return NewSIM{}, refuse("to",
				"%s is not a SIM in stock: it has %s, which would be lost", stock.ID, public.IMPU)
		}
	}
	// A customer's data SIM has no number either, and its IMSI may be one digit from that of a spare card.
	if stock.Reference != "" {
		return NewSIM{}, refuse("to", "%s is not a SIM in stock: it has the reference %q; if it is spare, remove that",
			stock.ID, stock.Reference)
	}
	if len(stock.EPS.OrDefault().StaticAddresses) > 0 {
		return NewSIM{}, refuse("to",
			"%s is not a SIM in stock: it has a static address, which would be lost", stock.ID)
	}
	return card, nil
}

// SwapSIM returns the successor of old in which card replaces a SIM, as [Builder.Build] does. identity chooses
// among several SIMs, as in [Builder.Amend]. No IMPI of the replaced SIM keeps its keys.
func (b Builder) SwapSIM(
	old *ims.Subscription, identity string, card NewSIM, catalog *ims.Catalog,
) (*ims.Subscription, []string, error) {
	if card.AKA == nil {
		return nil, nil, refuse("aka", "is missing")
	}
	doc := DescribeWithSecrets(old)
	replaced, err := chooseSIM(old, doc, identity)
	if err != nil {
		return nil, nil, err
	}
	if card.AKA.K.IsZero() {
		return nil, nil, refuse("aka.k", "is missing: a new SIM needs its key")
	}
	successors, extra, err := b.successorsOf(replaced, card)
	if err != nil {
		return nil, nil, err
	}
	for _, impi := range slices.AppendSeq(slices.Clone(extra), maps.Values(successors)) {
		taken := old.Private(impi)
		if taken != nil && !slices.Contains(replaced, taken) {
			return nil, nil, refuse("impi",
				"%s belongs to %s already, but not to the SIM that is replaced", impi, old.ID)
		}
	}
	aka, err := BuildAKA(*card.AKA)
	if err != nil {
		return nil, nil, err
	}
	keepsIMPIs := !slices.ContainsFunc(replaced, func(p *ims.PrivateIdentity) bool {
		return successors[p.IMPI] != p.IMPI
	})
	if keepsIMPIs && replaced[0].HasCard(aka) {
		return nil, nil, refuse("aka.k", "is that of the SIM which %s already has", replaced[0].IMPI)
	}

	// Build keeps the numbers that a document leaves out, but the new card must not get the old one's. So its first
	// IMPI states them, and the others state that they have none.
	unnumbered := *card.AKA
	unnumbered.IMSI = new("")
	unnumbered.ICCID = new("")
	for _, impi := range extra {
		_, sets := doc.scope(string(replaced[0].IMPI))
		doc.addPrivate(PrivateIdentity{IMPI: string(impi), AKA: new(unnumbered)}, sets)
	}
	var impis []ims.IMPI
	for _, private := range replaced {
		successor, continues := successors[private.IMPI]
		if !continues {
			if err := doc.removePrivate(string(private.IMPI)); err != nil {
				return nil, nil, err
			}
			continue
		}
		doc.private(string(private.IMPI)).AKA = new(unnumbered)
		doc.rename(private, successor)
		impis = append(impis, successor)
	}
	impis = append(impis, extra...)
	for _, impi := range impis {
		if isDerived(impi) {
			doc.addTemporary(impi)
		}
	}
	numbered := doc.private(string(impis[max(0, slices.IndexFunc(impis, isDerived))])).AKA
	numbered.IMSI = cmp.Or(card.AKA.IMSI, numbered.IMSI)
	numbered.ICCID = cmp.Or(card.AKA.ICCID, numbered.ICCID)
	return b.Build(doc, old, catalog)
}

func isDerived(impi ims.IMPI) bool { return impi.IMSI() != "" }

// chooseSIM returns the private identities on the one SIM that goes with identity. doc describes sub.
func chooseSIM(sub *ims.Subscription, doc *Document, identity string) ([]*ims.PrivateIdentity, error) {
	var chosen *ims.AKA
	for _, described := range doc.PrivatesOf(identity) {
		private := sub.Private(ims.IMPI(described.IMPI))
		switch {
		case private.AKA == nil:
		case chosen == nil:
			chosen = private.AKA
		case !private.HasCard(chosen):
			return nil, refuse("identity", "%s has several SIMs: name the one to swap by its IMSI or IMPI", sub.ID)
		}
	}
	if chosen == nil {
		return nil, refuse("identity", "%s has no SIM to swap", cmp.Or(identity, sub.ID))
	}
	return sub.SIM(chosen).Privates, nil
}

// successorsOf says which IMPI of a new card takes the place of each IMPI of the replaced one, and which of the new
// card's IMPIs take nobody's place.
//
// An IMPI that is derived from an IMSI takes the place of another such, and an ISIM's IMPI that of another ISIM's.
// An ISIM's IMPI that is left over stays, since the new card may be personalised with it. A derived one that is left
// over is derived anew, and has no successor if that cannot be done.
func (b Builder) successorsOf(
	replaced []*ims.PrivateIdentity, card NewSIM,
) (successors map[ims.IMPI]ims.IMPI, extra []ims.IMPI, err error) {
	names, err := b.impisOf(card)
	if err != nil {
		return nil, nil, err
	}
	successors = map[ims.IMPI]ims.IMPI{}
	extra = slices.Clone(names)
	pair := func(fits func(old, name ims.IMPI) bool) {
		for _, private := range replaced {
			i := slices.IndexFunc(extra, func(name ims.IMPI) bool { return fits(private.IMPI, name) })
			if i >= 0 && successors[private.IMPI] == "" {
				successors[private.IMPI] = extra[i]
				extra = slices.Delete(extra, i, i+1)
			}
		}
	}
	pair(func(old, name ims.IMPI) bool { return old == name })
	pair(func(old, name ims.IMPI) bool { return isDerived(old) == isDerived(name) })
	pair(func(_, _ ims.IMPI) bool { return true })
	for _, private := range replaced {
		switch {
		case successors[private.IMPI] != "":
		case !isDerived(private.IMPI):
			successors[private.IMPI] = private.IMPI
		case unlessEmpty(card.AKA.IMSI) != nil || len(names) == 0:
			impi, err := b.deriveIMPI(Flat{IMSI: *card.AKA.IMSI, MNCLength: card.MNCLength, IMPI: string(private.IMPI)})
			if err != nil {
				return nil, nil, err
			}
			isSibling := func(p *ims.PrivateIdentity) bool { return p != private && p.IMPI == impi }
			if !slices.Contains(names, impi) && !slices.ContainsFunc(replaced, isSibling) {
				successors[private.IMPI] = impi
				names = append(names, impi)
			}
		}
	}
	return successors, extra, nil
}

// impisOf returns the IMPIs that are given for a new card. If there are none, the card has an IMSI.
func (b Builder) impisOf(card NewSIM) ([]ims.IMPI, error) {
	switch {
	case card.stockIMPIs != nil:
		return slices.Clone(card.stockIMPIs), nil
	case card.IMPI != "":
		impi, err := b.ParseIMPI(card.IMPI)
		if err != nil {
			return nil, refuse("impi", "%v", err)
		}
		return []ims.IMPI{impi}, nil
	case card.AKA.IMSI == nil:
		return nil, refuse("aka.imsi", "is missing: a new SIM needs its IMSI")
	}
	return nil, nil
}

// rename gives a private identity of a replaced card the name impi, in its implicit sets too. The temporary public
// identity of the old name gives way to that of the new one, or goes if the new one has none.
func (doc *Document) rename(replaced *ims.PrivateIdentity, impi ims.IMPI) {
	doc.private(string(replaced.IMPI)).IMPI = string(impi)
	isOldTemporary := func(p PublicIdentity) bool {
		return isDerived(replaced.IMPI) && p.IMPU == "sip:"+string(replaced.IMPI)
	}
	imsi := replaced.AKA.IMSI
	if !isDerived(replaced.IMPI) && imsi != "" {
		// `subscriber add --imsi --impi` gives an ISIM's IMPI the temporary identity of its card.
		isOldTemporary = func(p PublicIdentity) bool {
			isOfCard := p.IMPU == "sip:"+string(imsi.IMPI(2)) || p.IMPU == "sip:"+string(imsi.IMPI(3))
			return isOfCard && doc.private(p.IMPU[len("sip:"):]) == nil
		}
	}
	for i := range doc.ImplicitSets {
		set := &doc.ImplicitSets[i]
		if place := slices.Index(set.IMPIs, string(replaced.IMPI)); place >= 0 {
			set.IMPIs[place] = string(impi)
		}
		place := slices.IndexFunc(set.PublicIdentities, isOldTemporary)
		switch {
		case place < 0:
		case !isDerived(impi) && len(set.PublicIdentities) > 1:
			set.PublicIdentities = slices.Delete(set.PublicIdentities, place, place+1)
		default:
			set.PublicIdentities[place].IMPU = "sip:" + string(impi)
		}
	}
}
