package ims

import (
	"cmp"
	"slices"
)

// Supersede makes s, newly provisioned, the successor of old, which is nil for a new subscription.
// It takes over the state that still applies, and queues what the S-CSCF must hear (6.5.2, 6.6.1).
// It uses old up.
func (s *Subscription) Supersede(old *Subscription) {
	s.numberSets(old)
	if old == nil {
		return
	}
	// RTRs name identities as the S-CSCF knows them, so they are made from the old data.
	old.endOutdated(s)
	s.State, s.Outbox = old.State, old.Outbox
	s.State.Privates = slices.DeleteFunc(slices.Clone(old.State.Privates), func(p PrivateState) bool { return s.Private(p.IMPI) == nil })
	for i := range s.State.Privates {
		p := &s.State.Privates[i]
		if card := old.Private(p.IMPI).AKA; card != nil && !s.Private(p.IMPI).HasCard(card) {
			p.SQN, p.LowestFreshSQNMS, p.ReplayCheckRAND, p.ProvisionedSQN = 0, 0, 0, 0
		}
		p.Compromised = p.Compromised && s.Private(p.IMPI).Digest != nil
	}
	s.pushChanges(old)
}

// numberSets gives each set the ID of the old set that it continues: the one whose default
// identity it has, or else any other.
func (s *Subscription) numberSets(old *Subscription) {
	numbered := map[*ImplicitSet]bool{}
	var next SetID
	if old != nil {
		home := map[IMPU]*ImplicitSet{}
		for i := range s.Sets {
			for _, public := range s.Sets[i].Publics {
				home[public.IMPU] = &s.Sets[i]
			}
		}
		continued := map[SetID]bool{}
		adopt := func(id SetID, impu IMPU) {
			if set := home[impu]; set != nil && !numbered[set] && !continued[id] {
				set.ID, numbered[set], continued[id] = id, true, true
			}
		}
		for i := range old.Sets {
			next = max(next, old.Sets[i].ID+1)
			if set := home[old.Sets[i].representative().IMPU]; set != nil && set.representative().IMPU == old.Sets[i].representative().IMPU {
				adopt(old.Sets[i].ID, set.representative().IMPU)
			}
		}
		for _, set := range old.Sets {
			for _, public := range set.Publics {
				adopt(set.ID, public.IMPU)
			}
		}
	}
	for i := range s.Sets {
		if !numbered[&s.Sets[i]] {
			s.Sets[i].ID = next
			next++
		}
	}
}

// endOutdated ends the registrations that cannot go on under the successor.
func (s *Subscription) endOutdated(successor *Subscription) {
	if successor.Disabled && !s.Disabled {
		s.Withdraw()
	}
	withdrawn := Cause{Reason: PermanentTermination, Final: true}
	moved := orZero(s.ReferenceLocation) != orZero(successor.ReferenceLocation)
	reselect := moved || s.LooseRoute != successor.LooseRoute || !orZero(s.Capabilities).equal(orZero(successor.Capabilities))
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		was, is := s.set(a.Set), successor.set(a.Set)
		merged := is == nil
		if merged {
			is, _ = successor.Public(was.representative().IMPU)
		}
		if is == nil || is.withdraws(was) {
			s.terminate(a, anyIMPI, withdrawn)
			continue
		}
		registered := a.State() == Registered
		s.terminate(a, func(impi IMPI) bool {
			private := successor.Private(impi)
			return private == nil || !is.Admits(impi) || a.binding(impi) != nil && private.withdraws(s.Private(impi))
		}, withdrawn)
		if reselect || merged || registered && is.representative().IMPU != was.representative().IMPU {
			s.terminate(a, anyIMPI, Cause{Reason: ServerChange, LocationChanged: moved})
		}
	}
	s.State.prune()
}

// withdraws reports whether nothing of the set may be served any more as it was.
func (set *ImplicitSet) withdraws(was *ImplicitSet) bool {
	active := func(p *PublicIdentity) bool { return !p.Barred && !p.isInactive() }
	return find(set.Publics, active) == nil && find(was.Publics, active) != nil ||
		(set.representative().PSI == nil) != (was.representative().PSI == nil)
}

func (s *Subscription) pushChanges(old *Subscription) {
	// An identity that moves between sets must leave the one before it joins the other (6.5.2.1).
	var others []SetID
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		was, is := old.set(a.Set), s.set(a.Set)
		if a.KnownAs != "" {
			if set, public := s.match(NewPublicID(a.KnownAs).IMPU); set != is || public.Barred {
				a.KnownAs = ""
			}
		}
		switch {
		case slices.EqualFunc(was.Publics, is.Publics, sameInProfile):
		case find(was.Publics, func(p *PublicIdentity) bool { return is.public(p.IMPU) == nil }) != nil:
			s.QueuePPR(Push{Topic: TopicProfile, Set: a.Set})
		default:
			others = append(others, a.Set)
		}
	}
	for _, set := range others {
		s.QueuePPR(Push{Topic: TopicProfile, Set: set})
	}
	if s.State.SCSCF == nil {
		return
	}
	for _, private := range s.Privates {
		if was := old.Private(private.IMPI); was != nil && was.Digest != nil && private.Digest != nil && !private.Digest.equal(was.Digest) {
			s.QueuePPR(Push{Topic: TopicPassword, IMPI: private.IMPI})
		}
		if s.Charging != nil && *s.Charging != orZero(old.Charging) {
			s.QueuePPR(Push{Topic: TopicCharging, IMPI: private.IMPI})
		}
		if !orZero(s.WebRTC).equal(orZero(old.WebRTC)) {
			s.QueuePPR(Push{Topic: TopicWebRTC, IMPI: private.IMPI})
		}
	}
}

// sameInProfile compares what the S-CSCF is told of an identity.
func sameInProfile(a, b PublicIdentity) bool {
	return a.IMPU == b.IMPU && a.Barred == b.Barred && a.ProfileName() == b.ProfileName() &&
		a.DisplayName == b.DisplayName && a.AliasGroup == b.AliasGroup && (a.PSI == nil) == (b.PSI == nil)
}

func (c Capabilities) equal(other Capabilities) bool {
	return sameMembers(c.Mandatory, other.Mandatory) && sameMembers(c.Optional, other.Optional) && sameMembers(c.ServerNames, other.ServerNames)
}

func (w WebRTC) equal(other WebRTC) bool {
	return sameMembers(w.WAFs, other.WAFs) && sameMembers(w.WWSFs, other.WWSFs)
}

func sameMembers[T cmp.Ordered](a, b []T) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// orZero makes an absent part of a subscription equal to an empty one.
func orZero[T Capabilities | Charging | WebRTC | ReferenceLocation](part *T) (value T) {
	if part != nil {
		value = *part
	}
	return value
}
