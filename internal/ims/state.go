package ims

import (
	"slices"
	"strings"
	"time"
)

// pendingLifetime is how long an authentication may stay pending. Kamailio never reports that one has
// failed, so without a limit its S-CSCF would stay assigned to a user who never registered.
const pendingLifetime = 5 * time.Minute

// RegistrationState is the state of an implicit set.
type RegistrationState string

// The registration states of clause 6.1.
const (
	NotRegistered RegistrationState = "not_registered"
	Unregistered  RegistrationState = "unregistered" // An S-CSCF holds the profile, but nobody is registered.
	Registered    RegistrationState = "registered"
)

// State is the part of a subscription that Diameter requests change.
type State struct {
	// SCSCF is the assigned S-CSCF. All implicit sets of a subscription share one (TS 23.228 4.3.3.4). It is
	// nil if and only if Sets is empty.
	SCSCF *SCSCF `json:"scscf,omitempty"`
	// Sets has an entry for each implicit set to which the S-CSCF is assigned.
	Sets     []Assignment   `json:"sets,omitempty"`
	Privates []PrivateState `json:"privates,omitempty"`
	// Attachments has an entry for each IMSI whose MME is known.
	Attachments []Attachment `json:"attachments,omitempty"`

	// ReassignmentPending says that an I-CSCF has found the assigned S-CSCF failed, so another S-CSCF may take
	// over with a SAR (TS 23.380 4).
	ReassignmentPending bool `json:"reassignment_pending,omitempty"`
	// LastRTRSerial is the serial number of the newest RTR queued for this subscription. Before an RTR is
	// sent, the HSS must know whether the user has authenticated since it was queued. The clocks of two nodes
	// may disagree, so each MAR records this counter instead of the time.
	LastRTRSerial uint32 `json:"terminations,omitempty"`
	// LastFinalSerial is the value of LastRTRSerial after the latest final de-registration of all sets (see
	// [Cause.Final]). An RTR whose serial is no higher counts as final too, so a new registration cannot
	// cancel it.
	//
	// This matters when an ordinary RTR is still waiting and the password is then reported as compromised. No
	// registration is left to queue a final RTR for, so the waiting RTR is the only one that can remove a
	// thief from the S-CSCF.
	LastFinalSerial uint32 `json:"final_up_to,omitempty"`

	ShCounts
}

// SCSCF is a serving CSCF and the way to reach it.
type SCSCF struct {
	Name     ServerName `json:"name"` // Empty from a MAR whose Server-Name is no SIP URI until the SAR.
	Host     string     `json:"host"` // The Origin-Host of the S-CSCF's requests.
	Realm    string     `json:"realm"`
	Via      string     `json:"via,omitempty"` // The Diameter agent that relayed them, if there was one.
	Features Features   `json:"features,omitempty"`
}

// PrivateState is the state of one IMPI.
type PrivateState struct {
	IMPI IMPI `json:"impi"`
	// Counter is stored with one of the IMPIs on a card. Read it with [SIM.Counter].
	Counter
	// SerialAtMAR is the value that State.LastRTRSerial had at the assigned S-CSCF's latest MAR for this IMPI.
	// The SAR that registers the user copies it to Binding.SerialAtAuthentication.
	SerialAtMAR uint32 `json:"challenged,omitempty"`
	// Compromised says that the Digest password was replaced because it had leaked. The S-CSCF may still hold
	// the old H(A1) and accept a thief with it, so registering SARs are refused until a Digest MAR has fetched
	// the new one. A MAR of another scheme leaves the flag set: see [State.mayBeThief].
	Compromised bool `json:"compromised,omitempty"`
}

// Assignment returns the state of an implicit set, or nil if no S-CSCF is assigned to the set.
func (s *State) Assignment(set SetID) *Assignment {
	return find(s.Sets, func(a *Assignment) bool { return a.Set == set })
}

// Private returns a copy of an IMPI's state. If none is stored, only the IMPI field is set.
func (s *State) Private(impi IMPI) PrivateState {
	private := s.findPrivate(impi)
	if private != nil {
		return *private
	}
	return PrivateState{IMPI: impi}
}

