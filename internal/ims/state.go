package ims

import (
	"slices"
	"time"

	"github.com/quintet-hss/quintet/authvec"
)

// pendingLifetime ends an authentication whose outcome is never reported, as with Kamailio.
const pendingLifetime = 5 * time.Minute

// RegistrationState is the state of an implicit set.
type RegistrationState string

// The registration states of clause 6.1.
const (
	NotRegistered RegistrationState = "not_registered"
	Unregistered  RegistrationState = "unregistered" // an S-CSCF holds the profile, but nobody is registered
	Registered    RegistrationState = "registered"
)

// State is the part of a subscription that Cx requests change.
type State struct {
	// SCSCF serves the whole subscription (TS 23.228 4.3.3.4). It is nil just when Sets is empty.
	SCSCF *SCSCF `json:"scscf,omitempty"`
	// Sets has an entry for each set that holds the S-CSCF's name.
	Sets     []Assignment   `json:"sets,omitempty"`
	Privates []PrivateState `json:"privates,omitempty"`

	ReassignmentPending bool `json:"reassignment_pending,omitempty"`
	// Terminations counts the RTRs queued so far. It orders them against later authentications
	// without comparing the clocks of nodes.
	Terminations uint32 `json:"terminations,omitempty"`
}

// SCSCF is a serving CSCF and the way to reach it.
type SCSCF struct {
	Name     ServerName `json:"name"`
	Host     string     `json:"host"` // Origin-Host of its last request
	Realm    string     `json:"realm"`
	Via      string     `json:"via,omitempty"` // the peer that brought the request, if not Host
	Features Features   `json:"features,omitempty"`
}

// Assignment is the state of a set that holds the S-CSCF's name.
type Assignment struct {
	Set      SetID     `json:"set,omitempty"`
	Bindings []Binding `json:"bindings,omitempty"`
	// HeldFor is the IMPI under which the S-CSCF holds the profile of an Unregistered set.
	HeldFor IMPI `json:"held_for,omitempty"`
	// KnownAs is an identity of the set as the S-CSCF spells it. Empty means the default identity.
	KnownAs string `json:"known_as,omitempty"`
	// Stale says that a profile push failed, so the next SAA carries the profile.
	Stale bool `json:"stale,omitempty"`
}

// Binding is the state of one IMPI in one set.
type Binding struct {
	IMPI       IMPI `json:"impi"`
	Registered bool `json:"registered,omitempty"`
	// Pending is the authentication-pending flag of clause 6.3.1.
	Pending bool `json:"pending,omitempty"`
	// ChallengedAt is the Unix time of the last MAR that no SAR has followed.
	ChallengedAt int64 `json:"challenged_at,omitempty"`
	Challenges   uint8 `json:"challenges,omitempty"`
	// Authenticated is State.Terminations as of the MAR before the last registration.
	Authenticated uint32 `json:"authenticated,omitempty"`
	// Doomed says that an RTR for this registration is on its way.
	Doomed      bool   `json:"doomed,omitempty"`
	Restoration []byte `json:"restoration,omitempty"` // an SCSCF-Restoration-Info's content
}

// PrivateState is the state of one IMPI.
type PrivateState struct {
	IMPI IMPI `json:"impi"`
	// SQN is the last sequence number used.
	SQN authvec.SQN `json:"sqn,omitempty"`
	// CardSQN is the highest SQN_MS of a verified AUTS. A lower one is a replay.
	CardSQN authvec.SQN `json:"card_sqn,omitempty"`
	// ProvisionedSQN is the last value that provisioning gave the counter.
	ProvisionedSQN authvec.SQN `json:"provisioned_sqn,omitempty"`
	// Challenged is State.Terminations as of the last MAR.
	Challenged uint32 `json:"challenged,omitempty"`
	// Compromised refuses registration until the S-CSCF has fetched the new H(A1).
	Compromised bool `json:"compromised,omitempty"`
}

// Assignment returns the state of a set, or nil if it holds no S-CSCF name.
func (s *State) Assignment(set SetID) *Assignment {
	return find(s.Sets, func(a *Assignment) bool { return a.Set == set })
}

// Private returns the state of an IMPI.
func (s *State) Private(impi IMPI) PrivateState {
	if private := s.findPrivate(impi); private != nil {
		return *private
	}
	return PrivateState{IMPI: impi}
}

