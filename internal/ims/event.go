package ims

import (
	"slices"
	"strings"
)

// EventType says what happened to a subscription.
type EventType string

// The types of event.
const (
	EventRegistered   EventType = "registered"
	EventDeregistered EventType = "deregistered"
	EventAttached     EventType = "attached"
	EventDetached     EventType = "detached"
	EventChanged      EventType = "changed"
)

// Event is something that happened to a subscription. No rule records one. The store compares the subscription
// before and after each request or edit, so a new rule cannot forget to.
type Event struct {
	Type EventType `json:"type" doc:"registered, deregistered, attached, detached or changed. More may be added"`

	IMPI  IMPI       `json:"impi,omitempty" doc:"Who registered or was de-registered"`
	IMPU  IMPU       `json:"impu,omitempty" doc:"The default identity of the implicit set"`
	SCSCF ServerName `json:"scscf,omitempty"`

	IMSI IMSI   `json:"imsi,omitempty" doc:"The SIM that attached or detached"`
	MME  string `json:"mme,omitempty"`

	Effect   string `json:"effect,omitempty" doc:"Of a change: created, changed or deleted"`
	Revision string `json:"revision,omitempty" doc:"Of a change: the ETag that it left, without quotes"`
}

// Presence is one registration or one attachment.
type Presence struct {
	key   presenceKey
	impu  IMPU
	scscf ServerName
	mme   string
}

// presenceKey has a set and an IMPI for a registration, and an IMSI for an attachment.
type presenceKey struct {
	set  SetID
	impi IMPI
	imsi IMSI
}

// AppendPresences appends the registrations and attachments of s, which may be nil. They stay as they are when
// s changes. This runs for every request, so the caller provides the memory.
func (s *Subscription) AppendPresences(list []Presence) []Presence {
	if s == nil {
		return list
	}
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		if a.State() != Registered {
			continue
		}
		var p Presence
		// Only a damaged subscription lacks the set or the S-CSCF.
		if set := s.set(a.Set); set != nil && len(set.Publics) > 0 && s.State.SCSCF != nil {
			p = Presence{impu: set.representative().IMPU, scscf: s.State.SCSCF.Name}
		}
		for j := range a.Bindings {
			if a.Bindings[j].Registered {
				p.key = presenceKey{set: a.Set, impi: a.Bindings[j].IMPI}
				list = append(list, p)
			}
		}
	}
	for i := range s.State.Attachments {
		a := &s.State.Attachments[i]
		if !a.Purged {
			list = append(list, Presence{key: presenceKey{imsi: a.IMSI}, mme: a.MME.Host})
		}
	}
	return list
}

// AppendEvents appends the events that lead from one list of presences to the next: first what has ended, and
// then what has begun. A card that moves to another MME attaches there without detaching. A registration that
// moves to another S-CSCF goes on, which is no event.
func AppendEvents(events []Event, before, after []Presence) []Event {
	if slices.Equal(before, after) {
		return events
	}
	earlier := make(map[presenceKey]string) // to the MME
	for _, p := range before {
		earlier[p.key] = p.mme
	}
	lasts := make(map[presenceKey]bool)
	for _, p := range after {
		lasts[p.key] = true
	}
	for _, p := range before {
		if !lasts[p.key] {
			events = append(events, p.event(EventDeregistered, EventDetached))
		}
	}
	for _, p := range after {
		mme, existed := earlier[p.key]
		if !existed || !strings.EqualFold(mme, p.mme) {
			events = append(events, p.event(EventRegistered, EventAttached))
		}
	}
	return events
}

func (p Presence) event(ofRegistration, ofAttachment EventType) Event {
	if p.key.imsi != "" {
		return Event{Type: ofAttachment, IMSI: p.key.imsi, MME: p.mme}
	}
	return Event{Type: ofRegistration, IMPI: p.key.impi, IMPU: p.impu, SCSCF: p.scscf}
}
