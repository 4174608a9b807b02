package provisioning

import "cmp"

// Amendment changes a subscriber, and leaves alone what it does not name. Of Simple, IMPUs and
// MSISDNs are added where missing, LineIDs replace the list, and ID, IMPI and IMSI are not read.
type Amendment struct {
	Simple
	RemoveIMPUs, RemoveMSISDNs []string
	Bar, Unbar                 []string // IMPUs
	// RemoveCredentials are among digest, aka, nba and giba.
	RemoveCredentials []string

	// current says that it was not written before the packet core's last report, as a file may be.
	current bool
}

// amend alters a document that [Describe] made, as within [Service.Set]. identity is the IMPI or
// IMPU, in canonical form, that the amendment is about; anything else means the whole subscription.
func (s *Service) amend(doc *Document, identity string, a Amendment) error {
	m := amender{Service: s, Amendment: a, doc: doc, identity: identity}
	doc.Enabled = cmp.Or(a.Enabled, doc.Enabled)
	for _, step := range []func() error{m.credentials, m.members, m.barring} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

type amender struct {
	*Service
	Amendment
	doc      *Document
	identity string
	added    []PublicIdentity
}
