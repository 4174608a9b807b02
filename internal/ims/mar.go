package ims

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/quintet-hss/quintet/authvec"
)

// suspiciousChallenges is how many challenges without a registration earn a warning.
const suspiciousChallenges = 5

// MAR asks for the data with which to authenticate a user.
type MAR struct {
	Private         PrivateID
	Public          PublicID
	Scheme          Scheme
	Vectors         uint32
	Resync          *Resync
	SCSCF           SCSCF
	ForeignIdentity ForeignIdentity
}

// MAA holds the authentication data of one scheme.
type MAA struct {
	Verdict
	Scheme  Scheme
	Vectors []authvec.Vector // in SQN order
	Digest  *Digest
	LineIDs []string
	IP      netip.Prefix
	Resync  ResyncOutcome
}

// Authenticate decides a MAR (6.3.1).
func (s *Subscription) Authenticate(env Env, r MAR) MAA {
	if r.ForeignIdentity == Unprovisioned || r.Private.IMPI == "" {
		r.Private.IMPI = s.derivedIdentity(r)
	}
	set, verdict := s.identify(r.Private, r.Public, r.ForeignIdentity)
	if set == nil {
		return MAA{Verdict: verdict}
	}
	if s.Disabled {
		return MAA{Verdict: s.refuseDisabled()}
	}
	private := s.Private(r.Private.IMPI)
	scheme, verdict := private.chooseScheme(env.Policy, r)
	if scheme == "" {
		return MAA{Verdict: verdict}
	}

	state := s.State.Private(private.IMPI)
	answer := MAA{Verdict: Verdict{Result: Success}, Scheme: scheme}
	switch scheme {
	case SchemeDigest:
		answer.Digest = private.Digest
	case SchemeNBA:
		answer.LineIDs = private.LineIDs
	case SchemeGIBA:
		if answer.IP = private.GIBA.IP; !answer.IP.IsValid() {
			return MAA{Verdict: refuse(UnableToComply, "no IP address is bound to %s: the packet core must bind one first", private.IMPI)}
		}
	default:
		if r.Resync != nil && !s.State.servedBy(r.SCSCF.Name) { // 8.1
			return MAA{Verdict: refuse(UnableToComply, "%s sent AUTS but has not challenged this user: the phone must register afresh",
				printableName(string(r.SCSCF.Name)))}
		}
		if answer = private.AKA.issue(env.Policy, &state, r); answer.Result != Success {
			return answer
		}
	}
	suspicious := s.recordChallenge(env, set, r, scheme)
	state.SerialAtMAR, state.Compromised = s.State.LastRTRSerial, false
	s.State.setPrivate(state)
	if suspicious && answer.Reason == "" {
		answer.Reason = fmt.Sprintf("%s was challenged %d times and never registered: %s",
			private.IMPI, suspiciousChallenges, private.likelyMistake(scheme))
	}
	return answer
}

// derivedIdentity serves Kamailio's proxy authentication, whose User-Name is just the public
// identity without its scheme. That stands for the identity's Digest IMPI, if it has only one.
func (s *Subscription) derivedIdentity(r MAR) IMPI {
	set, _ := s.Public(r.Public.IMPU)
	_, derived, _ := strings.Cut(r.Public.Received, ":")
	scheme := r.Scheme.standard()
	digest := scheme == SchemeDigest || scheme == SchemeUnknown && r.Resync == nil
	if set == nil || !digest || r.Private.Received != derived {
		return r.Private.IMPI
	}
	var candidates []IMPI
	for _, private := range s.Privates {
		if private.Digest != nil && set.Admits(private.IMPI) {
			candidates = append(candidates, private.IMPI)
		}
	}
	if len(candidates) != 1 {
		return r.Private.IMPI
	}
	return candidates[0]
}

// challenge stores the S-CSCF's name and the authentication-pending flag (step 5). It never
// changes a registration state. It reports whether this challenge is one too many to be chance.
func (s *Subscription) recordChallenge(env Env, set *ImplicitSet, r MAR, scheme Scheme) (suspicious bool) {
	same := s.State.servedBy(r.SCSCF.Name)
	if same {
		// Kamailio's proxy authentication looks like this too, so what the SAR stored stays.
		if s.State.Registration() != NotRegistered {
			r.SCSCF = *s.State.SCSCF
		}
	} else if s.State.SCSCF != nil {
		s.replaceServer(set, r.SCSCF)
	}
	assignment := s.State.assign(set.ID, r.SCSCF)
	undisturbed := same && assignment.State() == Registered
	binding := assignment.bind(r.Private.IMPI)
	if undisturbed && binding.Registered {
		return false
	}
	binding.ChallengedAt = env.Now.Unix()
	binding.Pending = binding.Pending || !undisturbed && scheme != SchemeNBA && scheme != SchemeGIBA
	if binding.Challenges == suspiciousChallenges {
		return false
	}
	binding.Challenges++
	return binding.Challenges == suspiciousChallenges
}

// replaceServer tells the old S-CSCF that another has taken over while registering is being
// authenticated (8.1.1).
func (s *Subscription) replaceServer(registering *ImplicitSet, successor SCSCF) {
	old := s.State.SCSCF
	if strings.EqualFold(old.Host, successor.Host) {
		return
	}
	if a := s.State.Assignment(registering.ID); a != nil {
		s.queueRTR(a, a.holders(), Cause{Reason: NewServerAssigned})
	}
	others := Cause{Reason: ServerChange}
	if old.Features.Has(Restoration) {
		others.Reason = NewServerAssigned
	}
	for i := range s.State.Sets {
		if a := &s.State.Sets[i]; a.Set != registering.ID {
			s.queueRTR(a, a.holders(), others)
		}
	}
}

func (p *PrivateIdentity) likelyMistake(scheme Scheme) string {
	switch scheme {
	case SchemeDigest:
		return fmt.Sprintf("the password in the phone probably differs, or the user name is not %s, or the S-CSCF's realm is not %s",
			p.Digest.Username, p.Digest.Realm)
	case SchemeAKA:
		return "the key in the SIM probably differs: check K and OPc, and that OP was not given as OPc"
	default:
		return "the phone is probably on another line or address than the one provisioned"
	}
}
