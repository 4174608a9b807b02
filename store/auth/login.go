package auth

import (
	"context"
	"time"

	"github.com/quintet-hss/quintet/store"
)

// AddLogin stores the hash of a console login that was made with the token whose hash is tokenHash. It
// reports whether that token exists. It also deletes all expired logins, and the token's oldest ones if it
// would have more than keep.
func AddLogin(
	ctx context.Context, s *store.Store, hash, tokenHash []byte, lifetime time.Duration, keep int,
) (bool, error) {
	added, err := s.Pool().Exec(ctx, `
		WITH forgotten AS (
			DELETE FROM login WHERE hash = ANY(ARRAY(
				SELECT hash FROM login WHERE expires_at <= now() OR hash IN (
					SELECT hash FROM login WHERE token = $2 ORDER BY expires_at DESC OFFSET $4::int - 1)
				FOR UPDATE SKIP LOCKED)))
		INSERT INTO login SELECT $1, hash, now() + $3::interval FROM token WHERE hash = $2 FOR KEY SHARE`,
		hash, tokenHash, lifetime, keep)
	return added.RowsAffected() == 1, err
}

// TokenByLogin returns the token with which a login was made, or nil if the login is unknown, or if
// the login or the token has expired.
func TokenByLogin(ctx context.Context, s *store.Store, hash []byte) (*Token, error) {
	return oneToken(ctx, s.Pool(), `
		SELECT `+tokenColumns+` FROM token
		WHERE hash = (SELECT token FROM login WHERE hash = $1 AND login.expires_at > now())
			AND `+tokenIsValid, hash)
}

// DeleteLogin ends a login, if there is one.
func DeleteLogin(ctx context.Context, tx *store.Tx, hash []byte) error {
	_, err := tx.SQL().Exec(ctx, `DELETE FROM login WHERE hash = $1`, hash)
	return err
}
