package postgres

import (
	"errors"
	"io"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5/pgconn"
)

// IsUnavailable reports whether err means that the database could not be reached or did not answer.
func IsUnavailable(err error) bool {
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && (pgerrcode.IsOperatorIntervention(refusal.Code) ||
		pgerrcode.IsConnectionException(refusal.Code) || refusal.Code == pgerrcode.ReadOnlySQLTransaction ||
		refusal.Code == pgerrcode.IdleInTransactionSessionTimeout) {
		return true
	}
	var network interface{ Timeout() bool }
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	return connecting || errors.As(err, &network) || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, pgconn.ErrConnClosed) ||
		errors.Is(err, errUnreplicated)
}

// HasCode reports whether PostgreSQL refused a statement with this SQLSTATE.
func HasCode(err error, code string) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Code == code
}
