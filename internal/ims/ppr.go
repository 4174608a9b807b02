package ims

import "slices"

// Topic says what a PPR carries.
type Topic string

// The kinds of data that a PPR can update (6.2.2).
const (
	TopicProfile  Topic = "profile"
	TopicPassword Topic = "password"
	TopicCharging Topic = "charging"
	TopicWebRTC   Topic = "webrtc"
)

// Push is a queued PPR. It names the data that the S-CSCF must be sent again, but holds no copy of it. The
// PPR is built from the current data at the time of sending, so one Push serves for any number of changes
// to that data.
type Push struct {
	Topic Topic `json:"topic"`
	Set   SetID `json:"set,omitempty"`  // Used with TopicProfile only.
	IMPI  IMPI  `json:"impi,omitempty"` // Used with every topic but TopicProfile.
}

// PPR is the content of a Push-Profile-Request.
type PPR struct {
	To       SCSCF
	UserName IMPI
	UserData []byte
	// Features are the optional features that the S-CSCF needs in order to read UserData (TS 29.229 7.2).
	Features Features
	Charging *Charging
	Digest   *Digest
	WebRTC   *WebRTC
	// Removes lists the identities that UserData takes out of the set.
	Removes []IMPU
	// Withdraws lists the identities that the S-CSCF may still serve, and that UserData removes or bars.
	Withdraws []IMPU
}

// PPA holds the parts of a Push-Profile-Answer that the rules depend on.
type PPA struct {
	Result   Result // 0 if the S-CSCF never answered.
	Features Features
}

// QueuePPR adds a push to the outbox. It does nothing if the same push is already there, or if no S-CSCF
// holds the data that the push would update.
func (s *Subscription) QueuePPR(push Push) {
	queued := slices.ContainsFunc(s.Outbox, func(n Notification) bool { return n.Push != nil && *n.Push == push })
	if !queued && len(s.recipients(push)) > 0 {
		s.Outbox = append(s.Outbox, Notification{To: *s.State.SCSCF, Push: &push})
	}
}

// recipients lists the IMPIs that the push's PPR may give as its User-Name (6.2.2.1). The list is
// empty if the S-CSCF does not hold the data that the push would update.
func (s *Subscription) recipients(push Push) []IMPI {
	if push.Topic == TopicProfile {
		return s.State.Assignment(push.Set).holders()
	}
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		var held bool
		switch push.Topic {
		case TopicPassword:
			held = a.binding(push.IMPI) != nil
		case TopicCharging:
			held = slices.Contains(a.holders(), push.IMPI)
		case TopicWebRTC:
			held = slices.Contains(a.Registered(), push.IMPI)
		}
		if held {
			return []IMPI{push.IMPI}
		}
	}
	return nil
}

// PushProfiles queues a PPR with the profile of each implicit set in which chosen is true of some
// identity.
func (s *Subscription) PushProfiles(chosen func(*PublicIdentity) bool) {
	for _, a := range s.State.Sets {
		if find(s.set(a.Set).Publics, chosen) != nil {
			s.QueuePPR(Push{Topic: TopicProfile, Set: a.Set})
		}
	}
}

