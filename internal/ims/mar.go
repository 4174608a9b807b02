package ims

import (
	"net/netip"
	"strings"

	"github.com/quintet-hss/quintet/authvec"
)

// MAR asks for the data with which to authenticate a user.
type MAR struct {
	Private         PrivateID
	Public          PublicID
	Scheme          Scheme
	Vectors         uint32
	Resync          *Resync
	SCSCF           SCSCF
	ForeignIdentity ForeignIdentity
	// UnusableName is the Server-Name if that is no SIP URI. SCSCF then has no name.
	UnusableName string
}

// MAA holds the authentication data of one scheme.
type MAA struct {
	Verdict
	Scheme  Scheme
	Vectors []authvec.Vector // In rising order of SQN.
	Digest  *Digest
	LineIDs []string
	IP      netip.Prefix
	Resync  ResyncOutcome
	// Challenge is for the node's [ChallengeCounter].
	Challenge Challenge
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
	if s.lacksIMS() {
		return MAA{Verdict: s.refuseDisabled()}
	}
	private := s.Private(r.Private.IMPI)
	scheme, verdict := private.chooseScheme(env.Policy, r)
	if scheme == "" {
		return MAA{Verdict: verdict}
	}

	answer := MAA{Verdict: Verdict{Result: Success}, Scheme: scheme}
	switch scheme {
	case SchemeDigest:
		answer.Digest = private.Digest
	case SchemeNBA:
		answer.LineIDs = private.LineIDs
	case SchemeGIBA:
		answer.IP = private.GIBA.IP
		if !answer.IP.IsValid() {
			return MAA{Verdict: refuse(UnableToComply,
				"no IP address is bound to %s: the packet core must bind one first", private.IMPI)}
		}
	default:
		// An AUTS answers a challenge, so only the assigned S-CSCF can have one to send (8.1).
		if r.Resync != nil && !s.State.isAssigned(r.SCSCF) {
			return MAA{Verdict: refuse(UnableToComply,
				"%s sent AUTS but has not challenged this user: the phone must register afresh",
				r.SCSCF.label())}
		}
		request := VectorRequest{User: string(private.IMPI), Count: r.Vectors, Resync: r.Resync}
		issued := s.IssueVectors(env.Policy, private.AKA, request)
		if issued.Result != Success {
			return MAA{Verdict: issued.Verdict}
		}
		answer = MAA{Verdict: issued.Verdict, Scheme: SchemeAKA, Vectors: issued.Vectors, Resync: issued.Resync}
		if r.Scheme.standard() == SchemeAKA {
			answer.Scheme = r.Scheme
		}
	}
	state := s.State.Private(private.IMPI)
	newlyNameless := r.SCSCF.Name == "" && !s.State.isAssigned(r.SCSCF)
	var suspicious bool
	answer.Challenge, suspicious = s.recordChallenge(env, set, r, scheme)
	state.SerialAtMAR = s.State.LastRTRSerial
	if scheme == SchemeDigest {
		state.Compromised = false
	}
	s.State.setPrivate(state)
	if suspicious && answer.Reason == "" {
		answer.Reason = neverRegistered(private.IMPI, likelyMistake(scheme, private.Digest))
	}
	if newlyNameless && answer.Reason == "" {
		answer.Reason = warnOfUnusableName(r.UnusableName)
	}
	return answer
}

// derivedIdentity returns the IMPI to use for a MAR whose User-Name is not a provisioned IMPI.
//
// When Kamailio authenticates a request other than REGISTER (with a 407), it sends the public identity
// without its scheme as the User-Name. If the MAR has that form, and exactly one IMPI with a Digest
// credential belongs to the public identity, that IMPI is meant. In any other case the MAR's own IMPI is
// returned.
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

// recordChallenge assigns the MAR's S-CSCF to the set and sets the authentication-pending flag (6.3.1
// step 5). It never changes a registration state. suspicious is true once, when the number of MARs with
// no registration after them reaches suspiciousChallenges.
func (s *Subscription) recordChallenge(
	env Env, set *ImplicitSet, r MAR, scheme Scheme,
) (challenge Challenge, suspicious bool) {
	sameServer := s.State.isAssigned(r.SCSCF)
	switch {
	case sameServer && s.State.Registration() != NotRegistered:
		// This MAR need not lead to a SAR, because Kamailio also sends one to authenticate a call.
		// So it must not overwrite the host, route and features that the last SAR stored.
		r.SCSCF = *s.State.SCSCF
	case sameServer && r.SCSCF.Name == "":
		r.SCSCF.Name = s.State.SCSCF.Name
	case !sameServer && s.State.SCSCF != nil:
		s.replaceServer(set, r.SCSCF)
	}
	assignment := s.State.assign(set.ID, r.SCSCF)
	registeredHere := sameServer && assignment.State() == Registered
	binding := assignment.bind(r.Private.IMPI)
	challenge = Challenge{
		impi:       r.Private.IMPI,
		registered: registeredHere && binding.Registered,
		warned:     binding.Challenges == suspiciousChallenges,
	}
	if challenge.registered {
		return challenge, false
	}
	binding.ChallengedAt = env.Now.Unix()
	if !registeredHere && scheme != SchemeNBA && scheme != SchemeGIBA {
		binding.Pending = true
	}
	if challenge.warned {
		return challenge, false
	}
	binding.Challenges++
	return challenge, binding.Challenges == suspiciousChallenges
}

// replaceServer queues the RTRs that tell the assigned S-CSCF that successor has taken over (8.1.1). The
// set that is registering at the successor gets NEW_SERVER_ASSIGNED. The other sets get SERVER_CHANGE,
// which makes their phones register again, unless the old S-CSCF supports restoration. Nothing is queued
// if both names belong to the same Diameter host.
func (s *Subscription) replaceServer(registering *ImplicitSet, successor SCSCF) {
	old := s.State.SCSCF
	if old.sameSender(successor) {
		return
	}
	assignment := s.State.Assignment(registering.ID)
	if assignment != nil {
		s.queueRTR(assignment, assignment.holders(), Cause{Reason: NewServerAssigned})
	}
	others := Cause{Reason: ServerChange}
	if old.Features.Has(Restoration) {
		others.Reason = NewServerAssigned
	}
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		if a.Set != registering.ID {
			s.queueRTR(a, a.holders(), others)
		}
		// The successor has never had the identities that were withdrawn.
		a.Withdrawn = nil
	}
}
