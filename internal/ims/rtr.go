package ims

import (
	"slices"
	"strconv"
)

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
	Info   string     `json:"info,omitempty"` // The Reason-Info AVP: text that may be shown to the user.
	// Final says that the RTR must be sent even if the user registers again while it waits. It is set when
	// access is taken away, as after a compromised password, because the S-CSCF may still hold a thief's
	// contact beside the user's new one.
	Final           bool `json:"final,omitempty"`
	LocationChanged bool `json:"location_changed,omitempty"`
}

// Termination is a queued RTR for one implicit set. It holds all that the RTR needs, because the
// subscription may have been deleted by the time the RTR is sent.
type Termination struct {
	Cause
	IMPIs []IMPI `json:"impis"`
	// IMPU is a public identity by which the S-CSCF knows the set. It is always sent, because Kamailio ignores
	// an RTR that has no Public-Identity.
	IMPU string `json:"impu"`
	// Serial numbers the subscription's RTRs from 1, in the order of queueing: see [State.LastRTRSerial].
	Serial uint32 `json:"serial"`
}

// queueRTR queues an RTR that tells the assigned S-CSCF to de-register these IMPIs from the set. It leaves
// their registrations in the state as they are; terminate also ends them.
func (s *Subscription) queueRTR(a *Assignment, impis []IMPI, cause Cause) {
	if len(impis) == 0 {
		return
	}
	// Kamailio keeps its old profile when a user registers again. So a new registration must not cancel
	// the RTR that is to make it drop a withdrawn identity.
	cause.Final = cause.Final || len(a.Withdrawn) > 0
	s.State.LastRTRSerial++
	termination := &Termination{Cause: cause, IMPIs: impis, IMPU: s.knownAs(a), Serial: s.State.LastRTRSerial}
	s.Outbox = append(s.Outbox, Notification{To: *s.State.SCSCF, Termination: termination})
}

// knownAs returns the public identity by which a PPR or an RTR refers to the assignment's set.
func (s *Subscription) knownAs(a *Assignment) string {
	if a.KnownAs != "" {
		return a.KnownAs
	}
	return string(s.set(a.Set).representative().IMPU)
}

// terminate ends the registrations and pending authentications of the chosen IMPIs in one set, and queues
// the RTR for them. The assignment may be left empty, so the caller must call State.prune afterwards.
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

// Deregister ends registrations because an administrator asks for it. If identity is an IMPI of the
// subscription, that IMPI's registrations end. If it is an IMPU, those of its implicit set end. Otherwise
// all of them end. The RTRs carry info as text for the user.
func (s *Subscription) Deregister(identity, info string) {
	cause := Cause{Reason: PermanentTermination, Info: info}
	set, _ := s.Public(IMPU(identity))
	switch {
	case s.Private(IMPI(identity)) != nil:
		s.terminateSets(only(IMPI(identity)), cause)
	case set == nil:
		s.terminateSets(anyIMPI, cause)
	case s.State.Assignment(set.ID) != nil:
		s.terminate(s.State.Assignment(set.ID), anyIMPI, cause)
		s.State.prune()
	}
}

// Withdraw ends all registrations and attachments of a subscription that is being deleted, and queues the
// RTRs and CLRs that say so.
func (s *Subscription) Withdraw() {
	s.endRegistrations()
	s.endAttachments(nil)
}

// endRegistrations takes the IMS away from all users of the subscription.
func (s *Subscription) endRegistrations() {
	s.terminateSets(anyIMPI, Cause{Reason: PermanentTermination, Final: true})
}

// Release ends all registrations if the assigned S-CSCF has this SIP name or Diameter host name. It is for
// an S-CSCF that has been shut down for good, so it queues no RTR.
func (s *Subscription) Release(nameOrHost string) {
	if s.State.AssignedTo(nameOrHost) {
		s.State.Sets = nil
		s.State.prune()
	}
}
