package ims

// PublicID is a public identity in a request.
type PublicID struct {
	Received string
	IMPU     IMPU // empty if Received is no URI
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
	IMPI     IMPI // empty if Received is no IMPI
}

// NewPrivateID canonicalises a User-Name.
func NewPrivateID(received string) PrivateID {
	impi, _ := ParseIMPI(received)
	return PrivateID{received, impi}
}

// ForeignIdentity says what is known of an identity that a request names but that its subscription lacks.
type ForeignIdentity uint8

// A decision first meets a stranger as Unchecked, and names it in [Verdict.LookUp]. The caller
// finds out which of the other two it is, and asks again.
const (
	Unchecked ForeignIdentity = iota
	Unprovisioned
	OtherSubscriber
)

// stranger refuses a request for an identity that the subscription lacks.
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
	return refuse(UserUnknown, "%s is not provisioned: check its spelling and domain, or add it with quintet subscriber add", printableName(identity))
}

func mismatch(private PrivateID, public PublicID) Verdict {
	return refuse(IdentitiesDontMatch, "%s does not belong to the private identity %s: check the user name in the phone",
		printableName(public.Received), printableName(private.Received))
}

// identify makes the checks with which UAR and MAR begin (6.1.1.1 and 6.3.1, steps 1 to 3).
func (s *Subscription) identify(private PrivateID, public PublicID, known ForeignIdentity) (*ImplicitSet, Verdict) {
	set, identity := s.Public(public.IMPU)
	switch {
	case identity == nil:
		return nil, unknownUser(public.Received)
	case !identity.isDistinctUser():
		return nil, refuse(UserUnknown, "%s is a service identity or a wildcard, which no phone can register", public.Received)
	case s.Private(private.IMPI) == nil:
		return nil, s.refuseForeign(known, string(private.IMPI), private.Received, mismatch(private, public))
	case !set.Admits(private.IMPI):
		return nil, mismatch(private, public)
	}
	return set, Verdict{}
}

func (s *Subscription) refuseDisabled() Verdict {
	return refuse(AuthorizationRejected, "the subscription is disabled: enable it to let it register")
}
