package ims

import "slices"

// RTA is what matters of the answer to an RTR.
type RTA struct {
	Result     Result // 0 if the S-CSCF stayed silent
	Associated []IMPI
	Emergency  []EmergencyRegistration
}

// EmergencyRegistration is a pair of identities that the S-CSCF keeps in spite of an RTR.
type EmergencyRegistration struct {
	IMPI IMPI
	IMPU IMPU
}

// Owns reports whether the subscription, which may be nil, has the identity that an RTR names.
func (s *Subscription) Owns(t *Termination) bool {
	set, _ := s.match(NewPublicID(t.IMPU).IMPU)
	return set != nil
}

// reregistered returns the registrations that have been made, since the RTR was queued, at the
// S-CSCF that it goes to.
func (s *Subscription) reregistered(n Notification) []*Binding {
	set, _ := s.match(NewPublicID(n.Termination.IMPU).IMPU)
	if set == nil || !s.State.servedAt(n.To.Host) {
		return nil
	}
	var bindings []*Binding
	for _, impi := range n.Termination.IMPIs {
		if b := s.State.Assignment(set.ID).binding(impi); b != nil && b.Registered {
			bindings = append(bindings, b)
		}
	}
	return bindings
}

// BeginRTR returns the IMPIs for which a queued RTR is still due. It leaves out those who have
// since authenticated anew at the same S-CSCF, unless the cause is final.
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

// EndRTR acts on the final outcome of an RTR that was sent for impis (6.1.3.1). The registrations
// end here whatever the S-CSCF says, except those made since BeginRTR.
func (s *Subscription) EndRTR(n Notification, impis []IMPI, answer RTA) {
	if s == nil || len(impis) == 0 {
		return
	}
	for _, b := range s.reregistered(n) {
		if b.RTRInFlight && slices.Contains(impis, b.IMPI) {
			b.Registered, b.RTRInFlight, b.SerialAtAuthentication, b.Restoration = false, false, 0, nil
		}
	}
	s.State.prune()
	if reason := n.Termination.Reason; reason == PermanentTermination || reason == RemoveSCSCF {
		for _, kept := range answer.Emergency {
			s.keepForEmergency(n.To, kept)
		}
	}
	// An S-CSCF that does not confirm an associated identity has not acted on it. The clause
	// repeats only SERVER_CHANGE, but the other reasons must not leave a registration behind either.
	rest := slices.DeleteFunc(slices.Clone(impis[1:]), func(impi IMPI) bool { return slices.Contains(answer.Associated, impi) })
	if len(rest) > 0 && answer.Result != 0 {
		repeat := *n.Termination
		repeat.IMPIs = rest
		s.Outbox = append(s.Outbox, Notification{To: n.To, Termination: &repeat})
	}
}

// keepForEmergency makes the set Unregistered, so that an emergency centre can call back.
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
	if a := s.State.assign(set.ID, scscf); a.State() == NotRegistered {
		a.HeldFor = kept.IMPI
	}
}
