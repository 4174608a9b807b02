package store

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
)

// Token is what is known of a bearer token, besides its hash.
type Token struct {
	Name      string
	Role      string
	CreatedAt time.Time
}

const tokenColumns = `name, role, created_at`

// AddToken stores a token's hash. It returns nil if the name is taken.
func (tx *Tx) AddToken(ctx context.Context, name, role string, hash []byte) (*Token, error) {
	return oneToken(ctx, tx.db, `INSERT INTO token (name, role, hash) VALUES ($1, $2, $3) ON CONFLICT (name) DO NOTHING RETURNING `+tokenColumns, name, role, hash)
}

// DeleteToken returns the token that it deleted, or nil if none has the name.
func (tx *Tx) DeleteToken(ctx context.Context, name string) (*Token, error) {
	return oneToken(ctx, tx.db, `DELETE FROM token WHERE name = $1 RETURNING `+tokenColumns, validName(name))
}

// TokenByHash returns nil if no token has the hash.
func (s *Store) TokenByHash(ctx context.Context, hash []byte) (*Token, error) {
	return oneToken(ctx, s.pool, `SELECT `+tokenColumns+` FROM token WHERE hash = $1`, hash)
}

// Tokens returns all tokens, in the order of their names.
func (s *Store) Tokens(ctx context.Context) ([]Token, error) {
	rows, _ := s.pool.Query(ctx, `SELECT `+tokenColumns+` FROM token ORDER BY name`)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Token])
}

func oneToken(ctx context.Context, db querier, sql string, args ...any) (*Token, error) {
	rows, _ := db.Query(ctx, sql, args...)
	token, err := pgx.CollectOneRow(rows, pgx.RowToAddrOfStructByPos[Token])
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil
	}
	return token, err
}
