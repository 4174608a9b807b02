package speed_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// disturbances are what BenchmarkBystanders tries. Each start returns once the disturbance is in
// effect, and it lasts until the benchmark ends.
var disturbances = []struct {
	name  string
	start func(*scene)
}{
	{"nothing", func(*scene) {}},
	{"backlog-for-absent-S-CSCF", (*scene).backlogForAbsentSCSCF},
	{"backlog-answered-with-3002", (*scene).backlogAnsweredWith3002},
	{"silent-S-CSCF", (*scene).silentSCSCF},
	{"long-import", (*scene).longImport},
	{"200-clients-on-readyz", (*scene).floodReadyz},
	{"100-costly-wildcards", (*scene).costlyWildcards},
	{"max_connections", (*scene).takeAllConnections},
}

// otherUsers is how many users the silent S-CSCF and the long import have.
const otherUsers = 3000

// repeat has each of several clients do something again and again, until the benchmark ends.
func (s *scene) repeat(clients int, do func(ctx context.Context, client int)) {
	ctx := s.b.Context()
	var running sync.WaitGroup
	for client := range clients {
		running.Go(func() {
			for ctx.Err() == nil {
				do(ctx, client)
			}
		})
	}
	s.b.Cleanup(running.Wait)
}

func (s *scene) backlogForAbsentSCSCF() {
	s.queueBacklog(simulator.Config{Host: "gone." + hsstest.Realm})
}

// backlogAnsweredWith3002 answers as a relay does whose S-CSCF is gone.
func (s *scene) backlogAnsweredWith3002() {
	const unableToDeliver = 3002
	config := simulator.Config{
		Host:    "gone." + hsstest.Realm,
		Respond: func(*simulator.Push) simulator.Reply { return simulator.Reply{Result: unableToDeliver} },
	}
	s.queueBacklog(config)
	s.awaitAndDiscardPushes(s.node.Dial(config))
}

// queueBacklog leaves 500,000 RTRs for an S-CSCF that has disconnected. Registering so many users would
// take minutes, so one real RTR is copied. An RTR needs no subscription.
func (s *scene) queueBacklog(config simulator.Config) {
	s.env.Run(s.b, 0, "subscriber", "add", "--impi", "bob", "--password", "first-secret")
	gone := s.node.Dial(config)
	gone.Register("bob", ims.SchemeDigest)
	gone.Close()
	s.env.Run(s.b, 0, "subscriber", "delete", "bob")
	columns := s.sql(`
		SELECT string_agg(quote_ident(column_name), ', ') FROM information_schema.columns
		WHERE table_name = 'outbox' AND column_name NOT IN ('id', 'subscription') AND is_generated = 'NEVER'`)
	s.sql(fmt.Sprintf(`
		INSERT INTO outbox (subscription, %[1]s)
		SELECT subscription + n, %[1]s FROM outbox, generate_series(1, 499999) AS n WHERE outcome IS NULL`, columns))
	s.sql(`ANALYZE outbox`)
	s.sql(`CHECKPOINT`)
	if waiting := s.sql(`SELECT count(*) FROM outbox WHERE outcome IS NULL`); waiting != "500000" {
		s.b.Fatalf("%s pushes are waiting", waiting)
	}
}

// awaitAndDiscardPushes waits for a first push, and then keeps the simulator's queue of pushes empty.
func (s *scene) awaitAndDiscardPushes(scscf *hsstest.CSCF) {
	scscf.NextPush()
	s.repeat(1, func(ctx context.Context, _ int) { _, _ = scscf.Next(ctx) })
}

// tableOfOthers returns a table of the other users, who all have this password.
func tableOfOthers(password string) string {
	var table strings.Builder
	table.WriteString("impi,password\n")
	for n := range otherUsers {
		fmt.Fprintf(&table, "other%d,%s\n", n, password)
	}
	return table.String()
}

