package document

import (
	"fmt"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// numberSIMs gives the AKA credentials of sub their IMSIs and ICCIDs. Where the document leaves one out, the
// stored value is kept, so that a client which does not know these fields erases nothing.
func (b *building) numberSIMs(doc *Document, sub *ims.Subscription) {
	var lackIMSI []*ims.PrivateIdentity
	for i, given := range doc.PrivateIdentities {
		private := &sub.Privates[i]
		if given.AKA == nil {
			continue
		}
		field := fmt.Sprintf("private_identities[%d].aka", i)
		stored := b.storedAKA(private, sub)
		if stored != nil {
			private.AKA.IMSI = stored.IMSI
			private.AKA.ICCID = stored.ICCID
		}
		var err error
		if given.AKA.IMSI != nil {
			private.AKA.IMSI, err = parseUnlessEmpty(*given.AKA.IMSI, ims.ParseIMSI)
			b.check(field+".imsi", err)
		} else if private.AKA.IMSI == "" && !b.hadAKA(private.IMPI) {
			lackIMSI = append(lackIMSI, private)
		}
		if given.AKA.ICCID != nil {
			private.AKA.ICCID, err = parseUnlessEmpty(*given.AKA.ICCID, ims.ParseICCID)
			b.check(field+".iccid", err)
		}
	}
	for _, private := range lackIMSI {
		imsi := private.IMPI.IMSI()
		if imsi != "" && sub.PrivateOnCard(imsi.Identity()) == nil {
			private.AKA.IMSI = imsi
			sub.ImpliedIMSIs = append(sub.ImpliedIMSIs, imsi)
		}
	}
}

func parseUnlessEmpty[T ims.IMSI | ims.ICCID](text string, parse func(string) (T, error)) (T, error) {
	if text == "" {
		return "", nil
	}
	return parse(text)
}

func (b *building) hadAKA(impi ims.IMPI) bool {
	return b.old != nil && b.old.Private(impi) != nil && b.old.Private(impi).AKA != nil
}

// storedAKA returns the stored credential that a private identity of sub continues, or nil. That is the identity's
// own, or else that of an identity on the same card which sub no longer has. An IMPI that is derived from another
// IMSI is on another card, although test cards often share their K.
func (b *building) storedAKA(private *ims.PrivateIdentity, sub *ims.Subscription) *ims.AKA {
	if b.old == nil {
		return nil
	}
	if b.hadAKA(private.IMPI) {
		return b.old.Private(private.IMPI).AKA
	}
	implied := private.IMPI.IMSI()
	for _, former := range b.old.SIM(private.AKA).Privates {
		sameIMSI := implied == "" || implied == former.AKA.IMSI
		if sameIMSI && len(former.AKA.Identities()) > 0 && sub.Private(former.IMPI) == nil {
			return former.AKA
		}
	}
	return nil
}

// provisionSQNs gives each card of sub the highest SQN that the document has for an identity on it.
func provisionSQNs(doc *Document, sub *ims.Subscription) {
	given := map[ims.IMPI]authvec.SQN{}
	for i, private := range doc.PrivateIdentities {
		if private.AKA != nil && private.AKA.SQN != nil {
			given[sub.Privates[i].IMPI] = authvec.SQN(*private.AKA.SQN)
		}
	}
	for _, sim := range sub.SIMs() {
		var highest authvec.SQN
		for _, private := range sim.Privates {
			highest = max(highest, given[private.IMPI])
		}
		sim.ProvisionSQN(highest)
	}
}
