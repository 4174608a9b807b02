package ims

import (
	"cmp"
	"slices"
)

// Supersede prepares s, which has just been provisioned, to replace the stored subscription old.
// It copies the state that still applies from old, and queues the PPRs and RTRs that the differences
// call for (6.5.2, 6.6.1), and what the MMEs must be told.
// For a new subscription, old is nil.
//
// Supersede modifies old, which the caller must not use again.
func (s *Subscription) Supersede(old *Subscription) {
	s.numberSets(old)
	if old == nil {
		return
	}
	// An RTR must name identities that the S-CSCF knows, and s may lack them. So the RTRs are queued
	// on old, before s takes over its state and outbox.
	old.noteWithdrawals(s)
	old.endAttachments(s)
	old.endOutdated(s)
	s.State = old.State
	s.Outbox = old.Outbox
	removed := func(p PrivateState) bool { return s.Private(p.IMPI) == nil }
	s.State.Privates = slices.DeleteFunc(slices.Clone(old.State.Privates), removed)
	for i := range s.State.Privates {
		p := &s.State.Privates[i]
		p.Compromised = p.Compromised && s.Private(p.IMPI).Digest != nil
	}
	s.inheritCounters(old)
	s.pushChanges(old)
	s.pushEPSChanges(old)
}

// numberSets gives each implicit set of s its ID. The state refers to sets by ID, so a set that
// continues one of old, which may be nil, must keep that set's ID. Any other set gets a new one.
func (s *Subscription) numberSets(old *Subscription) {
	var numbered map[*ImplicitSet]bool
	var next SetID
	if old != nil {
		numbered = s.inheritSetIDs(old)
		for _, set := range old.Sets {
			next = max(next, set.ID+1)
		}
	}
	for i := range s.Sets {
		if !numbered[&s.Sets[i]] {
			s.Sets[i].ID = next
			next++
		}
	}
}

// inheritSetIDs passes the ID of each old set to at most one set of s, and returns the sets that got
// an ID. The first choice is the set with the same default identity. The second is any set that has
// one of the old set's identities.
func (s *Subscription) inheritSetIDs(old *Subscription) map[*ImplicitSet]bool {
	setOf := map[IMPU]*ImplicitSet{}
	for i := range s.Sets {
		for _, public := range s.Sets[i].Publics {
			setOf[public.IMPU] = &s.Sets[i]
		}
	}
	numbered := map[*ImplicitSet]bool{}
	taken := map[SetID]bool{}
	inherit := func(set *ImplicitSet, id SetID) {
		if set == nil || numbered[set] || taken[id] {
			return
		}
		set.ID = id
		numbered[set] = true
		taken[id] = true
	}
	for _, was := range old.Sets {
		impu := was.representative().IMPU
		set := setOf[impu]
		if set != nil && set.representative().IMPU == impu {
			inherit(set, was.ID)
		}
	}
	for _, was := range old.Sets {
		for _, public := range was.Publics {
			inherit(setOf[public.IMPU], was.ID)
		}
	}
	return numbered
}

// endOutdated ends the registrations of s that cannot continue once successor replaces s, and queues
// their RTRs. A user who has lost the right to the registration gets PERMANENT_TERMINATION. One who
// only has to register again, so that the new data takes effect, gets SERVER_CHANGE.
func (s *Subscription) endOutdated(successor *Subscription) {
	if successor.Disabled && !s.Disabled {
		s.endRegistrations()
	}
	withdrawn := Cause{Reason: PermanentTermination, Final: true}
	if successor.IMSDisabled && !s.IMSDisabled {
		s.terminateSets(anyIMPI, withdrawn)
	}
	moved := orZero(s.ReferenceLocation) != orZero(successor.ReferenceLocation)
	sameCapabilities := orZero(s.Capabilities).equal(orZero(successor.Capabilities))
	reselect := moved || s.LooseRoute != successor.LooseRoute || !sameCapabilities
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		was := s.set(a.Set)
		is := successor.set(a.Set)
		merged := is == nil
		if merged {
			// No set has inherited the ID. The identities have either joined another set or been removed.
			is, _ = successor.Public(was.representative().IMPU)
		}
		if is == nil || is.withdraws(was) {
			s.terminate(a, anyIMPI, withdrawn)
			continue
		}
		registered := a.State() == Registered
		lostAccess := func(impi IMPI) bool {
			private := successor.Private(impi)
			if private == nil || !is.Admits(impi) {
				return true
			}
			return a.binding(impi) != nil && private.withdraws(s.Private(impi))
		}
		s.terminate(a, lostAccess, withdrawn)
		newDefault := is.representative().IMPU != was.representative().IMPU
		outdated := merged || registered && newDefault
		switch {
		case outdated && a.State() == NotRegistered:
			// The S-CSCF holds no profile of this set, so this ends only authentications, with no RTR.
			s.terminate(a, anyIMPI, Cause{Reason: ServerChange})
		case outdated:
			reselect = true
		}
	}
	// An S-CSCF that gets SERVER_CHANGE ends all registrations of the subscription (6.1.3.1). So all sets
	// end here too, even if only one is outdated.
	if reselect {
		s.terminateSets(anyIMPI, Cause{Reason: ServerChange, LocationChanged: moved})
	}
	s.State.prune()
}

