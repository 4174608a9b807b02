package ims

import (
	"hash/crc32"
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
		return s.chooseServer(env, Success)
	case r.Type == AuthorizeDeregistration && (assignment.State() != NotRegistered || assignment.Pending()):
		return s.assignedServer(env, Success, Success)
	case r.Type == AuthorizeDeregistration:
		return RoutingAnswer{Verdict: refuse(IdentityNotRegistered,
			"%s is not registered, so there is nothing to de-register", r.Public.Received)}
	case s.State.SCSCF != nil:
		return s.assignedServer(env, SubsequentRegistration, FirstRegistration)
	}
	return s.chooseServer(env, FirstRegistration)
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
	case s.lacksIMS():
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

// assignedServer returns an answer that sends the I-CSCF to the assigned S-CSCF. If that has not given a
// usable name yet, the answer is the one for a user who has no S-CSCF, with the result ifNameless.
func (s *Subscription) assignedServer(env Env, result, ifNameless Result) RoutingAnswer {
	if s.State.SCSCF.Name == "" {
		return s.chooseServer(env, ifNameless)
	}
	return RoutingAnswer{Verdict: Verdict{Result: result}, ServerName: s.State.SCSCF.Name}
}

// chooseServer returns an answer for a user who needs a new S-CSCF. It names a default S-CSCF if there is
// one, and otherwise has the I-CSCF choose by the subscription's capabilities. An answer must not do both
// (table 6.1.1.2).
func (s *Subscription) chooseServer(env Env, result Result) RoutingAnswer {
	capabilities := env.Catalog.withoutDrained(s.Capabilities)
	answer := RoutingAnswer{Verdict: Verdict{Result: result}, ServerName: s.defaultServer(env, capabilities)}
	if answer.ServerName == "" {
		answer.Capabilities = capabilities
	}
	return answer
}

// defaultServer returns the S-CSCF to name for a user who needs a new one, or "" to leave the choice to the
// I-CSCF. capabilities are the subscription's, without the drained S-CSCFs. Their server names take the place of
// the defaults. The successors of drained S-CSCFs come last.
func (s *Subscription) defaultServer(env Env, capabilities *Capabilities) ServerName {
	defaults := env.Policy.DefaultSCSCFs
	if capabilities != nil && len(capabilities.ServerNames) > 0 {
		if len(defaults) == 0 {
			return ""
		}
		return s.pickServer(env.Catalog, s.Capabilities.ServerNames)
	}
	name := s.pickServer(env.Catalog, defaults)
	if name == "" {
		return s.pickServer(env.Catalog, env.Catalog.successors())
	}
	return name
}

// pickServer returns one of the candidates that is neither assigned nor drained, or "" if there is none.
//
// A phone's answer to a challenge must reach the S-CSCF that made the challenge, even if the HSS does not
// know that one's name. So the choice depends only on the subscription's ID, and every node makes the same.
// For the same reason a drain changes only the choices that fell on the drained S-CSCF.
func (s *Subscription) pickServer(catalog *Catalog, candidates []ServerName) ServerName {
	pick := func(names []ServerName) ServerName {
		if len(names) == 0 {
			return ""
		}
		return names[crc32.ChecksumIEEE([]byte(s.ID))%uint32(len(names))]
	}
	// An I-CSCF looks for a new S-CSCF although one is assigned only if that one has failed.
	candidates = slices.DeleteFunc(slices.Clone(candidates), s.State.servedBy)
	name := pick(candidates)
	if catalog.IsDrained(name) {
		return pick(slices.DeleteFunc(candidates, catalog.IsDrained))
	}
	return name
}

// expectReassignment records that an I-CSCF is looking for a replacement for the assigned S-CSCF, which
// has failed. A SAR from another S-CSCF is then accepted instead of refused (TS 23.380 4).
func (s *State) expectReassignment() {
	s.ReassignmentPending = s.SCSCF != nil
}
