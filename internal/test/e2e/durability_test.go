package e2e

import (
	"net/http"
	"strconv"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

// delayCommits makes a crash lose the last seconds of commits, unless a session asks for better.
func delayCommits(t *testing.T, postgres *pgtest.Server) {
	conn := connect(t, postgres.URL())
	execute(t, conn, `ALTER SYSTEM SET wal_writer_delay = '10s'`)
	execute(t, conn, `SELECT pg_reload_conf()`)
	execute(t, conn, `ALTER DATABASE postgres SET synchronous_commit = off`)
}

// Each write is the last before a crash, so that no later flush can save it.
func TestWhatWasAcknowledgedSurvivesACrash(t *testing.T) {
	t.Parallel()
	postgres := pgtest.Dedicated(t)
	delayCommits(t, postgres)
	env := hsstest.EnvFor(t, postgres.URL())
	node := hsstest.Serve(t, env)
	token := newToken(t, env)
	crash := func() *hsstest.CSCF {
		node.Kill()
		postgres.Crash()
		postgres.Start()
		node = hsstest.Serve(t, env)
		return node.Dial(simulator.Config{})
	}

	env.Run(t, 0, "subscriber", "add", "--impi", alice, "--password", "first")
	scscf := crash()
	maa, _ := scscf.Register("alice", ims.SchemeDigest)
	if !carries(maa.Content, "first") {
		t.Error("the password that the command set is gone")
	}

	scscf = crash()
	lia := scscf.Expect(ims.Success, simulator.LIR{IMPU: aliceIMPU})
	if lia.ServerName != scscf.Name {
		t.Errorf("the user is registered at %q, want %q", lia.ServerName, scscf.Name)
	}

	scscf.Close()
	status, body := call(t, http.MethodPost, passwordRoute(node.HTTP)+"?wait=0s", token, `{"password": "second"}`)
	if status != http.StatusOK {
		t.Fatal(status, body)
	}
	scscf = crash()
	if !carries(scscf.NextPush().Content, "second") {
		t.Error("the PPR lacks the password that the API set")
	}
	if !carries(scscf.Expect(ims.Success, mar("alice", ims.SchemeDigest)).Content, "second") {
		t.Error("the password that the API set is gone")
	}
}

func TestAcknowledgedRegistrationsSurviveACrashAmidThem(t *testing.T) {
	t.Parallel()
	const users, beforeCrash = 120, 40
	postgres := pgtest.Dedicated(t)
	delayCommits(t, postgres)
	env := hsstest.EnvFor(t, postgres.URL()).With("QUINTET_LOG_LEVEL", "error")
	node := hsstest.Serve(t, env)
	db := env.Open(t)
	names := make(chan string, users)
	for i := range users {
		name := "user" + strconv.Itoa(i)
		hsstest.Put(t, db, hsstest.DigestUser(name, "secret"))
		names <- name
	}
	close(names)

	scscf := node.Dial(simulator.Config{})
	acknowledged := make(chan string, users)
	enough := make(chan struct{})
	signal := sync.OnceFunc(func() { close(enough) })
	var askers sync.WaitGroup
	for range 8 {
		askers.Go(func() {
			defer signal()
			for name := range names {
				saa, err := scscf.Do(t.Context(), sar(name, ims.Registration))
				if err == nil && saa.Result == ims.Success {
					acknowledged <- name
					if len(acknowledged) >= beforeCrash {
						signal()
					}
				}
			}
		})
	}
	<-enough
	postgres.Crash()
	node.Kill()
	askers.Wait()
	close(acknowledged)
	if len(acknowledged) < beforeCrash {
		t.Fatalf("only %d SARs succeeded", len(acknowledged))
	}

	postgres.Start()
	scscf = hsstest.Serve(t, env).Dial(simulator.Config{})
	for name := range acknowledged {
		scscf.Expect(ims.Success, simulator.LIR{IMPU: hsstest.IMPU(name)})
	}
}
