package ims

// LIR asks which S-CSCF serves a public identity.
type LIR struct {
	Public      PublicID
	Originating bool
	Type        AuthorizationType
	Features    Features
}

// IsRestoring reports whether the I-CSCF asks for capabilities, as it does when the assigned S-CSCF has failed
// and it must choose another. No other LIR changes the state.
func (r LIR) IsRestoring() bool {
	return r.Features.Has(Restoration) && r.Type == AuthorizeWithCapabilities
}

// Locate decides an LIR (6.1.4.1). It changes the state in one case: if the I-CSCF asks for capabilities
// because the assigned S-CSCF has failed, Locate records that another S-CSCF may take over.
func (s *Subscription) Locate(env Env, r LIR) RoutingAnswer {
	set, public := s.match(r.Public.IMPU)
	if public == nil {
		return RoutingAnswer{Verdict: unknownUser(r.Public.Received)}
	}
	if public.isInactive() {
		return RoutingAnswer{Verdict: inactive(r.Public)}
	}
	answer := s.locate(env, set, public, r)
	if public.IMPU.IsWildcard() {
		answer.Wildcard = public.IMPU
	}
	return answer
}

func (s *Subscription) locate(env Env, set *ImplicitSet, public *PublicIdentity, r LIR) RoutingAnswer {
	restoring := r.IsRestoring()
	// Calls to a service identity that names an application server go there without an S-CSCF.
	hosted := public.PSI != nil && public.PSI.ApplicationServer != "" && !r.Originating && !s.lacksIMS()
	switch {
	case hosted && restoring:
		return RoutingAnswer{Verdict: refuse(UnableToComply,
			"%s is routed straight to an application server, so no S-CSCF can take it over", r.Public.Received)}
	case hosted:
		return RoutingAnswer{
			Verdict:    Verdict{Result: Success},
			ServerName: public.PSI.ApplicationServer,
			Direct:     true,
		}
	case restoring:
		s.State.expectReassignment()
		return s.chooseServer(env, Success)
	case s.State.Assignment(set.ID).State() != NotRegistered:
		return s.assignedServer(env, Success, UnregisteredService)
	case s.Disabled:
		return RoutingAnswer{Verdict: refuse(IdentityNotRegistered,
			"the subscription of %s is disabled: enable it to let it take calls", r.Public.Received)}
	case s.IMSDisabled:
		return RoutingAnswer{Verdict: refuse(IdentityNotRegistered,
			"the subscription of %s "+dataOnlyReason, r.Public.Received)}
	case !r.Originating && env.Catalog.Fault(public.ProfileName()) != nil:
		return RoutingAnswer{Verdict: refuse(UnableToComply, "%v", env.Catalog.Fault(public.ProfileName()))}
	case !r.Originating && !env.Catalog.hasUnregisteredServices(public):
		return RoutingAnswer{Verdict: refuse(IdentityNotRegistered,
			"%s is not registered and has no services for that state, such as voicemail", r.Public.Received)}
	case s.State.SCSCF != nil:
		return s.assignedServer(env, Success, UnregisteredService)
	}
	return s.chooseServer(env, UnregisteredService)
}

func inactive(psi PublicID) Verdict {
	return refuse(UserUnknown, "the service identity %s is inactive: activate it", psi.Received)
}
