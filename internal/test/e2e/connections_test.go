package e2e

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// watchedNode is a node whose database role is no superuser, so that a CONNECTION LIMIT applies to it.
// PostgreSQL then refuses connections with the same SQLSTATE as at max_connections.
type watchedNode struct {
	*hsstest.Node
	t        *testing.T
	role     string
	adminURL string
	admin    *pgx.Conn
	token    string
}

// startWatched starts a node with the Digest user alice. parameters are added to its database URL.
func startWatched(t *testing.T, parameters url.Values) *watchedNode {
	t.Parallel()
	n := &watchedNode{t: t, adminURL: pgtest.URL(t)}
	n.admin = connect(t, n.adminURL)
	n.role = n.admin.Config().Database
	execute(t, n.admin, fmt.Sprintf(`CREATE ROLE %[1]s LOGIN; ALTER DATABASE %[1]s OWNER TO %[1]s`, n.role))

	address, err := url.Parse(n.adminURL)
	must(t, err)
	query := address.Query()
	query.Set("user", n.role)
	for name, values := range parameters {
		query[name] = values
	}
	address.User = nil
	address.RawQuery = query.Encode()
	n.Node = hsstest.Start(t, hsstest.EnvFor(t, address.String()))
	n.Put(hsstest.DigestUser("alice", "first-secret"))
	token, err := n.Access.CreateToken(t.Context(), hsstest.Actor, "tests", access.Admin, nil)
	must(t, err)
	n.token = token.Secret
	hsstest.Eventually(t, "both listeners", func() bool { return n.count(listeners) >= 2 })
	return n
}

// listeners is a condition on pg_stat_activity.
const listeners = `query LIKE 'LISTEN%'`

// count returns how many of the node's connections meet a condition on pg_stat_activity.
func (n *watchedNode) count(condition string) (count int) {
	n.t.Helper()
	sql := `SELECT count(*) FROM pg_stat_activity WHERE usename = $1 AND ` + condition
	must(n.t, n.admin.QueryRow(n.t.Context(), sql, n.role).Scan(&count))
	return count
}

func (n *watchedNode) refuseConnections() {
	execute(n.t, n.admin, `ALTER ROLE `+n.role+` CONNECTION LIMIT 0`)
}

// hold keeps the locks that sql takes until release is called.
func (n *watchedNode) hold(sql string) (release func()) {
	conn := connect(n.t, n.adminURL)
	execute(n.t, conn, `BEGIN; `+sql)
	return func() { execute(n.t, conn, `ROLLBACK`) }
}

func (n *watchedNode) expectHTTP(method, path, body string, wantStatus int, wantText string) {
	n.t.Helper()
	status, text := call(n.t, method, n.HTTP+path, n.token, body)
	if status != wantStatus || !strings.Contains(text, wantText) {
		n.t.Errorf("%s %s: got %d %s, want %d with %q", method, path, status, text, wantStatus, wantText)
	}
}

func (n *watchedNode) expectPasswordChange(name string, wantStatus int, wantText string) {
	n.t.Helper()
	path := "/v1/private-identities/" + hsstest.IMPI(name) + "/password"
	n.expectHTTP(http.MethodPost, path, `{"password": "second-secret"}`, wantStatus, wantText)
}

func awaitLog(t *testing.T, log *hsstest.Output, pattern string) {
	t.Helper()
	line := regexp.MustCompile(pattern)
	hsstest.Eventually(t, "a log line like "+pattern, func() bool { return line.MatchString(log.String()) })
}

func TestANodeMakesDoWithItsOpenConnections(t *testing.T) {
	n := startWatched(t, url.Values{"pool_max_conn_lifetime": {"1ms"}, "pool_max_conn_idle_time": {"1ms"}})
	const users = 16
	for i := range users {
		n.Put(hsstest.AKAUser(fmt.Sprint("card", i), fmt.Sprintf("%032x", i+1), hsstest.OPc))
	}
	scscf := n.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	n.refuseConnections()

	var load sync.WaitGroup
	for i := range users {
		name := fmt.Sprint("card", i)
		load.Go(func() {
			for range 10 {
				scscf.Expect(ims.Success, mar(name, ims.SchemeAKA))
				n.expectHTTP(http.MethodGet, "/v1/subscriptions/"+hsstest.IMPI(name), "", http.StatusOK, name)
			}
		})
	}
	load.Wait()
	n.expectPasswordChange("alice", http.StatusOK, "")
	scscf.NextPush()
	awaitLog(t, n.Log, `WARN.*cannot open a further connection.*raise max_connections`)
}

func TestTheErrorAtMaxConnectionsNamesTheCause(t *testing.T) {
	n := startWatched(t, nil)
	n.refuseConnections()
	_, err := server.OpenDatabase(t.Context(), n.Settings, false)
	if err == nil || !strings.Contains(err.Error(), "raise max_connections") {
		t.Errorf("got %v", err)
	}
}

