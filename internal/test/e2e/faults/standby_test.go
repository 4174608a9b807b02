package faults

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

const (
	// standbySessions is the application_name of the connections that a node keeps for LIRs in an outage.
	standbySessions = "quintet standby"
	standbyLogLine  = "LIRs are answered from a standby"
)

// replicated is a node whose URL names a primary and its streaming standbys, in that order.
type replicated struct {
	t        *testing.T
	primary  *pgtest.Server
	standbys []*pgtest.Server
	node     *hsstest.Node
	cscf     *hsstest.CSCF
}

// newReplicated also registers alice.
func newReplicated(t *testing.T, standbys int) *replicated {
	r := &replicated{t: t, primary: pgtest.Dedicated(t)}
	hosts := r.primary.Address()
	for range standbys {
		standby := r.primary.Standby()
		r.standbys = append(r.standbys, standby)
		hosts += "," + standby.Address()
	}
	url := strings.Replace(r.primary.URL(), r.primary.Address(), hosts, 1)
	r.node = hsstest.Start(t, hsstest.EnvFor(t, url).With("QUINTET_REQUEST_TIMEOUT", ""))
	r.cscf = r.node.Dial(simulator.Config{})
	r.register("alice")
	return r
}

func (r *replicated) register(user string) {
	r.node.Put(hsstest.DigestUser(user, "secret"))
	r.await(ims.Success, simulator.SAR{IMPI: hsstest.IMPI(user), IMPU: hsstest.IMPU(user), Type: ims.Registration})
}

// await repeats a request until it has this result.
func (r *replicated) await(want ims.Result, request simulator.Request) (answer *simulator.Answer) {
	r.t.Helper()
	slowly(r.t, fmt.Sprintf("%s for %T%+v", want, request, request), func() bool {
		var err error
		answer, err = r.cscf.Do(r.t.Context(), request)
		return err == nil && answer.Result == want
	})
	return answer
}

func (r *replicated) awaitCall(user string) {
	r.t.Helper()
	answer := r.await(ims.Success, simulator.LIR{IMPU: hsstest.IMPU(user)})
	if answer.ServerName != r.cscf.Name {
		r.t.Errorf("%s is at %q, want %q", user, answer.ServerName, r.cscf.Name)
	}
}

// awaitReplay waits until a standby has applied all that the primary has written.
func (r *replicated) awaitReplay(standby *pgtest.Server) {
	r.t.Helper()
	var position string
	if err := query(r.primary.URL(), `SELECT pg_current_wal_lsn()::text`, &position); err != nil {
		r.t.Fatal(err)
	}
	slowly(r.t, "the standby to catch up", func() bool {
		return holds(standby.URL(), `pg_last_wal_replay_lsn() >= '`+position+`'`)
	})
}

func (r *replicated) get(path string) (status int, text string) {
	c := client{url: r.node.HTTP, patience: hsstest.Patience}
	return c.send(http.MethodGet, path, "")
}

