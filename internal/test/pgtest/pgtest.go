// Package pgtest gives tests a real PostgreSQL, which the test binary starts by itself.
//
//	func TestMain(m *testing.M) { pgtest.Main(m) }
//
//	func TestSomething(t *testing.T) {
//		url := pgtest.URL(t)
//		...
//	}
//
// Servers and their files go away even if the test binary is killed.
package pgtest

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/privatepg"
)

// shared is the test binary's one server, started when a test first asks for a database.
var shared struct {
	once      sync.Once
	server    *throwaway
	err       error
	databases atomic.Int64
}

// Main runs the tests, removes the shared server and exits.
func Main(m interface{ Run() int }) { os.Exit(Run(m)) }

// Run is Main for a TestMain that has more to do: it returns the exit status.
func Run(m interface{ Run() int }) int {
	status := m.Run()
	if shared.server != nil {
		if err := shared.server.remove(); err != nil {
			fmt.Fprintln(os.Stderr, "pgtest:", err)
			return 1
		}
	}
	return status
}

// URL returns a new, empty database that lasts until the test ends. Its server is shared and does
// not flush to disk: to crash a server or to measure commits, use Dedicated.
func URL(t testing.TB) string {
	t.Helper()
	shared.once.Do(func() {
		shared.server, shared.err = startThrowaway(privatepg.Options{Settings: []string{
			"fsync=off", "full_page_writes=off", "shared_buffers=128MB", "max_connections=500",
		}}, nil)
	})
	if shared.err != nil {
		t.Fatal(shared.err)
	}
	name := fmt.Sprintf("test_%d", shared.databases.Add(1))
	execute(t, shared.server.URL(), "CREATE DATABASE "+name+" TEMPLATE template0")
	t.Cleanup(func() { execute(t, shared.server.URL(), "DROP DATABASE IF EXISTS "+name+" WITH (FORCE)") })

	u, err := url.Parse(shared.server.URL())
	if err != nil {
		t.Fatal(err)
	}
	u.Path = "/" + name
	return u.String()
}

func execute(t testing.TB, url, sql string) {
	t.Helper()
	ctx := context.Background() // t.Context() has ended by the time a clean-up calls this
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close(ctx) }()
	if _, err := conn.Exec(ctx, sql); err != nil {
		t.Fatalf("%s: %v", sql, err)
	}
}
