package ims

import "slices"

// An S-CSCF that does not take a PPR goes on routing calls by the profile that it has. For most changes that
// is a nuisance. But an identity that was removed or barred would go on ringing the user's phone, even after
// it has been given to someone else. So an assignment lists such identities until a PPR without them is
// accepted. If the PPR has any other outcome, the registration is ended with an RTR.

// noteWithdrawals records the identities that each set of s loses, or has barred, once successor replaces s.
func (s *Subscription) noteWithdrawals(successor *Subscription) {
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		if len(a.holders()) == 0 {
			continue
		}
		is := successor.set(a.Set)
		withdrawn := slices.Clone(a.Withdrawn)
		for _, public := range s.set(a.Set).Publics {
			if !public.Barred {
				withdrawn = append(withdrawn, public.IMPU)
			}
		}
		withdrawn = slices.DeleteFunc(withdrawn, is.offers)
		a.Withdrawn = nil
		if len(withdrawn) > 0 {
			a.Withdrawn = withdrawn[max(0, len(withdrawn)-maxLeaving):]
			s.renameAssignment(a, is)
		}
	}
}

// offers reports whether the set, which may be nil, has the identity and does not bar it.
func (set *ImplicitSet) offers(impu IMPU) bool {
	if set == nil {
		return false
	}
	public := set.public(impu)
	return public != nil && !public.Barred
}

// renameAssignment keeps RTRs from naming a withdrawn identity. The identity may have a new owner by the
// time that an RTR is sent, and Kamailio would then end the new owner's registration. So the assignment is
// known by an identity that stays in is, the new version of its set, if there is one.
func (s *Subscription) renameAssignment(a *Assignment, is *ImplicitSet) {
	_, known := s.match(NewPublicID(s.knownAs(a)).IMPU)
	if known != nil && is.offers(known.IMPU) {
		return
	}
	stays := func(p *PublicIdentity) bool { return !p.Barred && !p.IMPU.IsWildcard() && is.offers(p.IMPU) }
	staying := find(s.set(a.Set).Publics, stays)
	if staying != nil {
		a.KnownAs = string(staying.IMPU)
	}
}

// HasWithdrawals reports whether the S-CSCF has yet to confirm that an identity was removed or barred. An RTR
// follows unless it does.
func (s *Subscription) HasWithdrawals() bool {
	return slices.ContainsFunc(s.State.Sets, func(a Assignment) bool { return len(a.Withdrawn) > 0 })
}

// confirmWithdrawals records that the S-CSCF has stopped serving these identities for the assignment's set.
func (a *Assignment) confirmWithdrawals(confirmed []IMPU) {
	isConfirmed := func(impu IMPU) bool { return slices.Contains(confirmed, impu) }
	a.Withdrawn = slices.DeleteFunc(slices.Clone(a.Withdrawn), isConfirmed)
}

// enforceWithdrawals is for a push that has failed. If the push was to withdraw an identity, it ends the
// subscription's registrations. SERVER_CHANGE asks the phones to register again (6.1.3.1).
func (s *Subscription) enforceWithdrawals(push Push) {
	a := s.State.Assignment(push.Set)
	if push.Topic == TopicProfile && a != nil && len(a.Withdrawn) > 0 {
		s.terminateSets(anyIMPI, Cause{Reason: ServerChange})
	}
}

// remindOfWithdrawals makes sure that a PPR is queued for the assignment's withdrawn identities. The first
// one may have expired while the S-CSCF was away, and the profile in an SAA is no substitute, because
// Kamailio ignores it if it already holds one.
func (s *Subscription) remindOfWithdrawals(a *Assignment) {
	if len(a.Withdrawn) > 0 {
		push := &Push{Topic: TopicProfile, Set: a.Set}
		s.Outbox = append(s.Outbox, Notification{To: *s.State.SCSCF, Push: push, Reminder: true})
	}
}
