package ims

import (
	"slices"
	"strconv"
)

// Notification is something that an S-CSCF must hear: a Push or a Termination.
type Notification struct {
	To          SCSCF        `json:"to"`
	Push        *Push        `json:"push,omitempty"`
	Termination *Termination `json:"termination,omitempty"`
}

// ReasonCode is the Reason-Code of TS 29.229 6.3.17.
type ReasonCode uint32

// The reasons for a de-registration (6.1.3.1).
const (
	PermanentTermination ReasonCode = iota
	NewServerAssigned
	ServerChange
	RemoveSCSCF
)

func (c ReasonCode) String() string {
	if c > RemoveSCSCF {
		return strconv.FormatUint(uint64(c), 10)
	}
	return [...]string{"PERMANENT_TERMINATION", "NEW_SERVER_ASSIGNED", "SERVER_CHANGE", "REMOVE_S-CSCF"}[c]
}

// Cause says why the HSS ends a registration.
type Cause struct {
	Reason ReasonCode `json:"reason"`
	Info   string     `json:"info,omitempty"` // meant for the user
	// Final keeps the RTR from being dropped when the user registers anew: a thief's contact may
	// be among those that the S-CSCF holds.
	Final           bool `json:"final,omitempty"`
	LocationChanged bool `json:"location_changed,omitempty"`
}

// Termination is an RTR for one implicit set. It stands alone, since the subscription may be gone.
type Termination struct {
	Cause
	IMPIs []IMPI `json:"impis"`
	// IMPU is an identity of the set that the S-CSCF holds. Kamailio ignores an RTR without one.
	IMPU   string `json:"impu"`
	Serial uint32 `json:"serial"` // its place in State.LastRTRSerial
}

// queueRTR tells the assigned S-CSCF to forget the set for these IMPIs. It changes no state.
func (s *Subscription) queueRTR(a *Assignment, impis []IMPI, cause Cause) {
	if len(impis) == 0 {
		return
	}
	s.State.LastRTRSerial++
	termination := &Termination{Cause: cause, IMPIs: impis, IMPU: s.knownAs(a), Serial: s.State.LastRTRSerial}
	s.Outbox = append(s.Outbox, Notification{To: *s.State.SCSCF, Termination: termination})
}

func (s *Subscription) knownAs(a *Assignment) string {
	if a.KnownAs != "" {
		return a.KnownAs
	}
	return string(s.set(a.Set).representative().IMPU)
}

// terminate ends what the chosen IMPIs hold in the set, and queues the RTR. The caller tidies.
func (s *Subscription) terminate(a *Assignment, chosen func(IMPI) bool, cause Cause) {
	if a.State() == Unregistered && cause.Reason == PermanentTermination && !cause.Final {
		cause.Reason = RemoveSCSCF
	}
	holders := slices.DeleteFunc(a.holders(), func(impi IMPI) bool { return !chosen(impi) })
	s.queueRTR(a, holders, cause)
	a.unbind(holders...)
	a.Bindings = slices.DeleteFunc(a.Bindings, func(b Binding) bool { return chosen(b.IMPI) })
}

func anyIMPI(IMPI) bool { return true }

func only(impi IMPI) func(IMPI) bool {
	return func(other IMPI) bool { return other == impi }
}

func (s *Subscription) terminateSets(chosen func(IMPI) bool, cause Cause) {
	for i := range s.State.Sets {
		s.terminate(&s.State.Sets[i], chosen, cause)
	}
	if cause.Final {
		s.State.LastFinalSerial = s.State.LastRTRSerial
	}
	s.State.prune()
}

// Deregister ends registrations at an administrator's wish: those of an IMPI, those of an IMPU's
// set, or all if identity is neither.
func (s *Subscription) Deregister(identity, info string) {
	cause := Cause{Reason: PermanentTermination, Info: info}
	switch set, _ := s.Public(IMPU(identity)); {
	case s.Private(IMPI(identity)) != nil:
		s.terminateSets(only(IMPI(identity)), cause)
	case set == nil:
		s.terminateSets(anyIMPI, cause)
	case s.State.Assignment(set.ID) != nil:
		s.terminate(s.State.Assignment(set.ID), anyIMPI, cause)
		s.State.prune()
	}
}

// Withdraw ends all registrations of a subscription that is being deleted or disabled.
func (s *Subscription) Withdraw() {
	s.terminateSets(anyIMPI, Cause{Reason: PermanentTermination, Final: true})
}

// Release forgets the S-CSCF if it has this name or Diameter identity. No RTR is queued, because
// the S-CSCF is gone for good.
func (s *Subscription) Release(nameOrHost string) {
	if s.State.AssignedTo(nameOrHost) {
		s.State.Sets = nil
		s.State.prune()
	}
}
