package postgres

import (
	"errors"
	"fmt"
	"io/fs"
	"testing"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5/pgconn"
)

func TestOutagesAreToldFromMistakes(t *testing.T) {
	refusal := func(code string) error { return &pgconn.PgError{Code: code} }
	for err, want := range map[error]bool{
		pgconn.ErrConnClosed: true, // a link that broke during COMMIT
		refusal(pgerrcode.IdleInTransactionSessionTimeout): true, // a node that was frozen
		refusal(pgerrcode.QueryCanceled):                   true,
		refusal(pgerrcode.AdminShutdown):                   true,
		refusal(pgerrcode.ConnectionFailure):               true,
		refusal(pgerrcode.ReadOnlySQLTransaction):          true,
		refusal(pgerrcode.UniqueViolation):                 false,
		&fs.PathError{Op: "read", Err: fs.ErrPermission}:   false, // It has a Timeout method too.
		errors.New("not found"):                            false,
	} {
		got := IsUnavailable(fmt.Errorf("committing: %w", err))
		if got != want {
			t.Errorf("IsUnavailable(%v) = %v", err, got)
		}
	}
}
