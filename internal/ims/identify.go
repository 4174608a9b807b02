package ims

// PublicID is a public identity in a request.
type PublicID struct {
	Received string
	IMPU     IMPU // The canonical form, or empty if Received is not a valid SIP or tel URI.
}

// NewPublicID canonicalises a Public-Identity.
func NewPublicID(received string) PublicID {
	impu, _ := canonicalIMPU(received)
	return PublicID{received, impu}
}

// NewWildcardID canonicalises a Wildcarded-Public-Identity.
func NewWildcardID(received string) PublicID {
	impu, _ := ParseIMPU(received)
	return PublicID{received, impu}
}

// PrivateID is the User-Name of a request.
type PrivateID struct {
	Received string
	IMPI     IMPI // The canonical form, or empty if Received is not a valid IMPI.
}

// NewPrivateID canonicalises a User-Name.
func NewPrivateID(received string) PrivateID {
	impi, _ := ParseIMPI(received)
	return PrivateID{received, impi}
}

// ForeignIdentity says what is known of an identity that a request names, but that is not in the
// subscription that was loaded for the request.
//
// The result code depends on whether that identity belongs to another subscriber or to nobody, and this
// package cannot look it up. So a request is first decided with Unchecked. If the difference matters, the
// verdict names the identity in [Verdict.LookUp]. The caller looks it up, sets the request's
// ForeignIdentity, and has the request decided again.
type ForeignIdentity uint8

const (
	// Unchecked means that the caller has not looked the identity up.
	Unchecked ForeignIdentity = iota
	// Unprovisioned means that no subscription has the identity.
	Unprovisioned
	// OtherSubscriber means that another subscription has the identity.
	OtherSubscriber
)

// refuseForeign returns the verdict on a request that names an identity which s lacks. That is mismatch if
// another subscriber has the identity, and USER_UNKNOWN if nobody has it or it is malformed (canonical is
// then empty). If the caller has not checked yet, the verdict asks it to.
func (s *Subscription) refuseForeign(known ForeignIdentity, canonical, received string, mismatch Verdict) Verdict {
	switch {
	case canonical != "" && known == Unchecked:
		return Verdict{Result: UnableToComply, LookUp: canonical}
	case canonical != "" && known == OtherSubscriber:
		mismatch.Owner = s.ID
		return mismatch
	}
	return unknownUser(received)
}

func unknownUser(identity string) Verdict {
	return refuse(UserUnknown,
		"%s is not provisioned: check its spelling and domain, or add it with quintet subscriber add",
		printableName(identity))
}

func mismatch(private PrivateID, public PublicID) Verdict {
	return refuse(IdentitiesDontMatch,
		"%s does not belong to the private identity %s: check the user name in the phone",
		printableName(public.Received), printableName(private.Received))
}

// identify checks that both identities of a UAR or a MAR exist and belong together (6.1.1.1 and 6.3.1,
// steps 1 to 3). It returns the public identity's implicit set, or nil and the refusal.
func (s *Subscription) identify(private PrivateID, public PublicID, known ForeignIdentity) (*ImplicitSet, Verdict) {
	set, identity := s.Public(public.IMPU)
	switch {
	case identity == nil:
		return nil, unknownUser(public.Received)
	case !identity.isDistinctUser():
		return nil, refuse(UserUnknown,
			"%s is a service identity or a wildcard, which no phone can register", public.Received)
	case s.Private(private.IMPI) == nil:
		return nil, s.refuseForeign(known, string(private.IMPI), private.Received, mismatch(private, public))
	case !set.Admits(private.IMPI):
		return nil, mismatch(private, public)
	}
	return set, Verdict{}
}

// lacksIMS reports whether the subscription is disabled, or is for data only. Cx treats the two alike.
func (s *Subscription) lacksIMS() bool { return s.Disabled || s.IMSDisabled }

// dataOnlyReason finishes a sentence about a subscription that has no IMS service.
const dataOnlyReason = "is for data only: give it IMS service with quintet subscriber set --data-only=false"

func (s *Subscription) refuseDisabled() Verdict {
	if !s.Disabled {
		return refuse(AuthorizationRejected, "the subscription "+dataOnlyReason)
	}
	return refuse(AuthorizationRejected, "the subscription is disabled: enable it to let it register")
}
