package ims

import "slices"

// Subscription is one IMS subscription (TS 23.228 4.3.3.4): what was provisioned, and its state.
type Subscription struct {
	ID       string            `json:"-"`
	Disabled bool              `json:"disabled,omitempty"`
	Privates []PrivateIdentity `json:"privates"`
	Sets     []ImplicitSet     `json:"sets"`

	// Reference is the operator's own text, such as a customer number.
	Reference string `json:"reference,omitempty"`

	Roaming           *Roaming           `json:"roaming,omitempty"` // Nil allows every visited network.
	Capabilities      *Capabilities      `json:"capabilities,omitempty"`
	Charging          *Charging          `json:"charging,omitempty"`
	WebRTC            *WebRTC            `json:"webrtc,omitempty"`
	ReferenceLocation *ReferenceLocation `json:"reference_location,omitempty"`
	LooseRoute        bool               `json:"loose_route,omitempty"`

	// IMSDisabled makes a data-only subscription, whose SIMs have LTE service but which Cx refuses.
	IMSDisabled bool `json:"ims_disabled,omitempty"`
	EPS         *EPS `json:"eps,omitempty"` // Nil means the defaults.

	State State `json:"-"`
	// Outbox collects the PPRs and RTRs that this package's methods queue. The caller must store them in the
	// same transaction as the State.
	Outbox []Notification `json:"-"`
	// Sh has the repository documents and watches that the current requests need. It is nil unless one is of Sh.
	Sh *ShData `json:"-"`
	// KnownMatch, if it has a wildcard, is how the current request found the subscription. It spares the rules
	// trying each wildcard again.
	KnownMatch WildcardMatch `json:"-"`
	// ImpliedIMSIs are the IMSIs of new cards that nobody stated, but that were read from their IMPIs. The store
	// leaves such an IMSI out if another subscription has it.
	ImpliedIMSIs []IMSI `json:"-"`
}

// SetID identifies an implicit set within its subscription. A set keeps its ID when identities join or
// leave it.
type SetID uint32

// ImplicitSet is an implicit registration set: public identities that are registered and de-registered
// together (6.5).
type ImplicitSet struct {
	ID      SetID            `json:"id,omitempty"`
	IMPIs   []IMPI           `json:"impis,omitempty"` // The IMPIs that may register the set. Empty means all.
	Publics []PublicIdentity `json:"publics"`
}

// PublicIdentity is a provisioned public identity. It is a user's, or a service's if PSI is set. Its IMPU
// is either distinct, which means one exact URI, or a wildcard that covers many.
type PublicIdentity struct {
	IMPU        IMPU        `json:"impu"`
	Barred      bool        `json:"barred,omitempty"`
	Profile     ProfileName `json:"profile,omitempty"` // Empty means DefaultProfile.
	DisplayName string      `json:"display_name,omitempty"`
	AliasGroup  string      `json:"alias_group,omitempty"`
	// UnregisteredServices, if set, says whether calls to the identity are served while it is not registered.
	// Nil leaves that to the filter criteria of its service profile.
	UnregisteredServices *bool `json:"unregistered_services,omitempty"`
	PSI                  *PSI  `json:"psi,omitempty"`
}

// PSI holds the settings of a public service identity, which names a service such as a conference instead
// of a user (TS 23.003 13.5).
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

// isDistinctUser reports whether the identity is neither a service identity nor a wildcard. A phone can
// register only such an identity.
func (p *PublicIdentity) isDistinctUser() bool {
	return p.PSI == nil && !p.IMPU.IsWildcard()
}

func (p *PublicIdentity) isInactive() bool {
	return p.PSI != nil && p.PSI.Inactive
}

// defaultIdentity returns the set's default public identity, which is the first that is not barred
// (6.5.1.1). It returns nil if all are barred.
func (set *ImplicitSet) defaultIdentity() *PublicIdentity {
	return find(set.Publics, func(p *PublicIdentity) bool { return !p.Barred })
}

// representative returns the identity by which to refer to the whole set. That is the default identity, or
// the first one if all are barred.
func (set *ImplicitSet) representative() *PublicIdentity {
	public := set.defaultIdentity()
	if public != nil {
		return public
	}
	return &set.Publics[0]
}

func (set *ImplicitSet) public(impu IMPU) *PublicIdentity {
	return find(set.Publics, func(p *PublicIdentity) bool { return p.IMPU == impu })
}

// Admits reports whether impi may register the set. The caller must have checked that impi is in the
// subscription, because a set that lists no IMPIs admits any.
func (set *ImplicitSet) Admits(impi IMPI) bool {
	return len(set.IMPIs) == 0 || slices.Contains(set.IMPIs, impi)
}

// Private returns the private identity, or nil.
func (s *Subscription) Private(impi IMPI) *PrivateIdentity {
	return find(s.Privates, func(p *PrivateIdentity) bool { return p.IMPI == impi })
}

// Public returns the public identity that is provisioned exactly as impu, and its implicit set. It does
// not try wildcards. Both results are nil if there is no such identity, or if s is nil.
func (s *Subscription) Public(impu IMPU) (*ImplicitSet, *PublicIdentity) {
	if s == nil {
		return nil, nil
	}
	for i := range s.Sets {
		public := s.Sets[i].public(impu)
		if public != nil {
			return &s.Sets[i], public
		}
	}
	return nil, nil
}

// match looks impu up as [Subscription.Public] does. If no identity is provisioned exactly so, it
// returns the wildcard that covers impu, if there is one (table 6.1.4.2).
func (s *Subscription) match(impu IMPU) (*ImplicitSet, *PublicIdentity) {
	set, public := s.Public(impu)
	if public != nil || s == nil {
		return set, public
	}
	if impu == s.KnownMatch.Identity && s.KnownMatch.Wildcard != "" {
		return s.Public(s.KnownMatch.Wildcard)
	}
	covers := func(p *PublicIdentity) bool { return p.IMPU.Matches(impu) }
	for i := range s.Sets {
		wildcard := find(s.Sets[i].Publics, covers)
		if wildcard != nil {
			return &s.Sets[i], wildcard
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

// find returns a pointer to the first element of list that matches, or nil.
func find[T any](list []T, matches func(*T) bool) *T {
	for i := range list {
		if matches(&list[i]) {
			return &list[i]
		}
	}
	return nil
}
