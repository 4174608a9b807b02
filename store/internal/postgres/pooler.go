package postgres

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

var errSharedSessions = errors.New("QUINTET_DATABASE_URL leads to a pooler in transaction or statement mode, " +
	"which loses Quintet's locks and settings: use session mode (pool_mode = session), or connect directly")

const (
	// poolerRounds is how often checkOwnSessions asks. On a busy pooler one round could pass by chance.
	poolerRounds = 8
	// poolerTimeout is how long a pooler may take to provide its server connections.
	poolerTimeout = 10 * time.Second
)

// checkOwnSessions fails unless each connection has a session of PostgreSQL to itself.
//
// A pooler in transaction mode lends a server process for one transaction. Either two connections then
// meet the same process, or one connection meets several. The check sets, prepares and locks nothing,
// because that would stay behind for the pooler's other clients.
func checkOwnSessions(ctx context.Context, config *pgxpool.Config) error {
	first, err := connectWithoutSetup(ctx, config)
	if err != nil {
		return ExplainConnect(err)
	}
	defer closeConn(first)
	ctx, cancel := context.WithTimeout(ctx, poolerTimeout)
	defer cancel()
	firstPID, err := serverPID(ctx, first)
	if err != nil {
		return ExplainConnect(err)
	}
	// PostgreSQL tells a new connection its process id. A pooler makes one up.
	if firstPID == first.PgConn().PID() {
		return nil
	}

	second, err := connectWithoutSetup(ctx, config)
	if err != nil {
		return ExplainConnect(err)
	}
	defer closeConn(second)
	secondPID, err := serverPID(ctx, second)
	if err != nil {
		return fmt.Errorf("the pooler gives no second connection (%s): raise its pool size", oneLine(err))
	}
	if secondPID == firstPID {
		return errSharedSessions
	}
	// A pooler may lend two processes in turn, so each connection asks twice in a row.
	expected := map[*pgx.Conn]uint32{first: firstPID, second: secondPID}
	for range poolerRounds {
		for _, conn := range []*pgx.Conn{first, first, second, second} {
			pid, err := serverPID(ctx, conn)
			if err != nil {
				return ExplainConnect(err)
			}
			if pid != expected[conn] {
				return errSharedSessions
			}
		}
	}
	return nil
}

// connectWithoutSetup connects as a pool would, but does not run the pool's AfterConnect.
func connectWithoutSetup(ctx context.Context, config *pgxpool.Config) (*pgx.Conn, error) {
	connConfig := config.ConnConfig.Copy()
	if err := config.BeforeConnect(ctx, connConfig); err != nil {
		return nil, err
	}
	return pgx.ConnectConfig(ctx, connConfig)
}

func closeConn(conn *pgx.Conn) {
	ctx, cancel := context.WithTimeout(context.Background(), ConnectTimeout)
	defer cancel()
	_ = conn.Close(ctx)
}

// serverPID returns the id of the server process that runs the connection's next statement. pgx's own
// query methods would prepare the statement, or would insist on settings that the session does not have yet.
func serverPID(ctx context.Context, conn *pgx.Conn) (uint32, error) {
	results, err := conn.PgConn().Exec(ctx, `SELECT pg_backend_pid()`).ReadAll()
	if err != nil {
		return 0, err
	}
	if len(results) != 1 || len(results[0].Rows) != 1 {
		return 0, errors.New("pg_backend_pid returned no row")
	}
	pid, err := strconv.ParseUint(string(results[0].Rows[0][0]), 10, 32)
	return uint32(pid), err
}
