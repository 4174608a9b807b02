package check

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
)

// maxResyncs is how many challenges in a row a phone refuses with AUTS before it gives up.
const maxResyncs = 2

// Why AKA fails, in either domain.
var (
	errAnotherKey = errors.New(
		"authentication failed: the HSS has another K or OPc; check both, and that OP was not given as OPc")
	errAUTSIgnored = errors.New(
		"authentication failed: the SQN is still out of range; the HSS ignored the AUTS, and its log may say why")
)

func (s *session) authenticate(ctx context.Context) error {
	if s.User.scheme() == "" {
		s.say("MAR", "not sent: a trusted node authenticates this user")
		return nil
	}
	maa, err := s.challenge(ctx, nil)
	if err != nil {
		return err
	}
	switch {
	case maa.Digest != nil:
		s.digest = maa.Digest
		s.say("MAR", "got the %s H(A1) for realm %s (%s)", maa.Scheme, maa.Digest.Realm, maa.Result)
		err = s.verifyDigest()
	case len(maa.Vectors) > 0:
		s.say("MAR", "got a %s vector (%s)", maa.Scheme, maa.Result)
		err = s.verifyAKA(ctx, maa)
	case maa.Scheme != ims.SchemeNBA && maa.Scheme != ims.SchemeGIBA:
		err = fmt.Errorf("the MAA, of scheme %q, has neither an H(A1) nor a vector", maa.Scheme)
	case s.User.stored == nil && s.User.HasSecret():
		err = fmt.Errorf("the HSS answered with %s, which cannot verify a password or key; "+
			"leave that out, or choose another --scheme", maa.Scheme)
	default:
		parts := append([]string{string(maa.Scheme) + " data"}, maa.LineIDs...)
		s.say("MAR", "got %s (%s)", strings.Join(parts, ", line "), maa.Result)
		s.say("Phone", "nothing was verified: the access network vouches for this user")
	}
	if err != nil && ctx.Err() == nil {
		s.ending = ims.AuthenticationFailure
	}
	return err
}

func (s *session) challenge(ctx context.Context, resync *ims.Resync) (*simulator.Answer, error) {
	mar := simulator.MAR{IMPI: string(s.User.IMPI), IMPU: s.User.impu(), Scheme: s.User.scheme(), Resync: resync}
	maa, err := s.ask(ctx, "MAR", mar)
	_, refused := errors.AsType[refusal](err)
	if !refused && !errors.Is(err, context.Canceled) {
		s.ending = ims.AuthenticationTimeout
	}
	return maa, err
}

func (s *session) verifyDigest() error {
	phone := s.User.phone()
	stored := s.User.stored
	switch {
	case !phone.Password.IsZero():
	case stored == nil || stored.Digest == nil:
		return errors.New("the HSS answered with SIP Digest: " +
			"pass --password or --password-stdin, or choose another --scheme")
	case !stored.Digest.MD5.Equal(s.digest.MD5):
		return errors.New("the H(A1) from the HSS is not the one in our database: " +
			"pass the password that this HSS has, with --password")
	default:
		s.say("Phone", "the H(A1) is the one in the database; no password was verified (pass --password for that)")
		return nil
	}
	if phone.Passes(s.digest) {
		s.say("Phone", "response verified: the password is right")
		return nil
	}
	s.say("Phone", "the response does not match")
	return wrongPassword(phone, s.digest)
}

// compareWithStored tries the password against the hash in the database, for when no MAR may be sent. It does
// nothing unless it has both.
func (s *session) compareWithStored() error {
	phone := s.User.phone()
	digest := s.User.storedDigest
	if phone.Password.IsZero() || digest == nil {
		return nil
	}
	if !phone.Passes(digest) {
		s.say("Phone", "the password does not match the hash in the database")
		return wrongPassword(phone, digest)
	}
	s.say("Phone", "the password is right: it matches the hash in the database, for user name %s and realm %s",
		phone.Username, digest.Realm)
	return nil
}

// wrongPassword says why a phone does not pass.
func wrongPassword(phone simulator.DigestPhone, digest *ims.Digest) error {
	bare, _, _ := strings.Cut(phone.Username, "@")
	withoutDomain := simulator.DigestPhone{Username: bare, Password: phone.Password}
	if withoutDomain.Passes(digest) {
		return fmt.Errorf("authentication failed: the password goes with the user name %s, not %s; "+
			"pass --username %[1]s", bare, phone.Username)
	}
	return fmt.Errorf("authentication failed: wrong password, or the phone's user name is not %s (see --username)",
		phone.Username)
}

func (s *session) verifyAKA(ctx context.Context, maa *simulator.Answer) error {
	if s.User.Card == nil {
		return errors.New("the HSS answered with AKA: pass --k with --opc or --op, or choose another --scheme")
	}
	usim := s.User.usim()
	resync, err := usim.Challenge(maa.Vectors[0])
	for sent := 0; resync != nil && sent < maxResyncs; sent++ {
		s.say("Phone", "the SQN is out of range for a SIM at %d, which asks to resynchronise", usim.SQN())
		maa, err = s.challenge(ctx, resync)
		if err != nil {
			return err
		}
		if len(maa.Vectors) == 0 {
			return errors.New("the HSS answered the AUTS without a vector")
		}
		s.say("MAR", "sent the AUTS, and got a new vector (%s)", maa.Result)
		resync, err = usim.Challenge(maa.Vectors[0])
	}
	switch {
	case err != nil:
		s.say("Phone", "%v", err)
		return errAnotherKey
	case resync != nil:
		return errAUTSIgnored
	}
	s.say("Phone", "response verified: the SIM and the HSS have the same key; SQN %d", usim.SQN())
	return nil
}
