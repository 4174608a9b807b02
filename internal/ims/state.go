package ims

import (
	"slices"
	"strings"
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
	// LastRTRSerial counts the RTRs queued so far. It orders them against later authentications
	// without comparing the clocks of nodes.
	LastRTRSerial uint32 `json:"terminations,omitempty"`
	// LastFinalSerial is LastRTRSerial as of the last final cause. That makes the RTRs already queued
	// final too, since it may have found no registration left to queue one for.
	LastFinalSerial uint32 `json:"final_up_to,omitempty"`
}

// SCSCF is a serving CSCF and the way to reach it.
type SCSCF struct {
	Name     ServerName `json:"name"`
	Host     string     `json:"host"` // Origin-Host of its last request
	Realm    string     `json:"realm"`
	Via      string     `json:"via,omitempty"` // the peer that brought the request, if not Host
	Features Features   `json:"features,omitempty"`
}

// PrivateState is the state of one IMPI.
type PrivateState struct {
	IMPI IMPI `json:"impi"`
	// SQN is the last sequence number used.
	SQN authvec.SQN `json:"sqn,omitempty"`
	// LowestFreshSQNMS is one more than the highest SQN_MS of a verified AUTS. A lower one may be a replay.
	LowestFreshSQNMS authvec.SQN `json:"unreported,omitempty"`
	// ReplayCheckRAND marks the challenge that followed such an AUTS. No recording can answer it.
	ReplayCheckRAND uint64 `json:"probe,omitempty"`
	// ProvisionedSQN is the last value that provisioning gave the counter.
	ProvisionedSQN authvec.SQN `json:"provisioned_sqn,omitempty"`
	// SerialAtMAR is State.LastRTRSerial as of the assigned S-CSCF's last MAR.
	SerialAtMAR uint32 `json:"challenged,omitempty"`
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

// AssignedTo reports whether the S-CSCF has this name or Diameter identity.
func (s *State) AssignedTo(nameOrHost string) bool {
	return s.servedBy(ServerName(nameOrHost)) || s.servedAt(nameOrHost)
}

func (s *State) servedBy(name ServerName) bool {
	return s.SCSCF != nil && s.SCSCF.Name.Equal(name)
}

func (s *State) servedAt(host string) bool {
	return s.SCSCF != nil && strings.EqualFold(s.SCSCF.Host, host)
}

// assign stores the name of scscf for the set.
func (s *State) assign(set SetID, scscf SCSCF) *Assignment {
	if s.SCSCF != nil && !s.servedBy(scscf.Name) {
		s.forgetServer()
	}
	s.SCSCF = &scscf
	if a := s.Assignment(set); a != nil {
		return a
	}
	s.Sets = append(s.Sets, Assignment{Set: set})
	return &s.Sets[len(s.Sets)-1]
}

// ExpireChallenges ends the authentications that have been pending for too long. Call it after loading.
func (s *State) ExpireChallenges(now time.Time) {
	oldest := now.Add(-pendingLifetime).Unix()
	for i := range s.Sets {
		for j := range s.Sets[i].Bindings {
			if b := &s.Sets[i].Bindings[j]; b.ChallengedAt != 0 && b.ChallengedAt <= oldest {
				b.endChallenge()
			}
		}
	}
	s.prune()
}

// prune clears the S-CSCF's name wherever nothing holds it any more. Pointers into s.Sets do not
// survive it.
func (s *State) prune() {
	for i := range s.Sets {
		a := &s.Sets[i]
		a.Bindings = slices.DeleteFunc(a.Bindings, func(b Binding) bool { return !b.Registered && b.ChallengedAt == 0 })
		if a.State() == NotRegistered {
			a.KnownAs, a.Stale = "", false
		}
	}
	s.Sets = slices.DeleteFunc(s.Sets, func(a Assignment) bool { return len(a.Bindings) == 0 && a.HeldFor == "" })
	if len(s.Sets) == 0 {
		s.forgetServer()
	}
}

// forgetServer drops what was true only of the S-CSCF that is leaving: it was the one that
// authenticated the user and that got the pushes.
func (s *State) forgetServer() {
	s.SCSCF, s.ReassignmentPending = nil, false
	for i := range s.Privates {
		s.Privates[i].SerialAtMAR = 0
	}
	for i := range s.Sets {
		a := &s.Sets[i]
		a.Stale = a.State() != NotRegistered
		for j := range a.Bindings {
			a.Bindings[j].SerialAtAuthentication = 0
		}
	}
}