func TestAFailedLoadCostsNoConnection(t *testing.T) {
	n := startWatched(t, nil)
	scscf := n.Dial(simulator.Config{})
	scscf.Expect(ims.Success, mar("alice", ims.SchemeDigest))
	n.refuseConnections()
	execute(t, n.admin, `ALTER TABLE service_profile RENAME TO gone; UPDATE catalog SET version = 77`)
	scscf.Expect(ims.UnableToComply, mar("alice", ims.SchemeDigest))
	execute(t, n.admin, `ALTER TABLE gone RENAME TO service_profile`)
	scscf.Expect(ims.Success, mar("alice", ims.SchemeDigest))
}

func TestCallsThatWaitForAnImportHoldUpNoOther(t *testing.T) {
	n := startWatched(t, nil)
	n.Put(hsstest.DigestUser("bob", "first-secret"))
	scscf := n.Dial(simulator.Config{})
	scscf.Register("bob", ims.SchemeDigest)
	release := n.hold(`SELECT FROM subscription_state
		WHERE subscription = (SELECT key FROM subscription WHERE id = '` + alice + `') FOR UPDATE`)

	// These calls have no deadline, so they wait for as long as the lock is held.
	var blocked sync.WaitGroup
	for i := range 24 {
		blocked.Go(func() {
			change := provisioning.PasswordChange{IMPI: alice, Password: document.NewSecret(fmt.Sprint("password-", i))}
			if _, err := n.Provisioning.ChangePassword(t.Context(), hsstest.Actor, change); err != nil {
				t.Errorf("a call that waited: %v", err)
			}
		})
	}
	hsstest.Eventually(t, "waits for the lock", func() bool { return n.count(`wait_event_type = 'Lock'`) >= 2 })
	n.expectPasswordChange("alice", http.StatusServiceUnavailable, "such as an import, has locked")
	n.expectHTTP(http.MethodGet, "/v1/subscriptions/"+alice, "", http.StatusOK, alice)
	n.expectPasswordChange("bob", http.StatusOK, "")
	if !t.Failed() {
		scscf.NextPush()
	}
	release()
	blocked.Wait()
}

func TestPushesAndHeartbeatsNeedNoConnectionOfTheAPI(t *testing.T) {
	n := startWatched(t, url.Values{"pool_max_conns": {"2"}})
	scscf := n.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	command := n.Env.Open(t)

	var holding sync.WaitGroup
	for range 2 {
		holding.Add(1)
		go func() {
			_ = n.Store.Snapshot(t.Context(), func(*store.Tx) error {
				holding.Done()
				<-t.Context().Done()
				return nil
			})
		}()
	}
	holding.Wait()
	execute(t, n.admin, `SET session_replication_role = replica; DELETE FROM node`)
	changePassword(t, command, "second-secret")
	scscf.NextPush()
	n.Dial(simulator.Config{Host: "another." + hsstest.Realm}) // A new peer brings the heartbeat forward.
	hsstest.Eventually(t, "a heartbeat", func() (found bool) {
		must(t, n.admin.QueryRow(t.Context(), `SELECT EXISTS (SELECT FROM node)`).Scan(&found))
		return found
	})
}

func TestTheManualHasTheNumberOfConnections(t *testing.T) {
	n := startWatched(t, nil)
	manual, err := os.ReadFile("../../../docs/database.md")
	must(t, err)
	wantInManual := func(format string, args ...any) {
		t.Helper()
		text := fmt.Sprintf(format, args...)
		if !strings.Contains(string(manual), text) {
			t.Errorf("docs/database.md lacks %q", text)
		}
	}
	total := n.count(listeners)
	wantInManual("| `LISTEN` | %d |", total)
	_, metrics := call(t, http.MethodGet, n.HTTP+"/metrics", "", "")
	poolSize := regexp.MustCompile(`quintet_database_connections_max\{pool="(\w+)"\} (\d+)`)
	for _, match := range poolSize.FindAllStringSubmatch(metrics, -1) {
		size, err := strconv.Atoi(match[2])
		must(t, err)
		wantInManual("| Pool `%s` | %d |", match[1], size)
		total += size
	}
	wantInManual("| A node | %d,", total)

	wantInManual("| A locator | %d to each shard", store.IndexConnections)

	const forCommand = 2
	wantInManual("| A command | %d,", forCommand)
	n.Stop()
	hsstest.Eventually(t, "no connection", func() bool { return n.count(`true`) == 0 })
	execute(t, n.admin, fmt.Sprintf(`ALTER ROLE %s CONNECTION LIMIT %d`, n.role, forCommand))
	changePassword(t, n.Env.Open(t), "second-secret")
}

