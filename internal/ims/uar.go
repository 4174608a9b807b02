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
	Features        Features
	ForeignIdentity ForeignIdentity
}

// RoutingAnswer is a UAA or an LIA: an S-CSCF's name, or what it takes to choose one.
type RoutingAnswer struct {
	Verdict
	ServerName   ServerName
	Capabilities *Capabilities
	// Wildcard and Direct occur in an LIA only. Direct says that ServerName is an application server.
	Wildcard IMPU
	Direct   bool
}

// Authorize decides a UAR (6.1.1.1).
func (s *Subscription) Authorize(env Env, r UAR) RoutingAnswer {
	set, verdict := s.identify(r.Private, r.Public, r.ForeignIdentity)
	if set == nil {
		return RoutingAnswer{Verdict: verdict}
	}
	if verdict := s.admit(env, set, r); verdict.Result != Success {
		return RoutingAnswer{Verdict: verdict}
	}
	assignment := s.State.Assignment(set.ID)
	switch {
	case r.Type == AuthorizeWithCapabilities:
		if r.Features.Has(Restoration) && !r.Emergency {
			s.State.expectReassignment()
		}
		return s.chooseServer(Success)
	case r.Type == AuthorizeDeregistration && (assignment.State() != NotRegistered || assignment.Pending()):
		return s.assignedServer(Success)
	case r.Type == AuthorizeDeregistration:
		return RoutingAnswer{Verdict: refuse(IdentityNotRegistered, "%s is not registered, so there is nothing to de-register", r.Public.Received)}
	case s.State.SCSCF != nil:
		return s.assignedServer(SubsequentRegistration)
	}
	return s.chooseServer(FirstRegistration)
}

// admit checks barring, roaming and the right to register (steps 4 and 5).
func (s *Subscription) admit(env Env, set *ImplicitSet, r UAR) Verdict {
	switch {
	case r.Emergency:
	case set.defaultIdentity() == nil:
		return refuse(AuthorizationRejected, "%s is barred, as is all of its implicit set: unbar an identity or add a number", r.Public.Received)
	case r.Type == AuthorizeDeregistration:
	case !s.mayRoam(env.Policy, r):
		return refuse(RoamingNotAllowed, "roaming in %s is not allowed: add it to the subscription's allowed_visited_networks",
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
	return is(r.Private.IMPI.Realm()) || slices.ContainsFunc(policy.HomeNetworks, is) || slices.ContainsFunc(s.Roaming.Networks, is)
}

// visitedNetwork takes the first network from a raw P-Visited-Network-ID value (RFC 7315 5.3),
// which is what Kamailio sends. The first is the nearest proxy's; a phone could have added the rest.
func visitedNetwork(header string) string {
	header = strings.TrimSpace(header)
	if quoted, ok := strings.CutPrefix(header, `"`); ok {
		network, _, _ := strings.Cut(quoted, `"`)
		return network
	}
	if i := strings.IndexAny(header, ";,"); i >= 0 {
		header = header[:i]
	}
	return strings.TrimSpace(header)
}

func (s *Subscription) assignedServer(result Result) RoutingAnswer {
	return RoutingAnswer{Verdict: Verdict{Result: result}, ServerName: s.State.SCSCF.Name}
}

func (s *Subscription) chooseServer(result Result) RoutingAnswer {
	return RoutingAnswer{Verdict: Verdict{Result: result}, Capabilities: s.Capabilities}
}

// expectReassignment lets another S-CSCF take over from one that has failed (TS 23.380 4).
func (s *State) expectReassignment() {
	s.ReassignmentPending = s.SCSCF != nil
}
