package postgres

import (
	"errors"
	"io"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5/pgconn"
)

// IsUnavailable reports whether err means that the database could not be reached or did not answer.
func IsUnavailable(err error) bool {
	refusal, refused := errors.AsType[*pgconn.PgError](err)
	if refused && isOutageCode(refusal.Code) {
		return true
	}
	var network interface{ Timeout() bool }
	isNetworkError := errors.As(err, &network)
	_, isConnectError := errors.AsType[*pgconn.ConnectError](err)
	return isConnectError || isNetworkError ||
		errors.Is(err, io.ErrUnexpectedEOF) ||
		errors.Is(err, pgconn.ErrConnClosed) ||
		errors.Is(err, errUnreplicated)
}

// isOutageCode reports whether an SQLSTATE blames the server or the connection, and not the statement.
func isOutageCode(code string) bool {
	return pgerrcode.IsOperatorIntervention(code) ||
		pgerrcode.IsConnectionException(code) ||
		code == pgerrcode.ReadOnlySQLTransaction ||
		code == pgerrcode.IdleInTransactionSessionTimeout
}

// HasCode reports whether PostgreSQL refused a statement with this SQLSTATE.
func HasCode(err error, code string) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Code == code
}
