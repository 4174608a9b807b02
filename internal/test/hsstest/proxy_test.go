package hsstest

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

func TestProxy(t *testing.T) {
	ctx := t.Context()
	proxy, url := ProxyDatabase(t, pgtest.Dedicated(t).URL())
	connect := func() *pgx.Conn {
		conn, err := pgx.Connect(ctx, url)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close(context.Background()) })
		return conn
	}
	has := func(n int) (found bool) {
		row := connect().QueryRow(ctx, `SELECT EXISTS (SELECT FROM numbers WHERE n = $1)`, n)
		if err := row.Scan(&found); err != nil {
			t.Fatal(err)
		}
		return found
	}
	if _, err := connect().Exec(ctx, `CREATE TABLE numbers (n int)`); err != nil {
		t.Fatal(err)
	}

	const insert = `INSERT INTO numbers VALUES ($1)`
	for n, write := range []func(conn *pgx.Conn, n int) error{
		func(conn *pgx.Conn, n int) error {
			_, err := conn.Exec(ctx, insert, n)
			return err
		},
		func(conn *pgx.Conn, n int) error {
			return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error {
				_, err := tx.Exec(ctx, insert, n)
				return err
			})
		},
	} {
		conn := connect()
		sprung := proxy.CutAfterCommit(func(statements string) bool { return strings.Contains(statements, "INSERT") })
		if _, err := conn.Exec(ctx, `BEGIN; INSERT INTO numbers VALUES (-1); ROLLBACK`); err != nil {
			t.Fatalf("a rollback was cut: %v", err)
		}
		err := write(conn, n)
		if err == nil || !has(n) {
			t.Fatalf("write %d: the client got %v, and committed is %v; want an error and a commit", n, err, has(n))
		}
		<-sprung
	}

	conn := connect()
	cut := proxy.Cut()
	if cut == 0 || conn.Ping(ctx) == nil {
		t.Error("a connection outlived Cut")
	}

	conn = connect()
	resume := proxy.Stall()
	brief, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
	defer cancel()
	err := conn.Ping(brief)
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("through a stalled proxy: %v", err)
	}
	resume()
	if !has(0) {
		t.Error("nothing passes after a stall")
	}
}