func TestOnlyLIRsAreAnsweredFromAStandbyWhileThePrimaryHangs(t *testing.T) {
	t.Parallel()
	r := newReplicated(t, 1)
	standby := r.standbys[0]
	r.node.Put(`{"private_identities": [{"impi": "pbx@ims.example.org", "digest": {"password": "secret"}}],
		"implicit_sets": [{"public_identities": [
			{"impu": "sip:pbx@ims.example.org"}, {"impu": "sip:desk!.*!@ims.example.org"}]}]}`)
	r.await(ims.Success, simulator.SAR{IMPI: hsstest.IMPI("pbx"), IMPU: hsstest.IMPU("pbx"), Type: ims.Registration})
	// Whether carol can be called while she is not registered depends on her profile, and so on the catalog.
	r.node.Put(hsstest.DigestUser("carol", "secret"))
	r.await(ims.IdentityNotRegistered, simulator.LIR{IMPU: hsstest.IMPU("carol")})
	profile := `{"ifcs": [{"priority": 1, "application_server": {"server_name": "sip:voicemail.ims.example.org"}}]}`
	put := r.node.Env.Spawn(t, profile, "profile", "put", "default", "-")
	if put.Wait() != 0 {
		t.Fatal("the profile was refused")
	}
	r.awaitReplay(standby)

	thaw := pgtest.Freeze(t, r.primary.PID())
	r.awaitCall("alice")
	r.awaitCall("desk7")
	r.await(ims.UnregisteredService, simulator.LIR{IMPU: hsstest.IMPU("carol")})
	r.await(ims.UserUnknown, simulator.LIR{IMPU: hsstest.IMPU("nobody")})

	impi := hsstest.IMPI("alice")
	impu := hsstest.IMPU("alice")
	others := []simulator.Request{
		simulator.UAR{IMPI: impi, IMPU: impu},
		simulator.MAR{IMPI: impi, IMPU: impu, Scheme: ims.SchemeDigest},
		simulator.SAR{IMPI: impi, IMPU: impu, Type: ims.NoAssignment},
		// This LIR must record that another S-CSCF may take over.
		simulator.LIR{IMPU: impu, Type: ims.AuthorizeWithCapabilities, Features: ims.Restoration},
	}
	failures := make(chan error)
	for _, request := range others {
		go func() {
			answer, err := r.cscf.Do(t.Context(), request)
			if err == nil && answer.Result != ims.UnableToComply {
				err = fmt.Errorf("%T%+v: got %s, want 5012", request, request, answer)
			}
			failures <- err
		}()
	}
	for range others {
		if err := <-failures; err != nil {
			t.Error(err)
		}
	}

	status, _ := r.get("/readyz")
	if status != http.StatusServiceUnavailable {
		t.Errorf("/readyz: got %d, want 503", status)
	}
	_, metrics := r.get("/metrics")
	counted := strings.Contains(metrics, "\nquintet_standby_answers_total ")
	if !counted || strings.Contains(metrics, "\nquintet_standby_answers_total 0") {
		t.Error("the answers were not counted")
	}
	hsstest.Eventually(t, "the log line", func() bool { return r.node.Log.Contains(standbyLogLine) })

	// The standby never learns of dave, so only the primary can answer for him.
	execute(t, standby.URL(), `SELECT pg_wal_replay_pause()`)
	thaw()
	r.await(ims.Success, simulator.SAR{IMPI: impi, IMPU: impu, Type: ims.Registration})
	r.register("dave")
	r.awaitCall("dave")
	const backLogLine = "LIRs are answered from the primary again"
	hsstest.Eventually(t, "the log line", func() bool { return r.node.Log.Contains(backLogLine) })
	for _, outage := range strings.Split(r.node.Log.String(), backLogLine) {
		if strings.Count(outage, standbyLogLine) > 1 {
			t.Error("one outage was logged several times")
		}
	}
}

func TestLIRsGoToTheMostRecentStandbyOfAKnownSchema(t *testing.T) {
	t.Parallel()
	r := newReplicated(t, 2)
	behind := r.standbys[0]
	recent := r.standbys[1]
	r.awaitReplay(behind)
	execute(t, behind.URL(), `SELECT pg_wal_replay_pause()`)
	slowly(t, "the replay to pause", func() bool {
		return holds(behind.URL(), `pg_get_wal_replay_pause_state() = 'paused'`)
	})
	r.register("bob")
	r.awaitReplay(recent)

	r.primary.Crash()
	r.awaitCall("bob")

	// A migration by a newer Quintet reaches the recent standby. That leaves the one that does not know bob.
	r.primary.Start()
	execute(t, r.primary.URL(), `UPDATE schema_migrations SET version = version + 1`)
	r.awaitReplay(recent)
	r.primary.Crash()
	r.await(ims.UserUnknown, simulator.LIR{IMPU: hsstest.IMPU("bob")})
	r.awaitCall("alice")
}
