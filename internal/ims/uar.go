package ims

import (
	"slices"
	"strings"
)

// AuthorizationType is the User-Authorization-Type of TS 29.229 6.3.24.
type AuthorizationType uint32

// The authorization types.
const (
	AuthorizeRegistration AuthorizationType = iota
	AuthorizeDeregistration
	AuthorizeWithCapabilities
)

// UAR asks whether a user may register, and at which S-CSCF.
type UAR struct {
	Private         PrivateID
	Public          PublicID
	VisitedNetwork  string
	Type            AuthorizationType
	Emergency       bool
	ForeignIdentity ForeignIdentity
}

// RoutingAnswer is a UAA or an LIA. On success it gives the I-CSCF either the name of the server to use,
// or the capabilities by which to choose an S-CSCF.
type RoutingAnswer struct {
	Verdict
	ServerName   ServerName
	Capabilities *Capabilities
	// Wildcard, in an LIA, is the provisioned wildcard that the LIR's Public-Identity matched. It is empty
	// if that identity is provisioned by itself.
	Wildcard IMPU
	// Direct, in an LIA, says that ServerName is an application server and not an S-CSCF.
	Direct bool
}

// Authorize decides a UAR (6.1.1.1). It changes the state in one case: if the I-CSCF asks for capabilities
// because the assigned S-CSCF has failed, Authorize records that another S-CSCF may take over.
func (s *Subscription) Authorize(env Env, r UAR) RoutingAnswer {
	set, verdict := s.identify(r.Private, r.Public, r.ForeignIdentity)
	if set == nil {
		return RoutingAnswer{Verdict: verdict}
	}
	verdict = s.admit(env, set, r)
	if verdict.Result != Success {
		return RoutingAnswer{Verdict: verdict}
	}
	assignment := s.State.Assignment(set.ID)
	switch {
	case r.Type == AuthorizeWithCapabilities:
		// The clause asks only that the HSS support restoration, so the I-CSCF's features do not matter.
		if !r.Emergency {
			s.State.expectReassignment()
		}
		return s.chooseServer(Success)
	case r.Type == AuthorizeDeregistration && (assignment.State() != NotRegistered || assignment.Pending()):
		return s.assignedServer(Success)
	case r.Type == AuthorizeDeregistration:
		return RoutingAnswer{Verdict: refuse(IdentityNotRegistered,
			"%s is not registered, so there is nothing to de-register", r.Public.Received)}
	case s.State.SCSCF != nil:
		return s.assignedServer(SubsequentRegistration)
	}
	return s.chooseServer(FirstRegistration)
}

// admit refuses a UAR if all public identities of the implicit set are barred, if the user may not roam in
// the visited network, or if the subscription is disabled (6.1.1.1 steps 4 and 5). An emergency
// registration is exempt from all three checks, and a de-registration from the last two.
func (s *Subscription) admit(env Env, set *ImplicitSet, r UAR) Verdict {
	switch {
	case r.Emergency:
		// An emergency registration is exempt from all of these checks.
	case set.defaultIdentity() == nil:
		return refuse(AuthorizationRejected,
			"%s is barred, as is all of its implicit set: unbar an identity or add a number", r.Public.Received)
	case r.Type == AuthorizeDeregistration:
	// A user may de-register from any network, even if the subscription is disabled.
	case !s.mayRoam(env.Policy, r):
		return refuse(RoamingNotAllowed,
			"roaming in %s is not allowed: add it to the subscription's allowed_visited_networks",
			printableName(visitedNetwork(r.VisitedNetwork)))
	case s.Disabled:
		return s.refuseDisabled()
	}
	return Verdict{Result: Success}
}

func (s *Subscription) mayRoam(policy *Policy, r UAR) bool {
	if s.Roaming == nil {
		return true
	}
	visited := visitedNetwork(r.VisitedNetwork)
	is := func(network string) bool { return network != "" && strings.EqualFold(network, visited) }
	return is(r.Private.IMPI.Realm()) ||
		slices.ContainsFunc(policy.HomeNetworks, is) ||
		slices.ContainsFunc(s.Roaming.Networks, is)
}

// visitedNetwork returns the network's name from a Visited-Network-Identifier. Kamailio fills that AVP
// with the whole value of the SIP header P-Visited-Network-ID (RFC 7315 5.3), which may have quotes,
// parameters and several networks. Only the first network is trusted: the nearest proxy added it, whereas
// the phone could have forged the others.
func visitedNetwork(header string) string {
	header = strings.TrimSpace(header)
	if quoted, ok := strings.CutPrefix(header, `"`); ok {
		network, _, _ := strings.Cut(quoted, `"`)
		return network
	}
	return strings.TrimSpace(cutAtAny(header, ";,"))
}

// assignedServer returns an answer that sends the I-CSCF to the assigned S-CSCF.
func (s *Subscription) assignedServer(result Result) RoutingAnswer {
	return RoutingAnswer{Verdict: Verdict{Result: result}, ServerName: s.State.SCSCF.Name}
}

// chooseServer returns an answer that has the I-CSCF choose an S-CSCF by the subscription's capabilities.
func (s *Subscription) chooseServer(result Result) RoutingAnswer {
	return RoutingAnswer{Verdict: Verdict{Result: result}, Capabilities: s.Capabilities}
}

// expectReassignment records that an I-CSCF is looking for a replacement for the assigned S-CSCF, which
// has failed. A SAR from another S-CSCF is then accepted instead of refused (TS 23.380 4).
func (s *State) expectReassignment() {
	s.ReassignmentPending = s.SCSCF != nil
}