// withdraws reports whether set, the new version of the implicit set was, can no longer serve those who
// used was. That is so if its last usable identity has been barred or made inactive, or if it has changed
// from user identities to service identities or back.
func (set *ImplicitSet) withdraws(was *ImplicitSet) bool {
	usable := func(p *PublicIdentity) bool { return !p.Barred && !p.isInactive() }
	becameUnusable := find(set.Publics, usable) == nil && find(was.Publics, usable) != nil
	changedKind := (set.representative().PSI == nil) != (was.representative().PSI == nil)
	return becameUnusable || changedKind
}

// pushChanges queues a PPR for each piece of data that the S-CSCF holds and that differs from old.
func (s *Subscription) pushChanges(old *Subscription) {
	// An identity that moves between sets must leave its old set before it joins the new one (6.5.2.1).
	// So the sets that have lost an identity are pushed first, and the other changed sets later.
	// HoldPPR keeps that order whatever becomes of the pushes.
	var later []SetID
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		was := old.set(a.Set)
		is := s.set(a.Set)
		if a.KnownAs != "" {
			set, public := s.match(NewPublicID(a.KnownAs).IMPU)
			if set != is || public.Barred {
				a.KnownAs = ""
			}
		}
		if slices.EqualFunc(was.Publics, is.Publics, sameInProfile) {
			continue
		}
		a.noteLeaving(was, is)
		left := func(p *PublicIdentity) bool { return is.public(p.IMPU) == nil }
		if find(was.Publics, left) != nil {
			s.QueuePPR(Push{Topic: TopicProfile, Set: a.Set})
		} else {
			later = append(later, a.Set)
		}
	}
	for _, set := range later {
		s.QueuePPR(Push{Topic: TopicProfile, Set: set})
	}
	if s.State.SCSCF == nil {
		return
	}
	for _, private := range s.Privates {
		was := old.Private(private.IMPI)
		bothHaveDigest := was != nil && was.Digest != nil && private.Digest != nil
		if bothHaveDigest && !private.Digest.equal(was.Digest) {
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

// sameInProfile reports whether two public identities agree in all that goes into the profile XML. Fields
// that only the HSS reads are ignored, since a change to them needs no PPR.
func sameInProfile(a, b PublicIdentity) bool {
	return a.IMPU == b.IMPU && a.Barred == b.Barred && a.ProfileName() == b.ProfileName() &&
		a.DisplayName == b.DisplayName && a.AliasGroup == b.AliasGroup && (a.PSI == nil) == (b.PSI == nil)
}

func (c Capabilities) equal(other Capabilities) bool {
	return sameMembers(c.Mandatory, other.Mandatory) &&
		sameMembers(c.Optional, other.Optional) &&
		sameMembers(c.ServerNames, other.ServerNames)
}

func (w WebRTC) equal(other WebRTC) bool {
	return sameMembers(w.WAFs, other.WAFs) && sameMembers(w.WWSFs, other.WWSFs)
}

func sameMembers[T cmp.Ordered](a, b []T) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// orZero returns *part, or the zero value if part is nil. Comparisons use it so that an absent part of a
// subscription equals an empty one.
func orZero[T Capabilities | Charging | WebRTC | ReferenceLocation](part *T) (value T) {
	if part != nil {
		value = *part
	}
	return value
}
