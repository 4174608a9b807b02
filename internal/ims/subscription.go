package ims

import "slices"

// Subscription is one IMS subscription (TS 23.228 4.3.3.4): what was provisioned, and its state.
type Subscription struct {
	ID       string            `json:"-"`
	Disabled bool              `json:"disabled,omitempty"`
	Privates []PrivateIdentity `json:"privates"`
	Sets     []ImplicitSet     `json:"sets"`

	Roaming           *Roaming           `json:"roaming,omitempty"` // nil allows any network
	Capabilities      *Capabilities      `json:"capabilities,omitempty"`
	Charging          *Charging          `json:"charging,omitempty"`
	WebRTC            *WebRTC            `json:"webrtc,omitempty"`
	ReferenceLocation *ReferenceLocation `json:"reference_location,omitempty"`
	LooseRoute        bool               `json:"loose_route,omitempty"`

	State State `json:"-"`
	// Outbox holds the notifications that the changes made so far call for.
	Outbox []Notification `json:"-"`
}

// SetID names an implicit set within its subscription, across changes of its members.
type SetID uint32

// ImplicitSet is an implicit registration set: its members change state together (6.5).
type ImplicitSet struct {
	ID      SetID            `json:"id,omitempty"`
	IMPIs   []IMPI           `json:"impis,omitempty"` // empty means all
	Publics []PublicIdentity `json:"publics"`
}

// PublicIdentity is a public user or service identity, distinct or wildcarded.
type PublicIdentity struct {
	IMPU        IMPU        `json:"impu"`
	Barred      bool        `json:"barred,omitempty"`
	Profile     ProfileName `json:"profile,omitempty"` // empty means DefaultProfile
	DisplayName string      `json:"display_name,omitempty"`
	AliasGroup  string      `json:"alias_group,omitempty"`
	// UnregisteredServices overrides what the service profile's filter criteria imply.
	UnregisteredServices *bool `json:"unregistered_services,omitempty"`
	PSI                  *PSI  `json:"psi,omitempty"`
}

// PSI marks a public service identity (TS 23.003 13.5).
type PSI struct {
	Inactive          bool       `json:"inactive,omitempty"`
	ApplicationServer ServerName `json:"application_server,omitempty"`
}

// Roaming lists the networks, besides the home network, from which the user may register.
type Roaming struct {
	Networks []string `json:"networks,omitempty"`
}

// Capabilities guide the I-CSCF's choice of an S-CSCF (6.7).
type Capabilities struct {
	Mandatory   []uint32     `json:"mandatory,omitempty"`
	Optional    []uint32     `json:"optional,omitempty"`
	ServerNames []ServerName `json:"server_names,omitempty"`
}

// Charging holds the Diameter URIs of the offline (CCF) and online (ECF) charging functions.
type Charging struct {
	PrimaryCCF   string `json:"primary_ccf,omitempty"`
	SecondaryCCF string `json:"secondary_ccf,omitempty"`
	PrimaryECF   string `json:"primary_ecf,omitempty"`
	SecondaryECF string `json:"secondary_ecf,omitempty"`
}

// WebRTC lists the functions that may authenticate the user (TS 33.203 annex X).
type WebRTC struct {
	WAFs  []string `json:"wafs,omitempty"`
	WWSFs []string `json:"wwsfs,omitempty"`
}

// ReferenceLocation is where a fixed line is expected to be (B.2.1A).
type ReferenceLocation struct {
	AccessType  string `json:"access_type,omitempty"`
	AccessInfo  string `json:"access_info,omitempty"`
	AccessValue string `json:"access_value,omitempty"`
}

// ProfileName returns the name of the identity's service profile.
func (p *PublicIdentity) ProfileName() ProfileName {
	if p.Profile == "" {
		return DefaultProfile
	}
	return p.Profile
}

// isDistinctUser reports whether a phone can register the identity.
func (p *PublicIdentity) isDistinctUser() bool {
	return p.PSI == nil && !p.IMPU.IsWildcard()
}

func (p *PublicIdentity) isInactive() bool {
	return p.PSI != nil && p.PSI.Inactive
}

// defaultIdentity returns the first unbarred identity (6.5.1.1), or nil.
func (set *ImplicitSet) defaultIdentity() *PublicIdentity {
	return find(set.Publics, func(p *PublicIdentity) bool { return !p.Barred })
}

// representative returns the identity that stands for the set.
func (set *ImplicitSet) representative() *PublicIdentity {
	if public := set.defaultIdentity(); public != nil {
		return public
	}
	return &set.Publics[0]
}

func (set *ImplicitSet) public(impu IMPU) *PublicIdentity {
	return find(set.Publics, func(p *PublicIdentity) bool { return p.IMPU == impu })
}

// Admits reports whether the set belongs to impi, one of its subscription's private identities.
func (set *ImplicitSet) Admits(impi IMPI) bool {
	return len(set.IMPIs) == 0 || slices.Contains(set.IMPIs, impi)
}

// Private returns the private identity, or nil.
func (s *Subscription) Private(impi IMPI) *PrivateIdentity {
	return find(s.Privates, func(p *PrivateIdentity) bool { return p.IMPI == impi })
}

// Public returns the identity that is provisioned as impu and its set, or nils.
func (s *Subscription) Public(impu IMPU) (*ImplicitSet, *PublicIdentity) {
	if s == nil {
		return nil, nil
	}
	for i := range s.Sets {
		if public := s.Sets[i].public(impu); public != nil {
			return &s.Sets[i], public
		}
	}
	return nil, nil
}

// match is Public, and failing that the wildcard that covers impu (table 6.1.4.2).
func (s *Subscription) match(impu IMPU) (*ImplicitSet, *PublicIdentity) {
	if set, public := s.Public(impu); public != nil || s == nil {
		return set, public
	}
	for i := range s.Sets {
		if public := find(s.Sets[i].Publics, func(p *PublicIdentity) bool { return p.IMPU.Matches(impu) }); public != nil {
			return &s.Sets[i], public
		}
	}
	return nil, nil
}

func (s *Subscription) set(id SetID) *ImplicitSet {
	return find(s.Sets, func(set *ImplicitSet) bool { return set.ID == id })
}

// Publics returns the public identities of all sets.
func (s *Subscription) Publics() []*PublicIdentity {
	var all []*PublicIdentity
	for i := range s.Sets {
		for j := range s.Sets[i].Publics {
			all = append(all, &s.Sets[i].Publics[j])
		}
	}
	return all
}

func find[T any](list []T, matches func(*T) bool) *T {
	for i := range list {
		if matches(&list[i]) {
			return &list[i]
		}
	}
	return nil
}
