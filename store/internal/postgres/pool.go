package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/internal/failure"
)

// GenericPlans has a session plan each prepared statement once. Otherwise PostgreSQL may plan it again
// for each set of arguments, which can take longer than running it.
const GenericPlans = `SET plan_cache_mode = force_generic_plan`

// ByIndexOnly returns SQL that makes the planner use index probes and nested loops wherever it can.
// scope is "SESSION", or "LOCAL" for one transaction.
//
// While a table is small, or its statistics say so, reading all of it is the cheapest plan. A prepared
// statement keeps that plan while an import adds a million rows. Switching off the plan types that
// suit whole tables leaves the plans that are fast at any size.
func ByIndexOnly(scope string) string {
	return fmt.Sprintf(`SET %[1]s enable_seqscan = off; SET %[1]s enable_hashjoin = off;
		SET %[1]s enable_mergejoin = off; SET %[1]s enable_bitmapscan = off`, scope)
}

const (
	// ConnectTimeout is how long connecting to one host of the URL may take.
	ConnectTimeout = 3 * time.Second
	poolSize       = 8
)

// Config reads a database URL into the configuration that all of Quintet's pools start from.
func Config(url string) (*pgxpool.Config, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		// The text of err may hold the password, so it is not passed on.
		return nil, errors.New("QUINTET_DATABASE_URL is not valid: " +
			"write it as postgres://USER:PASSWORD@HOST:PORT/DATABASE, with special characters %-escaped")
	}
	conn := config.ConnConfig
	if err := checkQueryMode(conn); err != nil {
		return nil, err
	}
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = ConnectTimeout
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
	config.PingTimeout = ConnectTimeout / 3
	return config, nil
}

// Connect opens a pool on the host of the URL that takes writes, and checks that it answers.
func Connect(ctx context.Context, url string, log *failure.Log) (*Pool, error) {
	config, err := Config(url)
	if err != nil {
		return nil, err
	}
	if config.ConnConfig.ValidateConnect == nil {
		config.ConnConfig.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	if err := checkOwnSessions(ctx, config); err != nil {
		return nil, err
	}
	config.AfterConnect = ExecOnConnect(SessionSetup)
	pool, err := NewPool("general", config, log)
	if err != nil {
		return nil, err
	}
	if err := pool.reserve(ctx, 1); err != nil {
		pool.Close()
		return nil, err
	}
	return pool, nil
}

// ExecOnConnect returns a pool's hook that runs sql on each new connection.
func ExecOnConnect(sql string) func(context.Context, *pgx.Conn) error {
	return func(ctx context.Context, conn *pgx.Conn) error {
		ctx, cancel := context.WithTimeout(ctx, ConnectTimeout)
		defer cancel()
		_, err := conn.Exec(ctx, sql)
		return err
	}
}

// Close closes a pool. pgx waits for every connection that is in use, which could be for ever if the
// database hangs, so Close returns after ConnectTimeout at the latest.
func Close(pool *pgxpool.Pool) {
	closed := make(chan struct{})
	go func() {
		pool.Close()
		close(closed)
	}()
	select {
	case <-closed:
	case <-time.After(ConnectTimeout):
	}
}

// oneLine joins the lines of a connection error, which has a line for each attempt, and drops repeated
// lines.
func oneLine(err error) string {
	var lines []string
	for line := range strings.Lines(err.Error()) {
		line = strings.TrimSpace(line)
		if len(lines) == 0 || lines[len(lines)-1] != line {
			lines = append(lines, line)
		}
	}
	return strings.Join(lines, " ")
}
