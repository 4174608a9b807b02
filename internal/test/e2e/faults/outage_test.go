package faults

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

// The deadlines that a node promises, and what a loaded machine may add to them.
const (
	diameterDeadline = 2 * time.Second
	httpDeadline     = 5 * time.Second
	allowance        = 4 * time.Second
)

func TestDatabaseDownOrHung(t *testing.T) {
	t.Parallel()
	postgres := pgtest.Dedicated(t)
	r := newRig(t, postgres.URL(), hsstest.EnvFor(t, postgres.URL()))
	r.expectService()

	postgres.Crash()
	r.expectErrors()
	postgres.Start()
	r.expectService()

	thaw := pgtest.Freeze(t, postgres.PID())
	r.expectErrors()
	thaw()
	r.expectService()
}

func TestPrivateDatabaseDownOrHung(t *testing.T) {
	t.Parallel()
	env := hsstest.EnvFor(t, "")
	r := newRig(t, "", env)
	postmaster := func() int { return pgtest.Postmaster(filepath.Join(env["QUINTET_DATA_DIR"], "postgres", "data")) }
	r.expectService()

	thaw := pgtest.Freeze(t, postmaster())
	r.expectErrors()
	thaw()
	r.expectService()

	pgtest.Kill(t, postmaster())
	r.expectService() // the node starts it again
	for _, violation := range checkRisingSQNs(r.soFar()) {
		t.Error(violation)
	}
}

// A host that does not answer at all costs each connection its time-out, and one that comes back may
// believe that it is still the primary. So a node stays with the host that it has found.
func TestNodeStaysWithTheHostThatWorks(t *testing.T) {
	t.Parallel()
	url := pgtest.Dedicated(t).URL()
	first, viaFirst := hsstest.ProxyDatabase(t, url)
	second, _ := hsstest.ProxyDatabase(t, url)
	viaBoth := strings.Replace(viaFirst, first.Address, first.Address+","+second.Address, 1)
	r := newRig(t, url, hsstest.EnvFor(t, viaBoth))
	r.expectService()

	resume := first.Stall()
	first.Cut()
	r.expectService()

	// Whatever goes to the first host now is never answered, and holds its connection for a minute.
	// That includes an attempt that is still under way, which would make it the host that works.
	first.Delay(hsstest.Patience)
	first.Cut()
	resume()
	slowly(t, "the connections to the first host to end", func() bool { return first.Cut() == 0 })
	earlier := len(first.Sessions())
	if earlier == 0 {
		t.Fatal("the proxy has recorded no session")
	}
	// If an attempt to connect is cut, it rightly goes on to the other host. So connections are ended
	// only once they are older than the time-out for connecting.
	const (
		ofNode = `FROM pg_stat_activity WHERE application_name = 'quintet' AND backend_start `
		limit  = `now() - interval '4 s'`
	)
	slowly(t, "the connections to be established", func() bool {
		return holds(url, `NOT EXISTS (SELECT `+ofNode+`> `+limit+`)`)
	})
	execute(t, url, `SELECT pg_terminate_backend(pid, 60000) `+ofNode+`<= `+limit)
	r.expectService()
	for _, name := range first.Sessions()[earlier:] {
		if name != standbySessions { // These probe every host.
			t.Errorf("a connection of %q went to the first host", name)
		}
	}
}

func (r *rig) awaitReadiness(node, want int) {
	r.t.Helper()
	slowly(r.t, fmt.Sprint("/readyz to answer ", want), func() bool {
		status, _ := r.patient(node).send(http.MethodGet, "/readyz", "")
		return status == want
	})
}

// expectService uses the process and the Diameter connection that the rig began with.
func (r *rig) expectService() {
	r.t.Helper()
	c := r.patient(0)
	r.awaitReadiness(0, http.StatusOK)
	r.must(func() operation { return putCard(c, "card") })
	r.must(func() operation { return c.fetchVectors("card", 1) })
	r.must(func() operation { return c.putPassword("alice", fmt.Sprint(r.now())) })
	r.must(func() operation { return c.readPassword("alice") })
}

// expectErrors sends more requests at once than a node has connections to the database.
func (r *rig) expectErrors() {
	r.t.Helper()
	c := r.patient(0)
	var requests sync.WaitGroup
	expect := func(want string, deadline time.Duration, request func() operation) {
		requests.Go(func() {
			o := request()
			if !strings.HasPrefix(o.detail, want) || o.end-o.start > deadline+allowance {
				r.t.Errorf("got %v, want %s within %v", o, want, deadline)
			}
		})
	}
	for i := range 20 {
		expect(ims.UnableToComply.String(), diameterDeadline, func() operation { return c.fetchVectors("card", 1) })
		expect(ims.UnableToComply.String(), diameterDeadline, func() operation { return c.locate("alice") })
		expect("503", httpDeadline, func() operation { return c.changePassword("alice", fmt.Sprint(i, r.now())) })
		expect("503", httpDeadline, func() operation { return c.subscription(lookUp, http.MethodGet, "alice", "") })
	}
	if err := c.cscf.Peer().Probe(r.t.Context()); err != nil {
		r.t.Errorf("the watchdog: %v", err)
	}
	r.awaitReadiness(0, http.StatusServiceUnavailable) // It follows a check that runs each second.
	for path, want := range map[string]int{"/readyz": http.StatusServiceUnavailable, "/healthz": http.StatusOK} {
		status, text := c.send(http.MethodGet, path, "")
		if status != want {
			r.t.Errorf("%s: got %d %s, want %d", path, status, text, want)
		}
	}
	requests.Wait()
}
