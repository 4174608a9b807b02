package auth

import (
	"context"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// CountGuess counts a guess at a password. It returns the number of guesses, this one included, in
// the period that began with the first of them, and how much of the period is left.
func CountGuess(
	ctx context.Context, s *store.Store, impi ims.IMPI, period time.Duration,
) (guesses int64, left time.Duration, err error) {
	err = s.Pool().QueryRow(ctx, `
		INSERT INTO password_guess AS g VALUES ($1, 1, now() + $2::interval)
		ON CONFLICT (impi) DO UPDATE SET
			guesses    = CASE WHEN g.expires_at > now() THEN g.guesses + 1 ELSE 1 END,
			expires_at = CASE WHEN g.expires_at > now() THEN g.expires_at ELSE excluded.expires_at END
		RETURNING guesses, expires_at - now()`, impi, period).Scan(&guesses, &left)
	return guesses, left, err
}

// ForgetGuesses resets the count of guesses at an IMPI's password.
func ForgetGuesses(ctx context.Context, tx *store.Tx, impi ims.IMPI) error {
	_, err := tx.SQL().Exec(ctx, `DELETE FROM password_guess WHERE impi = $1`, impi)
	return err
}

// PruneGuesses deletes the counts whose period is over.
func PruneGuesses(ctx context.Context, s *store.Store) error {
	_, err := s.Pool().Exec(ctx, `
		DELETE FROM password_guess WHERE impi IN (
			SELECT impi FROM password_guess WHERE expires_at <= now() FOR UPDATE SKIP LOCKED)`)
	return err
}