func TestFailuresOfBackgroundWorkAreLogged(t *testing.T) {
	n := startWatched(t, nil)
	release := n.hold(`LOCK node`)
	n.Dial(simulator.Config{}) // A new peer brings the heartbeat forward.
	awaitLog(t, n.Log, `WARN.*cannot .*it took longer than`)
	release()

	n.refuseConnections()
	execute(t, n.admin, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '`+n.role+`'`)
	awaitLog(t, n.Log, `WARN.*cannot LISTEN on quintet_outbox`)
	awaitLog(t, n.Log, `ERROR.*the database has no connection to spare`)
}

func TestAFullDiskIsNamed(t *testing.T) {
	n := startWatched(t, nil)
	execute(t, n.admin, `
		CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
		CREATE TRIGGER no_room BEFORE INSERT ON audit EXECUTE FUNCTION no_room()`)
	n.expectPasswordChange("alice", http.StatusServiceUnavailable, "disk is full")
}

func TestReadinessIsAnsweredFromMemory(t *testing.T) {
	t.Parallel()
	proxy, proxied := hsstest.ProxyDatabase(t, pgtest.Dedicated(t).URL())
	var checks atomic.Int64
	proxy.CutAfterCommit(func(statements string) bool {
		checks.Add(int64(strings.Count(statements, "pg_is_in_recovery")))
		return false
	})
	node := hsstest.Start(t, hsstest.EnvFor(t, proxied))
	const calls = 200
	for range calls {
		call(t, http.MethodGet, node.HTTP+"/readyz", "", "")
	}
	if checks.Load() == 0 || checks.Load() >= calls {
		t.Errorf("the database saw %d checks during %d calls", checks.Load(), calls)
	}
}

func TestANodeIsNotReadyWhileTheDatabaseIsReadOnly(t *testing.T) {
	t.Parallel()
	postgres := pgtest.Dedicated(t)
	node := hsstest.Start(t, hsstest.EnvFor(t, postgres.URL()))
	admin := connect(t, postgres.URL())
	for _, step := range []struct{ readOnly, want string }{
		{"on", "503 the database is read-only\n"},
		{"off", "200 ready\n"},
	} {
		execute(t, admin, `ALTER SYSTEM SET default_transaction_read_only = `+step.readOnly)
		execute(t, admin, `SELECT pg_reload_conf()`)
		hsstest.Eventually(t, step.want, func() bool {
			status, text := call(t, http.MethodGet, node.HTTP+"/readyz", "", "")
			return fmt.Sprint(status, " ", text) == step.want
		})
	}
}

// A request whose identities belong to two subscribers needs three loads. Here each fits into the time-out, but
// the three together cannot.
func TestTheLoadsOfARequestShareOneTimeOut(t *testing.T) {
	t.Parallel()
	proxy, proxied := hsstest.ProxyDatabase(t, pgtest.Dedicated(t).URL())
	node := hsstest.Start(t, hsstest.EnvFor(t, proxied).With("QUINTET_REQUEST_TIMEOUT", "1s"))
	node.Put(hsstest.DigestUser("alice", "first-secret"))
	node.Put(hsstest.DigestUser("bob", "first-secret"))
	icscf := node.Dial(simulator.Config{})
	mixed := simulator.UAR{IMPI: alice, IMPU: hsstest.IMPU("bob")}
	for range 3 { // These prepare the statements, which takes round trips of its own.
		_, err := icscf.Do(t.Context(), mixed)
		must(t, err)
	}
	proxy.Delay(180 * time.Millisecond)
	icscf.Expect(ims.UnableToComply, mixed)
	proxy.Delay(0)
}

// faultyCx is Cx with rules that panic.
type faultyCx struct{ cx.Application }

type faultyProcedure struct{ exchange.Procedure }

func (a faultyCx) Decode(r *diameter.Request, common ims.Features) (exchange.Procedure, *diameter.Fault) {
	procedure, fault := a.Application.Decode(r, common)
	return faultyProcedure{procedure}, fault
}

func (faultyProcedure) Decide(*ims.Subscription, ims.Env, ims.ForeignIdentity) ims.Verdict {
	panic("in a rule")
}

func TestAPanicIsLoggedWithItsStack(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t))
	batcher, err := node.Store.NewBatcher(store.BatcherOptions{Timeout: hsstest.Patience})
	must(t, err)
	t.Cleanup(batcher.Close)
	reasons := make(chan string, 1)
	faulty := &exchange.Server{Application: faultyCx{}, Batcher: batcher, Observe: func(event exchange.Event) {
		reasons <- event.Verdict.Reason
		panic("in Done")
	}}
	endpoint, err := server.NewEndpoint(node.Settings, slog.New(slog.DiscardHandler))
	must(t, err)
	endpoint.Config.Handler = faulty.Handle
	front, err := diameter.NewNode(endpoint.Config)
	must(t, err)
	t.Cleanup(func() { _ = front.Shutdown(context.Background()) })
	addresses, err := endpoint.Open(front)
	must(t, err)

	hsstest.Dial(t, addresses[0], simulator.Config{}).Expect(ims.UnableToComply, mar("alice", ims.SchemeDigest))
	reason := <-reasons
	if reason != "a fault in Quintet (panic): in a rule" {
		t.Errorf("the reason is %q", reason)
	}
	awaitLog(t, node.Log, `ERROR.*cannot decide a request.*in a rule.*stack=.*faultyProcedure\.Decide`)
	awaitLog(t, node.Log, `ERROR.*cannot finish a request.*in Done.*stack=.*exchange\)\.Done`)
}
