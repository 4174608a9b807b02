package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5/pgconn"
)

// IsUnavailable reports whether err means that the database could not be reached or did not answer in time.
// That need not be an outage: one statement may have been too slow.
func IsUnavailable(err error) bool {
	refusal, refused := errors.AsType[*pgconn.PgError](err)
	if refused && isOutageCode(refusal.Code) {
		return true
	}
	return isConnectError(err) || isTimeout(err) || IsBroken(err) || errors.Is(err, errUnreplicated)
}

// IsBroken reports whether err means that an open connection has ended, as all do when the database restarts.
func IsBroken(err error) bool {
	if isConnectError(err) || isTimeout(err) {
		return false
	}
	if refusal, ok := errors.AsType[*pgconn.PgError](err); ok {
		return refusal.SeverityUnlocalized == "FATAL"
	}
	return errors.As(err, new(*net.OpError)) ||
		errors.Is(err, io.ErrUnexpectedEOF) ||
		errors.Is(err, pgconn.ErrConnClosed)
}

func isConnectError(err error) bool { return errors.As(err, new(*pgconn.ConnectError)) }

func isTimeout(err error) bool {
	return errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded) || pgconn.Timeout(err)
}

// ExplainConnect adds the remedy to the error of an attempt to connect.
func ExplainConnect(err error) error {
	if HasCode(err, pgerrcode.TooManyConnections) {
		return fmt.Errorf("the database has no connection to spare (%s): raise max_connections, "+
			"or the CONNECTION LIMIT of the role or database; docs/database.md says how many Quintet needs",
			oneLine(err))
	}
	return fmt.Errorf("cannot reach the database (%s): check QUINTET_DATABASE_URL and that PostgreSQL runs",
		oneLine(err))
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