func (s *State) findPrivate(impi IMPI) *PrivateState {
	return find(s.Privates, func(p *PrivateState) bool { return p.IMPI == impi })
}

// setPrivate stores the state of an IMPI; one with nothing to remember takes no room.
func (s *State) setPrivate(private PrivateState) {
	switch old := s.findPrivate(private.IMPI); {
	case old != nil:
		*old = private
	case private != PrivateState{IMPI: private.IMPI}:
		s.Privates = append(s.Privates, private)
	}
}

// Registration returns the furthest state of any set.
func (s *State) Registration() RegistrationState {
	furthest := NotRegistered
	for i := range s.Sets {
		if state := s.Sets[i].State(); state == Registered {
			return state
		} else if state == Unregistered {
			furthest = state
		}
	}
	return furthest
}

// assign stores the name of scscf for the set.
func (s *State) assign(set SetID, scscf SCSCF) *Assignment {
	s.SCSCF = &scscf
	if a := s.Assignment(set); a != nil {
		return a
	}
	s.Sets = append(s.Sets, Assignment{Set: set})
	return &s.Sets[len(s.Sets)-1]
}

// Lapse ends the authentications that have been pending for too long. Call it after loading.
func (s *State) Lapse(now time.Time) {
	oldest := now.Add(-pendingLifetime).Unix()
	for i := range s.Sets {
		for j := range s.Sets[i].Bindings {
			if b := &s.Sets[i].Bindings[j]; b.ChallengedAt != 0 && b.ChallengedAt <= oldest {
				b.endChallenge()
			}
		}
	}
	s.tidy()
}

// tidy clears the S-CSCF's name wherever nothing holds it any more. Pointers into s.Sets do not
// survive it.
func (s *State) tidy() {
	for i := range s.Sets {
		a := &s.Sets[i]
		a.Bindings = slices.DeleteFunc(a.Bindings, func(b Binding) bool { return !b.Registered && b.ChallengedAt == 0 })
		if a.State() == NotRegistered {
			a.KnownAs, a.Stale = "", false
		}
	}
	s.Sets = slices.DeleteFunc(s.Sets, func(a Assignment) bool { return len(a.Bindings) == 0 && a.HeldFor == "" })
	if len(s.Sets) == 0 {
		s.SCSCF, s.ReassignmentPending = nil, false
	}
}

// State returns the registration state. A nil assignment is NotRegistered.
func (a *Assignment) State() RegistrationState {
	switch {
	case a == nil:
		return NotRegistered
	case slices.ContainsFunc(a.Bindings, func(b Binding) bool { return b.Registered }):
		return Registered
	case a.HeldFor != "":
		return Unregistered
	}
	return NotRegistered
}

// Pending reports whether any IMPI's authentication is pending for the set.
func (a *Assignment) Pending() bool {
	return a != nil && slices.ContainsFunc(a.Bindings, func(b Binding) bool { return b.Pending })
}

// Registered lists the IMPIs that have registered the set.
func (a *Assignment) Registered() []IMPI {
	if a == nil {
		return nil
	}
	var impis []IMPI
	for _, b := range a.Bindings {
		if b.Registered {
			impis = append(impis, b.IMPI)
		}
	}
	return impis
}

// holders lists the IMPIs under which the S-CSCF holds the set's profile.
func (a *Assignment) holders() []IMPI {
	if a.State() == Unregistered {
		return []IMPI{a.HeldFor}
	}
	return a.Registered()
}

func (a *Assignment) binding(impi IMPI) *Binding {
	if a == nil {
		return nil
	}
	return find(a.Bindings, func(b *Binding) bool { return b.IMPI == impi })
}

func (a *Assignment) bind(impi IMPI) *Binding {
	if b := a.binding(impi); b != nil {
		return b
	}
	a.Bindings = append(a.Bindings, Binding{IMPI: impi})
	return &a.Bindings[len(a.Bindings)-1]
}

// unbind ends whatever the IMPIs hold in the set, restoration data included.
func (a *Assignment) unbind(impis ...IMPI) {
	a.Bindings = slices.DeleteFunc(a.Bindings, func(b Binding) bool { return slices.Contains(impis, b.IMPI) })
	if slices.Contains(impis, a.HeldFor) {
		a.HeldFor = ""
	}
}

func (b *Binding) endChallenge() {
	b.Pending, b.ChallengedAt, b.Challenges = false, 0, 0
}
