package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/privatepg"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func hostPort(address diameter.Address) string {
	return fmt.Sprintf("%s:%d", address.Host, address.Port)
}

// tap passes one connection on to the node, and yields all that the node sent once it hangs up.
func tap(t *testing.T, node diameter.Address) (diameter.Address, <-chan []byte) {
	listener := listen(t)
	sent := make(chan []byte, 1)
	far, err := net.Dial("tcp", hostPort(node))
	must(t, err)
	go func() {
		var record bytes.Buffer
		if near, err := listener.Accept(); err == nil {
			go func() {
				_, _ = io.Copy(far, near)
				_ = far.Close()
			}()
			_, _ = io.Copy(io.MultiWriter(&record, near), far)
			_ = near.Close()
		}
		sent <- record.Bytes()
	}()
	address, err := diameter.ParseAddress(listener.Addr().String())
	must(t, err)
	return address, sent
}

func lastHeader(t *testing.T, stream []byte) (header *diam.Header) {
	for len(stream) > 0 {
		var err error
		header, err = diam.DecodeHeader(stream)
		must(t, err)
		stream = stream[header.MessageLength:]
	}
	return header
}

// wantPostgresStopped relies on PostgreSQL removing this file as the last thing in a clean stop.
func wantPostgresStopped(t *testing.T, env hsstest.Env) {
	t.Helper()
	data := filepath.Join(env["QUINTET_DATA_DIR"], "postgres", "data")
	if _, err := os.Stat(filepath.Join(data, "PG_VERSION")); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(filepath.Join(data, "postmaster.pid")); err == nil {
		t.Error("the private PostgreSQL was not stopped")
	}
}

// TestServe goes through the life of one data directory, since making one is slow.
func TestServe(t *testing.T) {
	t.Parallel()
	env := hsstest.EnvFor(t, "").With("QUINTET_MASTER_KEY", "").With("QUINTET_LOG_LEVEL", "")
	if !t.Run("SIGTERM", func(t *testing.T) { testSIGTERM(t, env) }) {
		return
	}
	t.Run("faults at start", func(t *testing.T) { testFaultsAtStart(t, env) })
	t.Run("data is kept", func(t *testing.T) {
		node := hsstest.Serve(t, env)
		scscf := node.Dial(simulator.Config{})
		scscf.Expect(ims.Success, simulator.LIR{IMPU: aliceIMPU})
		if !carries(scscf.Expect(ims.Success, mar("alice", ims.SchemeDigest)).Content, "secret") {
			t.Error("the password is gone")
		}
		node.Kill() // which leaves PostgreSQL to the next run
		node = hsstest.Serve(t, node.Env)
		node.Dial(simulator.Config{}).Expect(ims.Success, simulator.LIR{IMPU: aliceIMPU})
		node.Signal(syscall.SIGINT)
		if node.Wait() != 0 {
			t.Error("Ctrl-C is no clean stop")
		}
		wantPostgresStopped(t, env)
	})
}

func testSIGTERM(t *testing.T, env hsstest.Env) {
	node := hsstest.Serve(t, env)
	env.Run(t, 0, "subscriber", "add", "--impi", alice, "--password", "secret")
	address, sent := tap(t, node.Diameter[0])
	scscf := hsstest.Dial(t, address, simulator.Config{})

	postgres, err := privatepg.Open(t.Context(), env["QUINTET_DATA_DIR"])
	must(t, err)
	blocker := connect(t, postgres.URL())
	must(t, postgres.Close())
	execute(t, blocker, `BEGIN; SELECT FROM subscription_state FOR UPDATE`)

	request := sar("alice", ims.Registration)
	answered := make(chan string, 1)
	request.ServerName = scscf.Name
	onAnswer := func(message *diameter.Message, err error) {
		if err != nil {
			answered <- err.Error()
			return
		}
		saa, _ := simulator.Decode(message)
		answered <- saa.String()
	}
	must(t, scscf.Peer().Send(cx.ApplicationID, request.Command(), "", hsstest.Realm, request.Encode, onAnswer))
	stranger := simulator.LIR{IMPU: hsstest.IMPU("nobody")}
	scscf.Expect(ims.UserUnknown, stranger) // so the SAR before it has been read

	node.Signal(syscall.SIGTERM)
	hsstest.Eventually(t, "new requests to be refused", func() bool {
		lia, err := scscf.Do(t.Context(), stranger)
		must(t, err)
		return lia.Result != ims.UserUnknown
	})
	execute(t, blocker, `ROLLBACK`)
	answer := <-answered
	if answer != ims.Success.String() {
		t.Errorf("the SAR in flight got %s", answer)
	}
	status := node.Wait()
	if status != 0 {
		t.Errorf("exit status %d", status)
	}
	last := lastHeader(t, <-sent)
	if last.CommandCode != diam.DisconnectPeer || last.CommandFlags&diam.RequestFlag == 0 {
		t.Errorf("the last message is no DPR: %v", last)
	}
	wantPostgresStopped(t, env)
}

func testFaultsAtStart(t *testing.T, env hsstest.Env) {
	busy := listen(t).Addr().String()
	for _, fault := range []struct {
		variable, value string
		cause, remedy   string
	}{
		{"QUINTET_DIAMETER_LISTEN", busy, "in use", "QUINTET_DIAMETER_LISTEN"},
		{"QUINTET_HTTP_LISTEN", busy, "in use", "QUINTET_HTTP_LISTEN"},
		{
			"QUINTET_DATABASE_URL", "postgres://hss:hunter2@/hss?host=" + t.TempDir(),
			"cannot reach the database", "check QUINTET_DATABASE_URL",
		},
		{"QUINTET_DATABASE_URL", "postgres://hss:hunter2@[", "QUINTET_DATABASE_URL", "postgres://"},
		{"QUINTET_MAX_VECTORS", "many", "QUINTET_MAX_VECTORS", "number"},
		{"QUINTET_MASTER_KEY", strings.Repeat("ab", 32), "master key", "QUINTET_MASTER_KEY"},
	} {
		t.Run(fault.variable, func(t *testing.T) {
			serve := env.With(fault.variable, fault.value).Run(t, 1, "serve")
			wantText(t, serve.Stderr, fault.cause, fault.remedy)
			said := serve.Stdout.String() + serve.Stderr.String()
			if strings.Count(said, "\n") != 1 || strings.Contains(said, "hunter2") {
				t.Errorf("want one line, without the password:\n%s", said)
			}
			wantPostgresStopped(t, env)
		})
	}
}
