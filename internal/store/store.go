// Package store holds all SQL: loading and committing subscriptions, the outbox, and the sealing
// of secrets.
//
// There are two ways to change a subscription. A [Batcher] serves requests: it decides on what it
// has loaded and commits if the version is unchanged. A [Tx] serves provisioning: it locks first.
// Both write the notifications that a change calls for in the same transaction.
package store

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/authvec"
)

// ErrNotFound says that nothing has the name asked for.
var ErrNotFound = errors.New("not found")

// Store is an open database. Its methods are safe for concurrent use.
type Store struct {
	reader
	pool    *pgxpool.Pool
	catalog atomic.Pointer[versionedCatalog]
}

// Options say how to open a database.
type Options struct {
	URL       string
	MasterKey authvec.Secret
	// Upgrade allows migrating an older schema. An empty database is always brought up to date.
	Upgrade bool
}

// Open connects, checks the schema and unwraps the data key.
func Open(ctx context.Context, options Options) (*Store, error) {
	pool, err := connect(ctx, options.URL)
	if err != nil {
		return nil, err
	}
	s := &Store{pool: pool}
	s.reader = reader{db: pool, store: s}
	if err := s.prepare(ctx, options); err != nil {
		pool.Close()
		return nil, err
	}
	return s, nil
}

// Close ends all connections.
func (s *Store) Close() { closePool(s.pool) }

// querier is a pool, a connection or a transaction.
type querier interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
	SendBatch(ctx context.Context, b *pgx.Batch) pgx.BatchResults
}

// sessionSetup overrides what a database's owner may have set for other applications. The time-out
// frees the locks of a node that froze in a transaction.
const sessionSetup = `SET default_transaction_isolation = 'read committed'; SET jit = off;
	SET idle_in_transaction_session_timeout = '10s';
	SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`

// byIndexOnly keeps plans from flipping to scans when statistics lag behind a growing table.
func byIndexOnly(scope string) string {
	return fmt.Sprintf(`SET %[1]s enable_seqscan = off; SET %[1]s enable_hashjoin = off;
		SET %[1]s enable_mergejoin = off; SET %[1]s enable_bitmapscan = off`, scope)
}

const (
	connectTimeout = 3 * time.Second // for each host of the URL
	poolSize       = 8
)

func poolConfig(url string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil { // its text may hold the password
		return nil, errors.New("QUINTET_DATABASE_URL is not valid: write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, with special characters %-escaped")
	}
	conn := config.ConnConfig
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = connectTimeout
	}
	if conn.RuntimeParams["application_name"] == "" {
		conn.RuntimeParams["application_name"] = "quintet"
	}
	conn.RuntimeParams["client_encoding"] = "UTF8"
	conn.OnNotice = noteUnreplicatedCommit
	if !strings.Contains(url, "pool_max_conns") {
		config.MaxConns = poolSize
	}
	config.BeforeConnect = new(lastHost).goFirst
	config.PingTimeout = connectTimeout / 3
	return config, nil
}

func connect(ctx context.Context, url string) (*pgxpool.Pool, error) {
	config, err := poolConfig(url)
	if err != nil {
		return nil, err
	}
	if config.ConnConfig.ValidateConnect == nil {
		config.ConnConfig.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	config.AfterConnect = execOnConnect(sessionSetup)
	pool, err := pgxpool.NewWithConfig(context.WithoutCancel(ctx), config)
	if err != nil {
		return nil, err
	}
	if err := pool.Ping(ctx); err != nil {
		closePool(pool)
		return nil, fmt.Errorf("cannot reach the database (%s): check QUINTET_DATABASE_URL and that PostgreSQL runs", oneLine(err))
	}
	return pool, nil
}

func execOnConnect(sql string) func(context.Context, *pgx.Conn) error {
	return func(ctx context.Context, conn *pgx.Conn) error {
		ctx, cancel := context.WithTimeout(ctx, connectTimeout)
		defer cancel()
		_, err := conn.Exec(ctx, sql)
		return err
	}
}

// closePool does not wait long for a database that hangs.
func closePool(pool *pgxpool.Pool) {
	closed := make(chan struct{})
	go func() {
		pool.Close()
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(connectTimeout):
	}
}

// oneLine joins the lines of a connection error, which has one for each attempt.
func oneLine(err error) string {
	var lines []string
	for line := range strings.Lines(err.Error()) {
		if line = strings.TrimSpace(line); len(lines) == 0 || lines[len(lines)-1] != line {
			lines = append(lines, line)
		}
	}
	return strings.Join(lines, " ")
}

var errUnreplicated = errors.New("the commit was cancelled while it waited for a replica, so it may be lost")

const unreplicatedKey = "quintet.unreplicated"

// noteUnreplicatedCommit catches a commit whose wait for the replica was cancelled, which
// PostgreSQL reports as a success with a warning.
func noteUnreplicatedCommit(conn *pgconn.PgConn, notice *pgconn.Notice) {
	if notice.Routine == "SyncRepWaitForLSN" {
		conn.CustomData()[unreplicatedKey] = true
	}
}

// durably runs writes on one connection. It returns nil only if what they committed is durable.
func durably(ctx context.Context, pool *pgxpool.Pool, write func(*pgxpool.Conn) error) error {
	return pool.AcquireFunc(ctx, func(conn *pgxpool.Conn) error {
		notes := conn.Conn().PgConn().CustomData()
		delete(notes, unreplicatedKey)
		err := write(conn)
		if _, unreplicated := notes[unreplicatedKey]; unreplicated && err == nil {
			return errUnreplicated
		}
		return err
	})
}

func hasCode(err error, code string) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Code == code
}

// advisoryLock numbers the advisory locks, well away from other applications' small numbers.
type advisoryLock int64

const (
	schemaLock   advisoryLock = 0x5175696e74657400 + iota // "Quintet"
	wildcardLock                                          // held while wildcards are checked for overlap
	catalogLock                                           // shared by commits that give a profile to an S-CSCF
)
