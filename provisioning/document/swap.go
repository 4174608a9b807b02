package document

import (
	"cmp"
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
}

// InStock returns the card of a subscription that is nothing but a SIM, as a vendor's file makes it. A swap deletes
// that subscription, so one that has anything more is refused.
func InStock(stock *ims.Subscription) (NewSIM, error) {
	private := DescribeWithSecrets(stock).PrivateIdentities[0]
	hasOtherCredential := private.Digest != nil || private.NBA != nil || private.GIBA != nil
	if len(stock.Privates) > 1 || private.AKA == nil || hasOtherCredential {
		return NewSIM{}, refuse("to", "%s is not a SIM in stock, which has one IMPI and no other credential", stock.ID)
	}
	for _, public := range stock.Publics() {
		isTemporary := PublicIdentity{IMPU: string(public.IMPU)}.isTemporary()
		if !isTemporary && public.IMPU != ims.IMPU("sip:"+private.IMPI) || public.IMPU.MSISDN() != "" {
			return NewSIM{}, refuse("to",
				"%s is not a SIM in stock: it has %s, which would be lost", stock.ID, public.IMPU)
		}
	}
	return NewSIM{IMPI: private.IMPI, AKA: private.AKA}, nil
}

// SwapSIM returns the successor of old in which card replaces a SIM, as [Builder.Build] does. identity chooses
// among several SIMs, as in [Builder.Amend].
func (b Builder) SwapSIM(
	old *ims.Subscription, identity string, card NewSIM, catalog *ims.Catalog,
) (*ims.Subscription, []string, error) {
	if card.AKA == nil {
		return nil, nil, refuse("aka", "is missing")
	}
	doc := DescribeWithSecrets(old)
	privates := slices.DeleteFunc(doc.PrivatesOf(identity), func(p *PrivateIdentity) bool { return p.AKA == nil })
	switch {
	case len(privates) == 0:
		return nil, nil, refuse("identity", "%s has no SIM to swap", cmp.Or(identity, old.ID))
	case len(privates) > 1:
		return nil, nil, refuse("identity", "%s has several IMPIs with a SIM: name the one to swap", old.ID)
	case card.AKA.K.IsZero():
		return nil, nil, refuse("aka.k", "is missing: a new SIM needs its key")
	}
	private := privates[0]
	replaced := old.Private(ims.IMPI(private.IMPI))
	if len(old.SIM(replaced.AKA).Privates) > 1 {
		return nil, nil, refuse("identity",
			"the SIM of %s has other IMPIs too: write the subscription's document with the new card's IMPIs", private.IMPI)
	}
	impi, temporary, err := b.identitiesOfCard(card, replaced)
	if err != nil {
		return nil, nil, err
	}
	aka, err := BuildAKA(*card.AKA)
	if err != nil {
		return nil, nil, err
	}
	if impi == replaced.IMPI && replaced.HasCard(aka) {
		return nil, nil, refuse("aka.k", "is that of the SIM which %s already has", impi)
	}

	// Build keeps the numbers that a document leaves out, but the new card must not get the old one's.
	private.AKA = new(*card.AKA)
	private.AKA.IMSI = cmp.Or(card.AKA.IMSI, new(""))
	private.AKA.ICCID = cmp.Or(card.AKA.ICCID, new(""))
	private.IMPI = string(impi)
	doc.followCard(replaced, impi, temporary)
	return b.Build(doc, old, catalog)
}

// identitiesOfCard returns a new card's IMPI, and its temporary public identity if it registers with one.
func (b Builder) identitiesOfCard(card NewSIM, replaced *ims.PrivateIdentity) (ims.IMPI, string, error) {
	impi := replaced.IMPI
	var err error
	switch {
	case card.IMPI != "":
		impi, err = b.ParseIMPI(card.IMPI)
		if err != nil {
			return "", "", refuse("impi", "%v", err)
		}
	case card.AKA.IMSI == nil:
		return "", "", refuse("aka.imsi", "is missing: a new SIM needs its IMSI")
	case replaced.IMPI.IMSI() != "":
		impi, err = b.deriveIMPI(Flat{IMSI: *card.AKA.IMSI, MNCLength: card.MNCLength, IMPI: string(replaced.IMPI)})
	}
	if err != nil || impi.IMSI() == "" {
		return impi, "", err
	}
	return impi, "sip:" + string(impi), nil
}

// followCard makes the implicit sets of a replaced card those of its successor, whose IMPI is impi. The old card's
// temporary identity gives way to the new one, which may be "".
func (doc *Document) followCard(replaced *ims.PrivateIdentity, impi ims.IMPI, temporary string) {
	imsi := cmp.Or(replaced.IMPI.IMSI(), replaced.AKA.IMSI)
	isOldTemporary := func(p PublicIdentity) bool {
		return imsi != "" && (p.IMPU == "sip:"+string(imsi.IMPI(2)) || p.IMPU == "sip:"+string(imsi.IMPI(3)))
	}
	for i := range doc.ImplicitSets {
		set := &doc.ImplicitSets[i]
		if place := slices.Index(set.IMPIs, string(replaced.IMPI)); place >= 0 {
			set.IMPIs[place] = string(impi)
		}
		place := slices.IndexFunc(set.PublicIdentities, isOldTemporary)
		switch {
		case place < 0:
		case temporary == "" && len(set.PublicIdentities) > 1:
			set.PublicIdentities = slices.Delete(set.PublicIdentities, place, place+1)
		default:
			set.PublicIdentities[place].IMPU = "sip:" + string(impi)
		}
	}
	_, present := doc.public(temporary)
	if temporary != "" && present == nil {
		_, sets := doc.scope(string(impi))
		sets[0].PublicIdentities = append(sets[0].PublicIdentities, PublicIdentity{IMPU: temporary, Barred: true})
	}
}
