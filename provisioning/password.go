package provisioning

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/auth"
)

const (
	// An IMPI's old password may be guessed maxGuesses times in guessPeriod.
	maxGuesses  = 5
	guessPeriod = 15 * time.Minute
)

// Why a password change is refused.
var (
	ErrWrongPassword = errors.New("the old password is wrong")
	// ErrNoDigest refuses to set a password for a user who has none. Otherwise a password change would
	// let someone register without the user's SIM.
	ErrNoDigest = errors.New("has no SIP Digest credential, so it has no password to change")
)

// PasswordChange asks for a new SIP Digest password.
type PasswordChange struct {
	IMPI     string
	Password document.Secret
	// OldPassword, if given, must be the current one.
	OldPassword document.Secret
	// Compromised de-registers the IMPI along with the change.
	Compromised bool
}

// ThrottledError refuses a guess at the old password without looking at it.
type ThrottledError struct{ RetryAfter time.Duration }

func (e *ThrottledError) Error() string {
	return fmt.Sprintf("too many wrong guesses at the old password; try again in %s", e.RetryAfter)
}

// ChangePassword commits the new H(A1) and queues its push, or the de-registration.
//
// A caller that lost the answer sends the change again, when its old password is no longer the current one. That
// succeeds, and changes nothing more, if it is just the change that was made last, and within a day.
func (s *Service) ChangePassword(ctx context.Context, actor Actor, c PasswordChange) (*Result, error) {
	impi, err := s.findableIMPI(c.IMPI)
	if err != nil {
		return nil, err
	}
	if err := s.Builder.CheckPassword(c.Password); err != nil {
		return nil, &ims.FieldError{Field: "password", Problem: err.Error()}
	}
	if c.OldPassword.IsZero() {
		return s.commitPassword(ctx, actor, impi, c, nil)
	}
	if err := s.admitGuess(ctx, impi); err != nil {
		return nil, err
	}
	try := s.store.NewAttempt([]string{"password", string(impi)}, []string{
		string(c.OldPassword.Text().Reveal()), string(c.Password.Text().Reveal()), strconv.FormatBool(c.Compromised),
	})
	result, err := s.commitPassword(ctx, actor, impi, c, &try)
	if !errors.Is(err, ErrWrongPassword) {
		return result, err
	}
	receipt, err := s.store.Receipt(ctx, try)
	switch {
	case receipt != nil:
		// This fails as a wrong guess if the password has been reset since.
		return s.commitPassword(ctx, actor, impi, PasswordChange{Password: c.Password, OldPassword: c.Password}, nil)
	case err != nil && !errors.Is(err, store.ErrKeyReused):
		return nil, err
	}
	return nil, ErrWrongPassword
}

// commitPassword makes the change, together with a receipt for try unless that is nil.
func (s *Service) commitPassword(
	ctx context.Context, actor Actor, impi ims.IMPI, c PasswordChange, try *store.RequestAttempt,
) (*Result, error) {
	detail := string(impi)
	if c.Compromised {
		detail += ", compromised"
	}
	return s.commit(ctx, change{
		actor:       actor,
		action:      "password.change",
		detail:      detail,
		ref:         store.Ref{Identity: string(impi)},
		always:      true,
		deregisters: c.Compromised,
		also: func(tx *store.Tx) error {
			if try != nil {
				if err := tx.RenewReceipt(ctx, *try); err != nil {
					return err
				}
			}
			return auth.ForgetGuesses(ctx, tx, impi)
		},
		apply: func(old *store.Record, _ *ims.Catalog) (*ims.Subscription, []string, error) {
			digest, err := digestOf(old, impi)
			if err != nil {
				return nil, nil, err
			}
			if !c.OldPassword.IsZero() && !digest.HasPassword(c.OldPassword.Text()) {
				return nil, nil, ErrWrongPassword
			}
			warnings := document.PasswordWarnings(impi, c.Password)
			// The same password only gets a warning, because the request may be a retry of one that succeeded.
			if c.Compromised && digest.HasPassword(c.Password.Text()) {
				warnings = append(warnings, "the new password is the same as the one before")
			}
			old.ChangeDigest(impi, digest.WithPassword(c.Password.Text()), c.Compromised)
			return old.Subscription, warnings, nil
		},
	})
}

// admitGuess counts a guess at the old password, and refuses it if there have been too many. Counting
// comes before comparing, so a client gains no extra guess by guessing in parallel or hanging up early.
func (s *Service) admitGuess(ctx context.Context, impi ims.IMPI) error {
	record, err := s.record(ctx, store.Ref{Identity: string(impi)})
	if err != nil {
		return err
	}
	if _, err := digestOf(record, impi); err != nil {
		return err
	}
	guesses, left, err := auth.CountGuess(ctx, s.store, impi, guessPeriod)
	if err == nil && guesses > maxGuesses {
		return &ThrottledError{RetryAfter: min(left.Truncate(time.Second)+time.Second, guessPeriod)}
	}
	return err
}

func digestOf(record *store.Record, impi ims.IMPI) (*ims.Digest, error) {
	private := record.Private(impi)
	switch {
	case private == nil:
		return nil, notFound(store.Ref{Identity: string(impi)})
	case private.Digest == nil:
		return nil, fmt.Errorf("%s %w", impi, ErrNoDigest)
	}
	return private.Digest, nil
}
