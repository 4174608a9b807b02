package document

import (
	"cmp"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

func (f *Flat) givesCredential(name string) bool {
	switch name {
	case "digest":
		return unlessEmpty(&f.Digest) != nil
	case "aka":
		return unlessEmpty(&f.AKA) != nil
	case "nba":
		return len(f.LineIDs) > 0
	case "giba":
		return f.GIBAIP != nil
	}
	return false
}

// HasCredential reports whether f gives a credential, or a part of one.
func (f *Flat) HasCredential() bool {
	names := []string{"digest", "aka", "nba", "giba"}
	return slices.ContainsFunc(names, f.givesCredential) || f.TrustedNode != nil
}

func (m *amender) givesOnlyICCID() bool {
	rest := m.Flat
	rest.AKA.ICCID = nil
	return !rest.HasCredential() && len(m.RemoveCredentials) == 0
}

func (m *amender) credentials() error {
	if !m.HasCredential() && len(m.RemoveCredentials) == 0 {
		return nil
	}
	privates, _ := m.doc.scope(cmp.Or(m.addedIMPI, m.identity))
	if len(privates) > 1 && m.givesOnlyICCID() {
		// The number is on a card, so an IMPI without one, such as a soft phone's, cannot be meant.
		withSIM := slices.DeleteFunc(slices.Clone(privates), func(p *PrivateIdentity) bool { return p.AKA == nil })
		if len(withSIM) == 1 {
			privates = withSIM
		}
	}
	if len(privates) != 1 {
		return refuse("identity",
			"%s has %d private identities: name the one whose credentials change", m.doc.ID, len(privates))
	}
	private := privates[0]
	m.amendedIMPI = private.IMPI
	for _, name := range m.RemoveCredentials {
		if err := private.removeCredential(name); err != nil {
			return err
		}
		if m.givesCredential(name) {
			return refuse("remove_credential", "the %s credential is also to be changed: do one or the other", name)
		}
	}
	digest := m.Digest
	if unlessEmpty(&digest) != nil {
		if private.Digest != nil {
			digest.Realm = cmp.Or(digest.Realm, private.Digest.Realm)
			digest.Username = cmp.Or(digest.Username, private.Digest.Username)
		}
		private.Digest = &digest
	}
	if unlessEmpty(&m.AKA) != nil {
		private.AKA = amendAKA(private.AKA, m.AKA, m.storedKey(private.IMPI))
	}
	if len(m.LineIDs) > 0 {
		private.NBA = &NBA{LineIDs: m.LineIDs}
	}
	if m.GIBAIP != nil {
		private.GIBA = &GIBA{IP: *m.GIBAIP}
	}
	if m.TrustedNode != nil {
		private.TrustedNode = *m.TrustedNode
	}
	return nil
}

// amendAKA fills in the parameters that aka does not give from old, which may be nil. The SQN is not
// among them: Build keeps the counter of an unchanged card, and a new card must not inherit it.
func amendAKA(old *AKA, aka AKA, storedK authvec.Secret) *AKA {
	if old == nil {
		return &aka
	}
	aka.Algorithm = cmp.Or(aka.Algorithm, old.Algorithm)
	aka.AMF = cmp.Or(aka.AMF, old.AMF)
	aka.INDBits = cmp.Or(aka.INDBits, old.INDBits)
	if !strings.EqualFold(string(aka.Algorithm), string(old.Algorithm)) {
		return &aka
	}
	aka.RESLength = old.RESLength
	aka.Iterations = old.Iterations
	// A document with K replaces the card's Milenage constants, for which an amendment has no field.
	// So K is left out if it is the stored one, and the constants stay.
	k, err := aka.K.Key(storedK.Len())
	if err == nil && k.Equal(storedK) {
		aka.K = Secret{}
	}
	return &aka
}

// storedKey returns the K that a private identity has before the amendment, or the zero value.
func (m *amender) storedKey(impi string) authvec.Secret {
	if m.old == nil {
		return authvec.Secret{}
	}
	private := m.old.Private(ims.IMPI(impi))
	if private == nil || private.AKA == nil {
		return authvec.Secret{}
	}
	return private.AKA.K
}

func (p *PrivateIdentity) removeCredential(name string) error {
	var had bool
	switch name {
	case "digest":
		had = p.Digest != nil
		p.Digest = nil
	case "aka":
		had = p.AKA != nil
		p.AKA = nil
	case "nba":
		had = p.NBA != nil
		p.NBA = nil
	case "giba":
		had = p.GIBA != nil
		p.GIBA = nil
	default:
		return refuse("remove_credential", "must be digest, aka, nba or giba")
	}
	if !had {
		return refuse("remove_credential", "%s has no %s credential", p.IMPI, name)
	}
	return nil
}
