package provisioning

import (
	"cmp"
	"slices"
	"strings"
)

func (a *Amendment) givesCredential(name string) bool {
	return name == "digest" && unlessEmpty(&a.Digest) != nil || name == "aka" && unlessEmpty(&a.AKA) != nil ||
		name == "nba" && len(a.LineIDs) > 0 || name == "giba" && a.GIBAIP != nil
}

func (a *Amendment) changesCredentials() bool {
	return slices.ContainsFunc([]string{"digest", "aka", "nba", "giba"}, a.givesCredential) || a.TrustedNode != nil || len(a.RemoveCredentials) > 0
}

func (m *amender) credentials() error {
	if !m.changesCredentials() {
		return nil
	}
	privates, _ := m.doc.scope(m.identity)
	if len(privates) != 1 {
		return refuse("identity", "%s has %d private identities: name the one whose credentials change", m.doc.ID, len(privates))
	}
	private := privates[0]
	for _, name := range m.RemoveCredentials {
		if err := private.removeCredential(name); err != nil {
			return err
		}
		if m.givesCredential(name) {
			return refuse("remove_credential", "the %s credential is also to be changed: do one or the other", name)
		}
	}
	if digest := m.Digest; unlessEmpty(&digest) != nil {
		if old := private.Digest; old != nil {
			digest.Realm, digest.Username = cmp.Or(digest.Realm, old.Realm), cmp.Or(digest.Username, old.Username)
		}
		private.Digest = &digest
	}
	if unlessEmpty(&m.AKA) != nil {
		private.AKA = amendAKA(private.AKA, m.AKA)
	}
	if len(m.LineIDs) > 0 {
		private.NBA = &NBA{LineIDs: m.LineIDs}
	}
	if m.GIBAIP != nil {
		private.GIBA = &GIBA{IP: *m.GIBAIP, overrides: m.current}
	}
	if m.TrustedNode != nil {
		private.TrustedNode = *m.TrustedNode
	}
	return nil
}

// amendAKA leaves the old SQN out: the same card keeps its counter anyway, and a new one starts anew.
func amendAKA(old *AKA, aka AKA) *AKA {
	if old == nil {
		return &aka
	}
	aka.Algorithm, aka.AMF, aka.INDBits = cmp.Or(aka.Algorithm, old.Algorithm), cmp.Or(aka.AMF, old.AMF), cmp.Or(aka.INDBits, old.INDBits)
	if strings.EqualFold(string(aka.Algorithm), string(old.Algorithm)) {
		aka.RESLength, aka.Iterations, aka.partial = old.RESLength, old.Iterations, true
	}
	return &aka
}

func (p *PrivateIdentity) removeCredential(name string) error {
	var had bool
	switch name {
	case "digest":
		had, p.Digest = p.Digest != nil, nil
	case "aka":
		had, p.AKA = p.AKA != nil, nil
	case "nba":
		had, p.NBA = p.NBA != nil, nil
	case "giba":
		had, p.GIBA = p.GIBA != nil, nil
	default:
		return refuse("remove_credential", "must be digest, aka, nba or giba")
	}
	if !had {
		return refuse("remove_credential", "%s has no %s credential", p.IMPI, name)
	}
	return nil
}
