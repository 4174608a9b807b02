package auth

import (
	"context"
	"time"

	"github.com/quintet-hss/quintet/store"
)

// AddLogin stores the hash of a login that the token with tokenHash has made, and reports whether
// there is such a token. It forgets lapsed logins, and all but the token's newest keep.
func AddLogin(ctx context.Context, s *store.Store, hash, tokenHash []byte, lifetime time.Duration, keep int) (bool, error) {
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

// TokenByLogin returns nil unless the hash is that of a login that has not lapsed.
func TokenByLogin(ctx context.Context, s *store.Store, hash []byte) (*Token, error) {
	return oneToken(ctx, s.Pool(), `
		SELECT `+tokenColumns+` FROM token WHERE hash = (SELECT token FROM login WHERE hash = $1 AND expires_at > now())`, hash)
}

// DeleteLogin ends a login, if there is one.
func DeleteLogin(ctx context.Context, tx *store.Tx, hash []byte) error {
	_, err := tx.SQL().Exec(ctx, `DELETE FROM login WHERE hash = $1`, hash)
	return err
}