func (s *State) findPrivate(impi IMPI) *PrivateState {
	return find(s.Privates, func(p *PrivateState) bool { return p.IMPI == impi })
}

// setPrivate stores the state of an IMPI. To keep the stored row small, it adds no entry for a state
// in which only the IMPI field is set.
func (s *State) setPrivate(private PrivateState) {
	old := s.findPrivate(private.IMPI)
	switch {
	case old != nil:
		*old = private
	case private != PrivateState{IMPI: private.IMPI}:
		s.Privates = append(s.Privates, private)
	}
}

// Registration returns the state of the subscription as a whole. It is Registered if any implicit set
// is, or else Unregistered if any set is, or else NotRegistered.
func (s *State) Registration() RegistrationState {
	overall := NotRegistered
	for i := range s.Sets {
		state := s.Sets[i].State()
		if state == Registered {
			return Registered
		}
		if state == Unregistered {
			overall = Unregistered
		}
	}
	return overall
}

// AssignedTo reports whether the assigned S-CSCF has this SIP name or this Diameter host name.
func (s *State) AssignedTo(nameOrHost string) bool {
	return s.servedBy(ServerName(nameOrHost)) || s.servedAt(nameOrHost)
}

// servedBy reports whether the assigned S-CSCF has this SIP name (its Server-Name).
func (s *State) servedBy(name ServerName) bool {
	return s.SCSCF != nil && s.SCSCF.Name.Equal(name)
}

// servedAt reports whether the assigned S-CSCF has this Diameter host name (its Origin-Host).
func (s *State) servedAt(host string) bool {
	return s.SCSCF != nil && strings.EqualFold(s.SCSCF.Host, host)
}

// assign makes scscf the subscription's S-CSCF, in place of any other. It returns the set's
// assignment, which it adds if there is none yet.
func (s *State) assign(set SetID, scscf SCSCF) *Assignment {
	if s.SCSCF != nil && !s.isAssigned(scscf) {
		s.forgetServer()
	}
	s.SCSCF = &scscf
	existing := s.Assignment(set)
	if existing != nil {
		return existing
	}
	s.Sets = append(s.Sets, Assignment{Set: set})
	return &s.Sets[len(s.Sets)-1]
}

// ExpireChallenges ends the authentications that have waited for their SAR for pendingLifetime or longer.
// No timer does this, so it must be called whenever a state has been loaded.
func (s *State) ExpireChallenges(now time.Time) {
	oldest := now.Add(-pendingLifetime).Unix()
	for i := range s.Sets {
		for j := range s.Sets[i].Bindings {
			b := &s.Sets[i].Bindings[j]
			if b.ChallengedAt != 0 && b.ChallengedAt <= oldest {
				b.endChallenge()
			}
		}
	}
	s.prune()
}

// prune removes the entries that record nothing any more: first the bindings that are neither registered
// nor being authenticated, then the assignments that are left empty, and then the S-CSCF if no assignment
// is left. It moves the elements of s.Sets, so pointers to assignments and bindings are invalid
// afterwards.
func (s *State) prune() {
	for i := range s.Sets {
		a := &s.Sets[i]
		a.Bindings = slices.DeleteFunc(a.Bindings, func(b Binding) bool { return !b.Registered && b.ChallengedAt == 0 })
		if a.State() == NotRegistered {
			a.KnownAs = ""
			a.Stale = false
			a.Withdrawn = nil
		}
	}
	s.Sets = slices.DeleteFunc(s.Sets, func(a Assignment) bool { return len(a.Bindings) == 0 && a.HeldFor == "" })
	if len(s.Sets) == 0 {
		s.forgetServer()
	}
}

// forgetServer removes the assigned S-CSCF, and with it the facts that would be wrong for the next one.
// The next S-CSCF has authenticated nobody, so the serials recorded at MARs are cleared. It has been sent
// no PPRs either, so the sets that stay registered or unregistered are marked as stale.
func (s *State) forgetServer() {
	s.SCSCF = nil
	s.ReassignmentPending = false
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
