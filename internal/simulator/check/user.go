package check

import (
	"cmp"
	"slices"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
)

// User is who registers, and what the phone knows. Only IMPI is required.
type User struct {
	IMPI ims.IMPI
	IMPU ims.IMPU // default sip: and the IMPI
	// Scheme defaults to the one that the secrets suit.
	Scheme ims.Scheme

	Username string // default the IMPI
	Password authvec.Secret
	Card     authvec.Algorithm
	// SQN is the last number that the card has accepted, under Sequence. A resynchronisation
	// would move the HSS's counter away from the real card's, so if SQN is nil the card accepts any.
	SQN      *authvec.SQN
	Sequence authvec.Sequence

	// stored is the user in the database, if no secret was given.
	stored *ims.PrivateIdentity
	// storedDigest is the credential in the database. It is used only if the HSS may not be asked for it.
	storedDigest *ims.Digest
}

// HasSecret reports whether the phone has a password or a card.
func (u *User) HasSecret() bool { return !u.Password.IsZero() || u.Card != nil }

// Complete fills in what was not given from the user's subscription. A stored secret could let the
// check pass although the given secret is wrong, so stored secrets are used only if none was given.
func (u *User) Complete(sub *ims.Subscription) (err error) {
	private := sub.Private(u.IMPI)
	u.IMPU = cmp.Or(u.IMPU, DefaultIMPU(sub, u.IMPI))
	if private.Digest != nil {
		u.Username = cmp.Or(u.Username, private.Digest.Username)
		u.storedDigest = private.Digest
	}
	if private.AKA != nil && private.AKA.INDBits != nil {
		u.Sequence.INDBits = *private.AKA.INDBits
	}
	if u.HasSecret() {
		return nil
	}
	u.stored = private
	if private.AKA != nil {
		u.Card, err = private.AKA.Functions()
	}
	return err
}

// DefaultIMPU returns the public identity to check for an IMPI, and prefers one that is not barred. If all are
// barred it returns the first, so that the HSS's refusal names the cause.
func DefaultIMPU(sub *ims.Subscription, impi ims.IMPI) ims.IMPU {
	var barred ims.IMPU
	for _, set := range sub.Sets {
		for _, public := range set.Publics {
			switch {
			case !set.Admits(impi) || public.PSI != nil || public.IMPU.IsWildcard():
			case public.Barred:
				barred = cmp.Or(barred, public.IMPU)
			default:
				return public.IMPU
			}
		}
	}
	return barred
}

func (u *User) is(impi string) bool { return ims.NewPrivateID(impi).IMPI == u.IMPI }

func (u *User) isNamedIn(push *simulator.Push) bool {
	return u.is(push.IMPI) || slices.ContainsFunc(push.Associated, u.is)
}

func (u *User) impu() string { return cmp.Or(string(u.IMPU), "sip:"+string(u.IMPI)) }

// scheme is "" for a user whom a trusted node authenticates.
func (u *User) scheme() ims.Scheme {
	stored := cmp.Or(u.stored, &ims.PrivateIdentity{})
	switch {
	case u.Scheme != "":
		return u.Scheme
	case !u.Password.IsZero():
		return ims.SchemeDigest
	case u.Card != nil && (stored.Digest == nil || u.SQN != nil):
		return ims.SchemeAKA
	case stored.Digest != nil:
		return ims.SchemeDigest
	case len(stored.LineIDs) > 0:
		return ims.SchemeNBA
	case stored.GIBA != nil:
		return ims.SchemeGIBA
	}
	return ""
}

// NeedsSecret reports whether the scheme is one that a phone answers with a secret.
func (u *User) NeedsSecret() bool {
	return !slices.Contains([]ims.Scheme{ims.SchemeNBA, ims.SchemeGIBA}, u.Scheme)
}

func (u *User) phone() simulator.DigestPhone {
	return simulator.DigestPhone{Username: cmp.Or(u.Username, string(u.IMPI)), Password: u.Password}
}

func (u *User) usim() *simulator.USIM {
	if u.SQN == nil {
		return simulator.NewUSIM(u.Card, authvec.Sequence{Delta: uint64(authvec.MaxSQN)}, 0)
	}
	return simulator.NewUSIM(u.Card, u.Sequence, *u.SQN)
}