// BuildPPR builds the PPR for a queued push from the current data. It returns nil if there is nothing to
// send any more, for example because the user has de-registered. The IMPIs in unknown are those for which
// the S-CSCF has already answered USER_UNKNOWN, and are not tried again as the User-Name.
func (s *Subscription) BuildPPR(env Env, push Push, unknown []IMPI) (*PPR, error) {
	if s == nil {
		return nil, nil
	}
	recipients := slices.DeleteFunc(s.recipients(push), func(impi IMPI) bool { return slices.Contains(unknown, impi) })
	if len(recipients) == 0 {
		a := s.State.Assignment(push.Set)
		if a != nil && push.Topic == TopicProfile {
			// An S-CSCF that knows none of the set's users serves none of its identities.
			a.Withdrawn = nil
		}
		s.AbandonPPR(push)
		return nil, nil
	}
	ppr := &PPR{To: *s.State.SCSCF, UserName: recipients[0]}
	var err error
	switch push.Topic {
	case TopicProfile:
		ppr.Features = ppr.To.Features & (SharedIFC | AliasInd)
		ppr.Charging = s.Charging
		spelling := NewPublicID(s.knownAs(s.State.Assignment(push.Set)))
		ppr.Removes = slices.Clone(s.State.Assignment(push.Set).Leaving)
		ppr.Withdraws = slices.Clone(s.State.Assignment(push.Set).Withdrawn)
		set := s.withoutArriving(s.set(push.Set))
		ppr.UserData, err = s.userData(env.Catalog, set, string(ppr.UserName), spelling, ppr.Features)
		if err != nil {
			s.AbandonPPR(push)
		}
	case TopicPassword:
		ppr.Digest = s.Private(push.IMPI).Digest
	case TopicCharging:
		ppr.Charging = s.Charging
	case TopicWebRTC:
		ppr.WebRTC = s.WebRTC
		if ppr.WebRTC == nil {
			// The lists were removed. Empty ones are sent, so that the S-CSCF drops its copy.
			ppr.WebRTC = &WebRTC{}
		}
	}
	empty := ppr.UserData == nil && ppr.Digest == nil && ppr.Charging == nil && ppr.WebRTC == nil
	if err != nil || empty {
		return nil, err
	}
	return ppr, nil
}

// EndPPR updates the state after the S-CSCF has answered a PPR, or the sender has given up waiting
// (6.2.2.1). It returns true if the push should be built and sent again at once, either without a
// feature that the S-CSCF lacks or under another IMPI. An answer from an S-CSCF that has since been
// replaced is ignored.
func (s *Subscription) EndPPR(env Env, push Push, sent *PPR, answer PPA) (again bool) {
	if s == nil || !s.State.servedAt(sent.To.Host) {
		return false
	}
	defer s.State.prune()
	lacking := sent.Features &^ answer.Features
	unsupported := answer.Result == FeatureUnsupported || answer.Result == AVPUnsupported
	if lacking != 0 && unsupported {
		s.State.SCSCF.Features &^= lacking
		return true
	}
	failed := !answer.Result.IsSuccess() && answer.Result != UserUnknown
	if failed {
		s.enforceWithdrawals(push)
	}
	refused := answer.Result == TooMuchData || answer.Result == NotSupportedUserData
	ignored := answer.Result == 0 && push.Topic == TopicProfile && env.Policy.UnansweredPushTerminates
	// SERVER_CHANGE is to get the subscription a new S-CSCF (6.1.3.1). A set that stayed would keep the
	// old one assigned, so all sets end.
	if (refused || ignored) && find(s.State.Sets, push.concerns) != nil {
		s.terminateSets(anyIMPI, Cause{Reason: ServerChange})
		return false
	}
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		if !push.concerns(a) {
			continue
		}
		switch {
		case answer.Result == UserUnknown && !sent.To.Features.Has(Restoration):
			a.unbind(sent.UserName)
		case push.Topic == TopicProfile && answer.Result.IsSuccess():
			a.Stale = false
			a.confirmWithdrawals(sent.Withdraws)
		case push.Topic == TopicProfile:
			a.Stale = true
		case push.Topic != TopicPassword && !answer.Result.IsSuccess():
			// The S-CSCF has missed new charging or WebRTC data. An SAA that carries the profile
			// carries those too, so marking the profile as stale delivers them with the next SAA.
			a.Stale = true
		}
	}
	again = answer.Result == UserUnknown && push.Topic == TopicProfile
	if !again {
		s.endLeaving(push.Set, sent.Removes)
	}
	return again
}

// concerns reports whether the push updates data that the S-CSCF holds for the assignment's set.
func (p Push) concerns(a *Assignment) bool {
	if p.Topic == TopicProfile {
		return a.Set == p.Set
	}
	return slices.Contains(a.holders(), p.IMPI)
}
