package ims

import "slices"

// An identity that moves between implicit sets must be removed from its old set at the S-CSCF before it is
// added to the new one (6.5.2.1), because a removal erases all that the S-CSCF knows of the identity. Pushes
// are retried and coalesce, so the order in which they are queued cannot ensure that. Instead, an assignment
// lists the identities that are leaving it until its PPR has an outcome, and no other set's PPR has them.

// maxLeaving limits Assignment.Leaving and Assignment.Withdrawn, which grow with each edit while the S-CSCF
// is away. The oldest entries are dropped.
const maxLeaving = 1000

// noteLeaving records the identities that the assignment's set loses in changing from was to is.
func (a *Assignment) noteLeaving(was, is *ImplicitSet) {
	if len(a.holders()) == 0 {
		return
	}
	leaving := slices.Clone(a.Leaving)
	for _, public := range was.Publics {
		leaving = append(leaving, public.IMPU)
	}
	leaving = slices.DeleteFunc(leaving, func(impu IMPU) bool { return is.public(impu) != nil })
	a.Leaving = nil
	if len(leaving) > 0 {
		a.Leaving = leaving[max(0, len(leaving)-maxLeaving):]
	}
}

// leftBy returns the assignment of another set in which the S-CSCF may still hold the identity, or nil.
func (s *Subscription) leftBy(impu IMPU, set SetID) *Assignment {
	return find(s.State.Sets, func(a *Assignment) bool {
		return a.Set != set && slices.Contains(a.Leaving, impu) && len(a.holders()) > 0
	})
}

// HoldPPR reports whether a push must wait, because it would add an identity that has yet to leave its old
// set. The old set's push may have expired, so HoldPPR makes sure that one is queued.
//
// A set that loses identities itself is not held, or two sets that swap identities would wait for each
// other. Its PPR goes without the identities that it gains, and another follows.
func (s *Subscription) HoldPPR(push Push) bool {
	if s == nil || push.Topic != TopicProfile || len(s.recipients(push)) == 0 {
		return false
	}
	var awaited []SetID
	for _, public := range s.set(push.Set).Publics {
		old := s.leftBy(public.IMPU, push.Set)
		if old != nil && !slices.Contains(awaited, old.Set) {
			awaited = append(awaited, old.Set)
		}
	}
	for _, set := range awaited {
		removal := &Push{Topic: TopicProfile, Set: set}
		s.Outbox = append(s.Outbox, Notification{To: *s.State.SCSCF, Push: removal, Reminder: true})
	}
	return len(awaited) > 0 && len(s.State.Assignment(push.Set).Leaving) == 0
}

// withoutArriving returns a copy of the set that lacks the identities which have yet to leave their old
// sets. The set's representative stays in any case, since a profile cannot be empty.
func (s *Subscription) withoutArriving(set *ImplicitSet) *ImplicitSet {
	representative := set.representative().IMPU
	reduced := *set
	reduced.Publics = slices.DeleteFunc(slices.Clone(set.Publics), func(p PublicIdentity) bool {
		return p.IMPU != representative && s.leftBy(p.IMPU, set.ID) != nil
	})
	return &reduced
}

// endLeaving records that the PPR which removes these identities from a set has an outcome, and queues the
// PPRs of the sets that they have joined.
func (s *Subscription) endLeaving(from SetID, removed []IMPU) {
	a := s.State.Assignment(from)
	if a == nil || len(removed) == 0 {
		return
	}
	a.Leaving = slices.DeleteFunc(slices.Clone(a.Leaving), func(impu IMPU) bool {
		return slices.Contains(removed, impu)
	})
	for _, impu := range removed {
		joined, _ := s.Public(impu)
		if joined != nil {
			s.QueuePPR(Push{Topic: TopicProfile, Set: joined.ID})
		}
	}
}

// AbandonPPR is for a push that cannot be sent. No other set may go on waiting for it, and an RTR takes its
// place if it was to withdraw an identity.
func (s *Subscription) AbandonPPR(push Push) {
	if s == nil {
		return
	}
	s.enforceWithdrawals(push)
	a := s.State.Assignment(push.Set)
	if a != nil && push.Topic == TopicProfile {
		s.endLeaving(a.Set, a.Leaving)
	}
}
