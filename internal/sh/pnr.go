package sh

import (
	"encoding/json"
	"errors"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// KindPNR is the one kind of notification that Sh has.
const KindPNR ims.NotificationKind = "data"

// Push is a queued PNR. It names a watch, but holds no copy of the data. The PNR is built from the data as it is at
// the time of sending, so one Push serves for any number of changes, and the last PNR has the newest value.
type Push struct {
	Watch ims.Watch `json:"watch"`
	// DeletedAt is set if the watched document was deleted, which has ended the watch. It is the sequence number
	// of the deletion.
	DeletedAt *uint16 `json:"deleted_at,omitempty"`
	// IdentityDeleted says that the public identity was deleted, which has ended all watches on it.
	IdentityDeleted bool `json:"identity_deleted,omitempty"`
}

// Queue adds the push to the subscription's outbox, where it replaces any that waits for the same watch.
func (p Push) Queue(sub *ims.Subscription) {
	w := p.Watch
	topic := w.String()
	if p.IdentityDeleted {
		topic = "deleted " + string(w.Identity)
	}
	data, err := json.Marshal(p)
	if err != nil {
		panic(err) // JSON can represent every Push.
	}
	payload := ims.Payload{Application: ims.Sh, Kind: KindPNR, Topic: topic, Data: data}
	sub.Outbox = append(sub.Outbox, payload.Notification(destinationOf(w)))
}

// Requeue is Queue for a push whose PNR may have arrived after a newer one. If the watch has ended since, the notice
// of that may be waiting, and must not be replaced.
func (p Push) Requeue(sub *ims.Subscription) {
	if p.isLast() || sub.Watch(p.Watch.WatchKey) != nil {
		p.Queue(sub)
	}
}

// isLast reports whether the push says that its watch has ended.
func (p Push) isLast() bool { return p.DeletedAt != nil || p.IdentityDeleted }

func destinationOf(w ims.Watch) ims.Destination {
	return ims.Destination{Host: w.Host, Realm: w.Realm, Via: w.Via}
}

// ParsePush reads what [Push.Queue] has put into a notification.
func ParsePush(n ims.Notification) (p Push, err error) {
	if n.Payload == nil {
		return p, errors.New("it has no payload")
	}
	err = json.Unmarshal(n.Payload.Data, &p)
	return p, err
}

// PNR is the content of a Push-Notification-Request (6.1.4). It is always about one piece of data, because some
// servers tell which from the XML alone.
type PNR struct {
	To ims.Destination
	// User is as the SNR gave it.
	User     User
	Wildcard Wildcard
	UserData []byte

	// watch is the one that the PNR serves. It is zero if that has ended.
	watch ims.Watch
	// siblings are the server's watches on the identity when the PNR was built.
	siblings []ims.Watch
}

// Needs returns the watches on the identity, and the watched document.
func (p Push) Needs(sub *ims.Subscription, _ *ims.Catalog) Needs {
	var needs Needs
	repository := OpenRepository(sub, p.Watch.Identity)
	if repository != nil && p.Watch.Reference == RepositoryData {
		needs = repository.ToRead(p.Watch.Service)
	}
	needs.WatchesOn = []ims.IMPU{p.Watch.Identity}
	return needs
}

// Build returns the PNR as it is due now, or nil if none is. sub is nil if the subscription has been deleted.
func (p Push) Build(sub *ims.Subscription, env ims.Env) (*PNR, error) {
	var current *ims.Watch
	if sub != nil && !p.IdentityDeleted {
		current = sub.Watch(p.Watch.WatchKey)
	}
	if current != nil && isLive(env, *current) {
		// If the document was deleted, it has been created and watched again since. Its value then replaces the news.
		return buildValue(sub, env, *current)
	}
	if !isLive(env, p.Watch) || !p.isLast() {
		return nil, nil
	}
	var w xmlWriter
	w.shData(func() {
		if p.DeletedAt != nil {
			w.repositoryData(p.Watch.Service, *p.DeletedAt, nil)
			return
		}
		deleted := &ims.PublicIdentity{IMPU: p.Watch.Identity}
		if p.Watch.PSI {
			deleted.PSI = &ims.PSI{}
		}
		w.extensions(2, func() {
			w.element("DeletedIdentities", func() { w.identityList([]*ims.PublicIdentity{deleted}, nil) })
		})
	})
	pnr := newPNR(sub, p.Watch)
	pnr.UserData = w
	return pnr, nil
}

func newPNR(sub *ims.Subscription, w ims.Watch) *PNR {
	pnr := &PNR{To: destinationOf(w), User: userOf(w)}
	if w.Identity.IsWildcard() {
		pnr.Wildcard = Wildcard{IMPU: w.Identity, PSI: w.PSI}
	}
	if sub != nil {
		pnr.siblings = slices.DeleteFunc(slices.Clone(sub.Sh.Watches), func(other ims.Watch) bool {
			return other.Host != w.Host || other.Identity != w.Identity
		})
	}
	return pnr
}

func userOf(w ims.Watch) User {
	return User{Public: ims.PublicID{Received: w.KnownAs, IMPU: w.Identity}, ByMSISDN: w.ByMSISDN, UserName: w.UserName}
}

func buildValue(sub *ims.Subscription, env ims.Env, w ims.Watch) (*PNR, error) {
	s, found := findSubject(sub, userOf(w))
	if !found {
		return nil, nil
	}
	report := watchReport(s, env, w)
	report.namesSets = watchesSeveralSets(env, sub.Sh.Watches, w)
	answer := report.answer()
	if answer.Verdict != success {
		return nil, errors.New(answer.Reason)
	}
	if answer.UserData == nil {
		// The schema has no way to say that this data is gone.
		return nil, nil
	}
	pnr := newPNR(sub, w)
	pnr.User = report.user
	pnr.UserData = answer.UserData
	pnr.watch = w
	return pnr, nil
}

// watchReport returns the report of the data that a watch is on.
func watchReport(s subject, env ims.Env, w ims.Watch) *report {
	if s.user.UserName != "" && len(s.named()) == 0 {
		// The SNR named a SIM that has been swapped since. The watch goes on with the user's other identities.
		s.user.UserName = ""
	}
	r := &report{subject: s, env: env, references: []ims.DataReference{w.Reference}, purpose: forPNR}
	r.ServerName = w.ServerName
	if w.Reference == RepositoryData {
		r.Services = []ims.ServiceIndication{w.Service}
	}
	if w.Reference == IMSPublicIdentity {
		r.Sets = []ims.IdentitySet{w.Set}
	}
	return r
}

// End acts on the result of the PNA (6.1.4.1). A server that does not know the user loses all its watches on that
// identity, and one that does not know the watch loses that. A watch that was renewed after the PNR was built stays.
func (pnr *PNR) End(sub *ims.Subscription, result ims.Result) {
	if sub.Sh == nil {
		return
	}
	switch result {
	case ims.UserUnknown:
		sub.RemoveWatches(func(w ims.Watch) bool { return slices.Contains(pnr.siblings, w) })
	case NoSubscriptionToData:
		sub.RemoveWatches(func(w ims.Watch) bool { return w == pnr.watch })
	}
}
