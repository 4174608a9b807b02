package ims

import (
	"fmt"
	"time"

	"github.com/quintet-hss/quintet/authvec"
)

// Policy holds the operator's settings that the rules depend on.
type Policy struct {
	// HomeNetworks may always be registered from, as may the IMPI's realm.
	HomeNetworks      []string
	UnknownSelectsAKA bool
	MaxVectors        int
	Sequence          authvec.Sequence
	// ClearSeparationBit sends every AMF with bit 0 clear (TS 33.102 annex H).
	ClearSeparationBit bool
	// UnansweredPushTerminates de-registers a set whose new profile the S-CSCF ignores.
	UnansweredPushTerminates bool
}

// Env is what a decision depends on, besides the subscription and the request.
type Env struct {
	Policy  *Policy
	Catalog *Catalog
	Now     time.Time
}

// Features is Feature-List 1 of TS 29.229 7.1.1.
type Features uint32

// The features that Quintet has. P-CSCF restoration (bit 3) needs a packet core.
const (
	SharedIFC Features = 1 << iota
	AliasInd
	Restoration

	SupportedFeatures = SharedIFC | AliasInd | Restoration
)

// Has reports whether f includes the feature.
func (f Features) Has(feature Features) bool { return f&feature != 0 }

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

// Stranger says what is known of an identity that a request names but that its subscription lacks.
type Stranger uint8

// A decision first meets a stranger as Unchecked, and names it in [Verdict.LookUp]. The caller
// finds out which of the other two it is, and asks again.
const (
	Unchecked Stranger = iota
	Unprovisioned
	OtherSubscriber
)

// stranger refuses a request for an identity that the subscription lacks.
func (s *Subscription) stranger(known Stranger, canonical, received string, mismatch Verdict) Verdict {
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
	return refuse(UserUnknown, "%s is not provisioned: check its spelling and domain, or add it with quintet subscriber add", clip(identity))
}

func mismatch(private PrivateID, public PublicID) Verdict {
	return refuse(IdentitiesDontMatch, "%s does not belong to the private identity %s: check the user name in the phone",
		clip(public.Received), clip(private.Received))
}

// clip keeps a peer's text from swelling an answer or the log.
func clip(text string) string {
	if len(text) > MaxIdentityLength {
		return fmt.Sprintf("%.*s...", MaxIdentityLength, text)
	}
	return text
}

// identify makes the checks with which UAR and MAR begin (6.1.1.1 and 6.3.1, steps 1 to 3).
func (s *Subscription) identify(private PrivateID, public PublicID, known Stranger) (*ImplicitSet, Verdict) {
	set, identity := s.Public(public.IMPU)
	switch {
	case identity == nil:
		return nil, unknownUser(public.Received)
	case !identity.isDistinctUser():
		return nil, refuse(UserUnknown, "%s is a service identity or a wildcard, which no phone can register", public.Received)
	case s.Private(private.IMPI) == nil:
		return nil, s.stranger(known, string(private.IMPI), private.Received, mismatch(private, public))
	case !set.Admits(private.IMPI):
		return nil, mismatch(private, public)
	}
	return set, Verdict{}
}

func (s *Subscription) refuseDisabled() Verdict {
	return refuse(AuthorizationRejected, "the subscription is disabled: enable it to let it register")
}
