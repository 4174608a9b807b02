package auth

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// Token is what is known of a bearer token, besides its hash.
type Token struct {
	Name      string
	Role      string
	CreatedAt time.Time
	ExpiresAt *time.Time // nil if it never expires
}

const (
	tokenColumns = `name, role, created_at, expires_at`
	// The nodes' clocks may differ, so the database's clock decides when a token has expired.
	tokenIsValid = `(token.expires_at IS NULL OR token.expires_at > now())`
)

// AddToken stores a token's hash. It returns nil if the name is taken.
func AddToken(ctx context.Context, tx *store.Tx, name, role string, hash []byte, expiresAt *time.Time) (*Token, error) {
	return oneToken(ctx, tx.SQL(), `
		INSERT INTO token (name, role, hash, expires_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT (name) DO NOTHING RETURNING `+tokenColumns, name, role, hash, expiresAt)
}

// DeleteToken returns the token that it deleted, or nil if none has the name.
func DeleteToken(ctx context.Context, tx *store.Tx, name string) (*Token, error) {
	return oneToken(ctx, tx.SQL(), `DELETE FROM token WHERE name = $1 RETURNING `+tokenColumns,
		postgres.ValidName(name))
}

// TokenByHash returns the token that has the hash, or nil if there is none or it has expired.
func TokenByHash(ctx context.Context, s *store.Store, hash []byte) (*Token, error) {
	return oneToken(ctx, s.Pool(), `SELECT `+tokenColumns+` FROM token WHERE hash = $1 AND `+tokenIsValid, hash)
}

// Tokens returns all tokens, in the order of their names.
func Tokens(ctx context.Context, s *store.Store) ([]Token, error) {
	rows, _ := s.Pool().Query(ctx, `SELECT `+tokenColumns+` FROM token ORDER BY name`)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Token])
}

func oneToken(ctx context.Context, db postgres.Querier, sql string, args ...any) (*Token, error) {
	rows, _ := db.Query(ctx, sql, args...)
	token, err := pgx.CollectOneRow(rows, pgx.RowToAddrOfStructByPos[Token])
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, nil
	}
	return token, err
}
