package ims

import "slices"

// Topic says what a PPR carries.
type Topic string

// The topics of clause 6.2.2.
const (
	TopicProfile  Topic = "profile"
	TopicPassword Topic = "password"
	TopicCharging Topic = "charging"
	TopicWebRTC   Topic = "webrtc"
)

// Push names the data that the S-CSCF must get again. The PPR is built from the data as it is when
// it is sent, so equal pushes coalesce.
type Push struct {
	Topic Topic `json:"topic"`
	Set   SetID `json:"set,omitempty"`  // for TopicProfile
	IMPI  IMPI  `json:"impi,omitempty"` // for the other topics
}

// PPR is the content of a Push-Profile-Request.
type PPR struct {
	To       SCSCF
	UserName IMPI
	UserData []byte
	// Features are those that UserData relies on (TS 29.229 7.2).
	Features Features
	Charging *Charging
	Digest   *Digest
	WebRTC   *WebRTC
}

// PPA is what matters of the answer to a PPR.
type PPA struct {
	Result   Result // 0 if the S-CSCF stayed silent
	Features Features
}

// QueuePPR queues a push, if the S-CSCF holds the data that it concerns.
func (s *Subscription) QueuePPR(push Push) {
	queued := slices.ContainsFunc(s.Outbox, func(n Notification) bool { return n.Push != nil && *n.Push == push })
	if !queued && len(s.recipients(push)) > 0 {
		s.Outbox = append(s.Outbox, Notification{To: *s.State.SCSCF, Push: &push})
	}
}

// recipients lists the IMPIs under which the push may be sent (6.2.2.1).
func (s *Subscription) recipients(push Push) []IMPI {
	if push.Topic == TopicProfile {
		return s.State.Assignment(push.Set).holders()
	}
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		if push.Topic == TopicPassword && a.binding(push.IMPI) != nil ||
			push.Topic == TopicCharging && slices.Contains(a.holders(), push.IMPI) ||
			push.Topic == TopicWebRTC && slices.Contains(a.Registered(), push.IMPI) {
			return []IMPI{push.IMPI}
		}
	}
	return nil
}

// PushProfiles queues the profile of each set that has an identity for which chosen is true.
func (s *Subscription) PushProfiles(chosen func(*PublicIdentity) bool) {
	for _, a := range s.State.Sets {
		if find(s.set(a.Set).Publics, chosen) != nil {
			s.QueuePPR(Push{Topic: TopicProfile, Set: a.Set})
		}
	}
}

// BuildPPR returns the PPR for a queued push, or nil if none is due any more. It avoids the IMPIs
// that the S-CSCF has said it does not know.
func (s *Subscription) BuildPPR(env Env, push Push, unknown []IMPI) (*PPR, error) {
	if s == nil {
		return nil, nil
	}
	recipients := slices.DeleteFunc(s.recipients(push), func(impi IMPI) bool { return slices.Contains(unknown, impi) })
	if len(recipients) == 0 {
		return nil, nil
	}
	ppr := &PPR{To: *s.State.SCSCF, UserName: recipients[0]}
	var err error
	switch push.Topic {
	case TopicProfile:
		ppr.Features, ppr.Charging = ppr.To.Features&(SharedIFC|AliasInd), s.Charging
		spelling := NewPublicID(s.knownAs(s.State.Assignment(push.Set)))
		ppr.UserData, err = s.userData(env.Catalog, s.set(push.Set), string(ppr.UserName), spelling, ppr.Features)
	case TopicPassword:
		ppr.Digest = s.Private(push.IMPI).Digest
	case TopicCharging:
		ppr.Charging = s.Charging
	case TopicWebRTC:
		if ppr.WebRTC = s.WebRTC; ppr.WebRTC == nil {
			ppr.WebRTC = &WebRTC{}
		}
	}
	if err != nil || ppr.UserData == nil && ppr.Digest == nil && ppr.Charging == nil && ppr.WebRTC == nil {
		return nil, err
	}
	return ppr, nil
}

// EndPPR acts on the final answer to a PPR (6.2.2.1). It reports whether to build and send the
// push again at once.
func (s *Subscription) EndPPR(env Env, push Push, sent *PPR, answer PPA) (again bool) {
	if s == nil || !s.State.servedAt(sent.To.Host) {
		return false
	}
	defer s.State.prune()
	var affected []*Assignment
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		if push.Topic == TopicProfile && a.Set == push.Set || push.Topic != TopicProfile && slices.Contains(a.holders(), push.IMPI) {
			affected = append(affected, a)
		}
	}
	if lacking := sent.Features &^ answer.Features; lacking != 0 && (answer.Result == FeatureUnsupported || answer.Result == AVPUnsupported) {
		s.State.SCSCF.Features &^= lacking
		return true
	}
	refused := answer.Result == TooMuchData || answer.Result == NotSupportedUserData
	ignored := answer.Result == 0 && push.Topic == TopicProfile && env.Policy.UnansweredPushTerminates
	for _, a := range affected {
		switch {
		case refused || ignored:
			s.terminate(a, anyIMPI, Cause{Reason: ServerChange})
		case answer.Result == UserUnknown && !sent.To.Features.Has(Restoration):
			a.unbind(sent.UserName)
		case push.Topic == TopicProfile:
			a.Stale = !answer.Result.IsSuccess()
		case push.Topic != TopicPassword && !answer.Result.IsSuccess():
			a.Stale = true // the SAA that carries the profile carries these too
		}
	}
	return answer.Result == UserUnknown && push.Topic == TopicProfile
}
