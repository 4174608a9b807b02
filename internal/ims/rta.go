package ims

import "slices"

// RTA holds the parts of a Registration-Termination-Answer that the rules depend on.
type RTA struct {
	Result     Result // 0 if the S-CSCF never answered.
	Associated []IMPI
	Emergency  []EmergencyRegistration
}

// EmergencyRegistration names a user whom the S-CSCF keeps registered for emergency calls in spite of an
// RTR.
type EmergencyRegistration struct {
	IMPI IMPI
	IMPU IMPU
}

// Owns reports whether the subscription, which may be nil, has the public identity that an RTR names.
func (s *Subscription) Owns(t *Termination) bool {
	set, _ := s.match(NewPublicID(t.IMPU).IMPU)
	return set != nil
}

// reregistered returns the bindings of the RTR's IMPIs that are registered, in the RTR's implicit set, at
// the S-CSCF that the RTR goes to. The registrations that the RTR is meant to end were removed
// when the RTR was queued, so any that are found here were made later.
func (s *Subscription) reregistered(n Notification) []*Binding {
	set, _ := s.match(NewPublicID(n.Termination.IMPU).IMPU)
	if set == nil || !s.State.servedAt(n.To.Host) {
		return nil
	}
	var bindings []*Binding
	for _, impi := range n.Termination.IMPIs {
		b := s.State.Assignment(set.ID).binding(impi)
		if b != nil && b.Registered {
			bindings = append(bindings, b)
		}
	}
	return bindings
}

// BeginRTR is called just before a queued RTR is sent, and returns the IMPIs that the RTR should still
// name.
//
// An RTR can wait a long time, and must not end a registration that the user has made since. So an IMPI is
// left out if it has authenticated and registered at the same S-CSCF after the RTR was queued, unless the
// RTR is final (see [Cause.Final]). A newer registration that is not spared is marked, so that
// [Subscription.EndRTR] ends it.
func (s *Subscription) BeginRTR(n Notification) []IMPI {
	due := slices.Clone(n.Termination.IMPIs)
	for _, b := range s.reregistered(n) {
		final := n.Termination.Final || n.Termination.Serial <= s.State.LastFinalSerial
		if !final && b.SerialAtAuthentication >= n.Termination.Serial {
			due = slices.DeleteFunc(due, only(b.IMPI))
		} else {
			b.RTRInFlight = true
		}
	}
	return due
}

// EndRTR updates the state after the S-CSCF has answered an RTR for impis, or the sender has given up
// waiting (6.1.3.1). The registrations that [Subscription.BeginRTR] marked end whatever the answer is. One
// that was made while the RTR was in flight has no mark, and stays.
func (s *Subscription) EndRTR(n Notification, impis []IMPI, answer RTA) {
	if s == nil || len(impis) == 0 {
		return
	}
	for _, b := range s.reregistered(n) {
		if b.RTRInFlight && slices.Contains(impis, b.IMPI) {
			b.Registered = false
			b.RegisteredAt = 0
			b.RefreshedAt = 0
			b.RTRInFlight = false
			b.SerialAtAuthentication = 0
			b.Restoration = nil
		}
	}
	s.State.prune()
	reason := n.Termination.Reason
	if reason == PermanentTermination || reason == RemoveSCSCF {
		for _, kept := range answer.Emergency {
			s.keepForEmergency(n.To, kept)
		}
	}
	// The RTR named the first IMPI as its User-Name and the others as Associated-Identities. The S-CSCF
	// lists the associated ones that it has de-registered, so any that it leaves out need another RTR.
	// Clause 6.1.3.1 asks for that only with SERVER_CHANGE. It is done for every reason here, because
	// the S-CSCF would otherwise keep a registration that the HSS has ended.
	confirmed := func(impi IMPI) bool { return slices.Contains(answer.Associated, impi) }
	rest := slices.DeleteFunc(slices.Clone(impis[1:]), confirmed)
	if len(rest) > 0 && answer.Result != 0 {
		repeat := *n.Termination
		repeat.IMPIs = rest
		s.Outbox = append(s.Outbox, Notification{To: n.To, Termination: &repeat})
	}
}

// keepForEmergency keeps scscf assigned to a user who still has an emergency registration there, so that
// the emergency centre can call back. The user's set becomes Unregistered. Nothing changes if the
// identities are not provisioned together any more, or if another S-CSCF has taken over.
func (s *Subscription) keepForEmergency(scscf SCSCF, kept EmergencyRegistration) {
	set, _ := s.Public(kept.IMPU)
	if set == nil || s.Private(kept.IMPI) == nil || !set.Admits(kept.IMPI) {
		return
	}
	if s.State.SCSCF != nil {
		if !s.State.servedBy(scscf.Name) {
			return
		}
		scscf = *s.State.SCSCF
	}
	a := s.State.assign(set.ID, scscf)
	if a.State() == NotRegistered {
		a.HeldFor = kept.IMPI
	}
}