// registerOthers adds the other users, and registers them at an S-CSCF of their own.
func (s *scene) registerOthers(respond func(*simulator.Push) simulator.Reply) *hsstest.CSCF {
	s.provision(func(w io.Writer) error {
		_, err := io.WriteString(w, tableOfOthers("first-secret"))
		return err
	})
	scscf := s.node.Dial(simulator.Config{Host: "other." + hsstest.Realm, Respond: respond})
	for n := range otherUsers {
		scscf.Register(fmt.Sprint("other", n), ims.SchemeDigest)
	}
	return scscf
}

// silentSCSCF changes the passwords of all users of an S-CSCF that answers no PPR, as Kamailio does.
func (s *scene) silentSCSCF() {
	silent := s.registerOthers(simulator.Ignore)
	update := s.env.Spawn(s.b, tableOfOthers("second-secret"), "import", "--update", "-")
	if update.Wait() != 0 {
		s.b.Fatalf("import: %s", update.Stderr)
	}
	s.awaitAndDiscardPushes(silent)
}

// longImport holds an import open that has changed the other users, while 32 of them keep trying to
// change their passwords.
func (s *scene) longImport() {
	s.registerOthers(simulator.Accept)
	update := s.command(s.env, "import", "--update", "-")
	input, err := update.StdinPipe()
	if err == nil {
		err = update.Start()
	}
	if err != nil {
		s.b.Fatal(err)
	}
	s.b.Cleanup(func() {
		_ = input.Close()
		_ = update.Wait()
	})
	// The import reads ahead to recognise the format, so the rows must be long enough to get past that.
	if _, err := io.WriteString(input, tableOfOthers(strings.Repeat("long-secret", 50))); err != nil {
		s.b.Fatal(err)
	}
	hsstest.Eventually(s.b, "the import to lock its users", func() bool {
		return s.sql(`
			SELECT subscription FROM subscription_state
			WHERE subscription = (SELECT key FROM subscription WHERE id LIKE 'other0@%')
			FOR UPDATE SKIP LOCKED`) == ""
	})
	s.repeat(32, func(ctx context.Context, client int) {
		s.changePassword(ctx, fmt.Sprint("other", client))
		time.Sleep(100 * time.Millisecond)
	})
}

func (s *scene) floodReadyz() {
	s.repeat(200, func(ctx context.Context, _ int) { s.call(ctx, http.MethodGet, "/readyz", "") })
}

// costlyWildcards sends 2,000 LIRs a second for numbers that each of 100 wildcards must be tried on.
func (s *scene) costlyWildcards() {
	s.provision(func(w io.Writer) error {
		const document = `{"private_identities":[{"impi":"range%03[1]d","trusted_node":true}],` +
			`"implicit_sets":[{"public_identities":[{"impu":"tel:+1555!(0|1|2|3|4|5|6|7|8|9){4}%03[1]d!"}]}]}`
		for n := range 100 {
			if _, err := fmt.Fprintf(w, document+"\n", n); err != nil {
				return err
			}
		}
		return nil
	})
	icscf := s.node.Dial(simulator.Config{Host: "icscf." + hsstest.Realm})
	var calls atomic.Int64
	s.repeat(2000, func(ctx context.Context, _ int) {
		number := fmt.Sprintf("tel:+1555%08d", calls.Add(1))
		nextSecond := time.After(time.Second)
		_, _ = icscf.Do(ctx, simulator.LIR{IMPU: number})
		<-nextSecond
	})
	hsstest.Eventually(s.b, "the calls to begin", func() bool { return calls.Load() >= 2000 })
}

// takeAllConnections plays another client of the database, which takes every connection that is or
// becomes free.
func (s *scene) takeAllConnections() {
	var taken []*pgx.Conn
	s.b.Cleanup(func() {
		for _, conn := range taken {
			_ = conn.Close(context.Background())
		}
	})
	take := func(ctx context.Context) error {
		conn, err := pgx.Connect(ctx, s.url)
		if err == nil {
			taken = append(taken, conn)
		}
		return err
	}
	var refusal error
	for refusal == nil {
		refusal = take(s.b.Context())
	}
	if !strings.Contains(refusal.Error(), "53300") {
		s.b.Fatalf("the database is not at max_connections: %v", refusal)
	}
	s.repeat(1, func(ctx context.Context, _ int) {
		_ = take(ctx)
		time.Sleep(20 * time.Millisecond)
	})
}
