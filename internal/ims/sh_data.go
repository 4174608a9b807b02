package ims

import (
	"fmt"
	"slices"
)

// ShData is what has been loaded of a subscription's repository documents and watches. Most requests need none of
// them, so they have tables of their own, and a request says which it needs.
//
// Change it only through the methods of [Subscription], which keep the [ShCounts] right. The store then writes
// the difference from what it loaded.
type ShData struct {
	Documents []Document
	Watches   []Watch
	// ReprovisionedBy is the Origin-Host of an application server whose request has changed the provisioned data.
	ReprovisionedBy string
}

// ShCounts say how many documents and watches a subscription has. They are part of its state, so that the store
// makes no query for what does not exist.
type ShCounts struct {
	Documents int `json:"documents,omitempty"`
	Watches   int `json:"watches,omitempty"`
	// StateWatches counts those of the watches that have [Watch.OnState].
	StateWatches int `json:"state_watches,omitempty"`
}

// ServiceIndication is the name of a repository document (TS 29.328 7.4).
type ServiceIndication string

// Document is repository data: XML that application servers keep in the HSS (TS 29.328 7.6.1).
type Document struct {
	// Identity is the public identity under which the document is stored. Aliases share their documents, which
	// are stored under the first of them.
	Identity IMPU
	Service  ServiceIndication
	Sequence uint16
	// Data is the content of the ServiceData element. It may be empty.
	Data string
}

// IdentitySet chooses among a user's public identities (TS 29.329 6.3.10).
type IdentitySet uint32

// Watch is an application server's subscription to notifications of one piece of data (TS 29.328 6.1.3).
type Watch struct {
	WatchKey
	Realm string `json:"realm"`
	Via   string `json:"via,omitempty"` // The Diameter agent that relayed the SNR, if there was one.
	// KnownAs is the Public-Identity as the SNR spelled it, or the digits of its MSISDN.
	KnownAs string `json:"known_as"`
	// PSI says that the identity is a service identity.
	PSI bool `json:"psi,omitempty"`
	// Since is the time of the last SNR, in Unix nanoseconds. It tells a renewed watch from the one before.
	Since int64 `json:"since"`
	// Expires is in Unix seconds. 0 means never.
	Expires int64 `json:"expires,omitempty"`
	Grant   Grant `json:"grant"`
	// OnState says that the data depends on the [State], so that requests of Cx or S6a can change it.
	OnState bool `json:"on_state,omitempty"`
}

// WatchKey tells one watch from another. An SNR with the same key renews or ends the watch.
type WatchKey struct {
	// Host is the application server's Origin-Host, in lower case.
	Host string `json:"host"`
	// Identity is the public identity as it is provisioned, and so may be a wildcard.
	Identity  IMPU          `json:"identity"`
	ByMSISDN  bool          `json:"by_msisdn,omitempty"`
	Reference DataReference `json:"reference"`
	// At most one of Service, Set and ServerName applies, depending on the reference.
	Service    ServiceIndication `json:"service,omitempty"`
	Set        IdentitySet       `json:"set,omitempty"`
	ServerName ServerName        `json:"server_name,omitempty"`
	UserName   string            `json:"user_name,omitempty"`
}

// String returns a text that differs for each key. Only the last of its parts can contain a space.
func (k WatchKey) String() string {
	return fmt.Sprintf("%s %s %t %d %d %s %s %s",
		k.Host, k.Identity, k.ByMSISDN, k.Reference, k.Set, k.ServerName, k.UserName, k.Service)
}

// Document returns the loaded document that is stored under this identity and name, or nil.
func (s *Subscription) Document(identity IMPU, service ServiceIndication) *Document {
	if s.Sh == nil {
		return nil
	}
	return find(s.Sh.Documents, func(d *Document) bool { return d.Identity == identity && d.Service == service })
}

// PutDocument adds or replaces a document. One that it replaces must have been loaded.
func (s *Subscription) PutDocument(d Document) {
	old := s.Document(d.Identity, d.Service)
	if old != nil {
		*old = d
		return
	}
	s.Sh.Documents = append(s.Sh.Documents, d)
	s.State.Documents++
}

// RemoveDocuments removes those of the loaded documents that are chosen.
func (s *Subscription) RemoveDocuments(chosen func(Document) bool) {
	before := len(s.Sh.Documents)
	s.Sh.Documents = slices.DeleteFunc(s.Sh.Documents, chosen)
	s.State.Documents -= before - len(s.Sh.Documents)
}

// Watch returns the loaded watch that has this key, or nil.
func (s *Subscription) Watch(key WatchKey) *Watch {
	return find(s.Sh.Watches, func(w *Watch) bool { return w.WatchKey == key })
}

// PutWatch adds or replaces a watch. One that it replaces must have been loaded.
func (s *Subscription) PutWatch(w Watch) {
	s.RemoveWatches(func(old Watch) bool { return old.WatchKey == w.WatchKey })
	s.Sh.Watches = append(s.Sh.Watches, w)
	s.State.countWatch(w, 1)
}

// RemoveWatches removes those of the loaded watches that are chosen.
func (s *Subscription) RemoveWatches(chosen func(Watch) bool) {
	var kept []Watch
	for _, w := range s.Sh.Watches {
		if chosen(w) {
			s.State.countWatch(w, -1)
		} else {
			kept = append(kept, w)
		}
	}
	s.Sh.Watches = kept
}

func (c *ShCounts) countWatch(w Watch, difference int) {
	c.Watches += difference
	if w.OnState {
		c.StateWatches += difference
	}
}
