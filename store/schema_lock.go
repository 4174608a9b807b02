package store

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	// quietWait is how long Open waits for a lock before it says whom it waits for.
	quietWait = 2 * time.Second
	// waitReportInterval is how often it says so again.
	waitReportInterval = 30 * time.Second
	// schemaLockPause is the time between two tries for the schema lock.
	schemaLockPause = 50 * time.Millisecond
)

// holdsSchemaLock is a condition on pg_locks. That view splits the number of an advisory lock in two.
var holdsSchemaLock = fmt.Sprintf(`locktype = 'advisory' AND classid = %d AND objid = %d`,
	schemaLock>>32, schemaLock&0xffffffff)

// holdsTableLock is a condition on pg_locks and pg_stat_activity. It leaves out short transactions. The
// start of another role's transaction is hidden, so such a transaction is always included.
const holdsTableLock = `coalesce(xact_start < now() - interval '1 second', true) AND relation IN (
	SELECT oid FROM pg_class WHERE relkind = 'r' AND relnamespace <> 'pg_catalog'::regnamespace
		AND pg_table_is_visible(oid))`

// lockWait tries for locks until it gets them, and tells the user who has them meanwhile.
type lockWait struct {
	conn   *pgx.Conn
	report func(message string) // may be nil
}

// lockSchema takes the schema lock, which the connection holds until it is closed.
func (w lockWait) lockSchema(ctx context.Context) error {
	return w.repeat(ctx, "the schema lock", holdsSchemaLock, schemaLockPause, func() (locked bool, err error) {
		err = w.conn.QueryRow(ctx, `SELECT pg_try_advisory_lock($1)`, int64(schemaLock)).Scan(&locked)
		return locked, err
	})
}

// repeat calls try until it is done or fails. what names the locks that it needs, and holds is the SQL
// condition that finds their holders.
func (w lockWait) repeat(
	ctx context.Context, what, holds string, pause time.Duration, try func() (done bool, err error),
) error {
	nextReport := time.Now().Add(quietWait)
	for {
		done, err := try()
		if done || err != nil {
			return err
		}
		if w.report != nil && time.Now().After(nextReport) {
			w.report(fmt.Sprintf("waiting for %s, held by %s", what, w.holders(ctx, holds)))
			nextReport = time.Now().Add(waitReportInterval)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pause):
		}
	}
}

// holders describes up to five of the sessions with a lock that meets the condition, oldest transaction first.
func (w lockWait) holders(ctx context.Context, holds string) string {
	rows, _ := w.conn.Query(ctx, `
		SELECT format('PostgreSQL process %s (%s)', pid, concat_ws(', ',
			nullif(application_name, ''), 'user ' || usename, 'from ' || host(client_addr), state))
		FROM pg_stat_activity a
		WHERE pid <> pg_backend_pid() AND datname = current_database()
			AND EXISTS (SELECT FROM pg_locks l WHERE l.pid = a.pid AND granted AND `+holds+`)
		ORDER BY xact_start LIMIT 5`)
	holders, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil || len(holders) == 0 {
		return "another session"
	}
	return strings.Join(holders, " and ")
}
