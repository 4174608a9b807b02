package sh

import (
	"fmt"
	"math"

	"github.com/quintet-hss/quintet/internal/ims"
)

// The limits on repository data.
const (
	// MaxDocumentSize is the most bytes that ServiceData may hold.
	MaxDocumentSize = 64 << 10
	// MaxDocuments is the most documents that a public identity may have, together with its aliases.
	MaxDocuments = 32
)

// ParseServiceIndication checks the name of a document, which has to fit into XML.
func ParseServiceIndication(text string) (ims.ServiceIndication, error) {
	return ims.ServiceIndication(text), ims.CheckText(text, ims.MaxIdentityLength)
}

// Repository is the documents of one public identity. It shares them with its aliases, and a wildcard has one
// repository for its whole range (table 7.6.1, notes 1 and 3).
type Repository struct {
	sub *ims.Subscription
	// identity is the one by which the repository was opened. It is among the aliases.
	identity ims.IMPU
	aliases  []*ims.PublicIdentity
}

// OpenRepository returns the repository of a public identity, or nil if the subscription lacks the identity.
func OpenRepository(sub *ims.Subscription, identity ims.IMPU) *Repository {
	set, public := sub.Match(identity)
	if public == nil {
		return nil
	}
	return &Repository{sub: sub, identity: public.IMPU, aliases: set.Aliases(public)}
}

// holder returns the identity under which the documents are stored.
func (r *Repository) holder() ims.IMPU { return r.aliases[0].IMPU }

// ToRead returns what must be loaded to read one document, or all if service is empty.
func (r *Repository) ToRead(service ims.ServiceIndication) Needs {
	return Needs{Documents: []DocumentName{{r.holder(), service}}}
}

// ToWrite returns what must be loaded to create, change or delete any document.
func (r *Repository) ToWrite() Needs {
	needs := r.ToRead("")
	for _, alias := range r.aliases {
		needs.WatchesOn = append(needs.WatchesOn, alias.IMPU)
	}
	return needs
}

// Get returns a document, or nil.
func (r *Repository) Get(service ims.ServiceIndication) *ims.Document {
	return r.sub.Document(r.holder(), service)
}

func (r *Repository) count() (count int) {
	for _, d := range r.sub.Sh.Documents {
		if d.Identity == r.holder() {
			count++
		}
	}
	return count
}

// nextSequence returns the only number that the next write of a document may have (6.1.2.1 step 6). Zero is kept
// for its creation, so the highest number is followed by 1.
func nextSequence(stored *ims.Document) uint16 {
	if stored == nil {
		return 0
	}
	return stored.Sequence%math.MaxUint16 + 1
}

// Put stores an administrator's document as a PUR would, with the next sequence number. data must come from
// [ParseServiceData]. Data that is stored already changes nothing. The error is an *ims.FieldError.
func (r *Repository) Put(env ims.Env, service ims.ServiceIndication, data string) error {
	stored := r.Get(service)
	if stored != nil && stored.Data == data {
		return nil
	}
	return r.Restore(env, ims.Document{Service: service, Sequence: nextSequence(stored), Data: data})
}

// Restore is [Repository.Put] for a document from an export, which keeps its sequence number.
func (r *Repository) Restore(env ims.Env, d ims.Document) error {
	d.Identity = r.holder()
	stored := r.Get(d.Service)
	if stored == nil && r.count() >= MaxDocuments {
		return &ims.FieldError{Field: "service", Problem: r.full()}
	}
	if stored == nil || *stored != d {
		r.write(env, Update{Service: d.Service, Sequence: d.Sequence, Data: &d.Data}, "")
	}
	return nil
}

// Delete removes a document as a PUR would, and reports whether there was one.
func (r *Repository) Delete(env ims.Env, service ims.ServiceIndication) bool {
	stored := r.Get(service)
	if stored == nil {
		return false
	}
	r.write(env, Update{Service: service, Sequence: nextSequence(stored)}, "")
	return true
}

func (r *Repository) full() string {
	return fmt.Sprintf("%s would have more than %d documents: remove one with quintet repository delete",
		r.identity, MaxDocuments)
}

// Update is one RepositoryData element of a PUR.
type Update struct {
	Service  ims.ServiceIndication
	Sequence uint16
	// Data is the content of ServiceData. It is nil if that element is absent, which deletes the document.
	Data *string
}

// write makes an update that has been checked, and notifies those who watch the document (6.1.2.1 step 6). Every
// change of a document's content passes through here. writer is the Origin-Host of the PUR, in lower case, or "".
func (r *Repository) write(env ims.Env, u Update, writer string) {
	isAlias := map[ims.IMPU]bool{}
	for _, alias := range r.aliases {
		isAlias[alias.IMPU] = true
	}
	watchesIt := func(w ims.Watch) bool {
		return w.Reference == RepositoryData && w.Service == u.Service && isAlias[w.Identity]
	}
	for _, w := range r.sub.Sh.Watches {
		// The writer knows of its own change, but perhaps not that another identity is an alias.
		knows := w.Host == writer && w.Identity == r.identity
		if !watchesIt(w) || knows || !isLive(env, w) {
			continue
		}
		push := Push{Watch: w}
		if u.Data == nil {
			push.DeletedAt = &u.Sequence
		}
		push.Queue(r.sub)
	}
	if u.Data != nil {
		r.sub.PutDocument(ims.Document{Identity: r.holder(), Service: u.Service, Sequence: u.Sequence, Data: *u.Data})
		return
	}
	r.sub.RemoveDocuments(func(d ims.Document) bool { return d.Identity == r.holder() && d.Service == u.Service })
	r.sub.RemoveWatches(watchesIt)
}
