package sh

import (
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// The features of Sh that the HSS has: the Feature-List with ID 1 (TS 29.329 7.1).
const (
	// NotifEff lets one request ask for several pieces of data.
	NotifEff ims.Features = 1 << iota
	// UpdateEff lets one PUR write several documents.
	UpdateEff

	SupportedFeatures = NotifEff | UpdateEff
)

// User is whom a request is about.
type User struct {
	// Public is the identity to look up. For an MSISDN that is its tel URI, and Received has the digits.
	Public   ims.PublicID
	ByMSISDN bool
	// UserName is an IMPI or an IMSI, or empty.
	UserName string
}

// NewMSISDNUser returns the user who has an international number, given without its plus.
func NewMSISDNUser(digits string) User {
	return User{Public: ims.PublicID{Received: digits, IMPU: ims.NewPublicID("tel:+" + digits).IMPU}, ByMSISDN: true}
}

// Request is what a UDR, a PUR and an SNR have in common.
type Request struct {
	// From is the application server. Its Host is in lower case.
	From       ims.Destination
	Features   ims.Features
	User       User
	References []ims.DataReference
}

// Answer is what a UDA, a PUA and an SNA have in common.
type Answer struct {
	ims.Verdict
	// UserData is an Sh-Data document, or nil.
	UserData []byte
	Wildcard Wildcard
}

// Wildcard is the wildcard that stands for a request's identity. It is zero for a distinct identity.
type Wildcard struct {
	IMPU ims.IMPU
	PSI  bool
}

// subject is the public identity that a request is about, within its subscription.
type subject struct {
	sub    *ims.Subscription
	set    *ims.ImplicitSet
	public *ims.PublicIdentity
	user   User
}

// findSubject returns false if sub is nil or lacks the user's public identity.
func findSubject(sub *ims.Subscription, user User) (subject, bool) {
	set, public := sub.Match(user.Public.IMPU)
	return subject{sub: sub, set: set, public: public, user: user}, public != nil
}

// admit makes the checks with which all three procedures begin (steps 1 to 3 of 6.1.1.1, 6.1.2.1 and 6.1.3.1).
// The permissions come first, so that a server without them does not learn who exists. A Subscription Locator has
// no catalog, and so no permissions to check (6.5).
func (r *Request) admit(sub *ims.Subscription, catalog *ims.Catalog, operation Operation) (subject, ims.Verdict) {
	if inLocator := sub == nil && catalog == nil; !inLocator {
		if verdict := operation.permit(catalog, r.From.Host, r.References); verdict != success {
			return subject{}, verdict
		}
	}
	name := r.User.Public.Received
	s, found := findSubject(sub, r.User)
	if !found {
		return subject{}, refuse(ims.UserUnknown,
			"%s is not provisioned: check its spelling and domain, or add it with quintet subscriber add",
			printable(name))
	}
	if r.User.UserName != "" && len(s.named()) == 0 {
		return subject{}, refuse(ims.IdentitiesDontMatch,
			"%s is not an IMPI or an IMSI of %s: correct the User-Name, or leave it out",
			printable(r.User.UserName), printable(name))
	}
	for _, reference := range r.References {
		keys := references[reference].keys
		if keys&s.kind() == 0 {
			return subject{}, refuse(OperationNotAllowed, "%s is %s, but reference %s needs %s",
				printable(name), s.kind(), label(reference), keys)
		}
	}
	return s, success
}

func (s subject) kind() keyKind {
	switch {
	case s.user.ByMSISDN:
		return byMSISDN
	case s.public.PSI != nil:
		return byPSI
	default:
		return byUser
	}
}

func (k keyKind) String() string {
	var names []string
	for bit, name := range []string{"a public user identity", "a service identity", "an MSISDN"} {
		if k&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, " or ")
}

func (s subject) wildcard() Wildcard {
	if !s.public.IMPU.IsWildcard() {
		return Wildcard{}
	}
	return Wildcard{IMPU: s.public.IMPU, PSI: s.public.PSI != nil}
}

func (s subject) repository() *Repository {
	return &Repository{sub: s.sub, identity: s.public.IMPU, aliases: s.set.Aliases(s.public)}
}

// privates returns all private identities that the public identity belongs to.
func (s subject) privates() (privates []*ims.PrivateIdentity) {
	for i := range s.sub.Privates {
		if s.set.Admits(s.sub.Privates[i].IMPI) {
			privates = append(privates, &s.sub.Privates[i])
		}
	}
	return privates
}

// named returns those of the privates that the User-Name means, or all if there is no User-Name (7.6.19).
func (s subject) named() []*ims.PrivateIdentity {
	name := s.user.UserName
	if name == "" {
		return s.privates()
	}
	impi := ims.NewPrivateID(name).IMPI
	return slices.DeleteFunc(s.privates(), func(p *ims.PrivateIdentity) bool {
		return p.IMPI != impi && (p.AKA == nil || string(p.AKA.IMSI) != name)
	})
}
