package hsstest

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// Actor is who the helpers' changes are recorded under.
const Actor provisioning.Actor = "test"

// Node is a node inside the test binary.
type Node struct {
	*server.Server
	// Env has the addresses that the node listens at, so commands run with it aim at the node.
	Env      Env
	Settings *settings.Settings
	Log      *Output

	t    testing.TB
	stop sync.Once
}

// Settings parses the variables as the program does.
func (e Env) Settings(t testing.TB) *settings.Settings {
	t.Helper()
	s, err := settings.Load(nil, func(variable string) string { return e[variable] })
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// Start starts a node inside the test binary, which runs until the test ends.
func Start(t testing.TB, env Env) *Node {
	t.Helper()
	n := &Node{Settings: env.Settings(t), Log: &Output{}, t: t}
	n.Log.showOnFailure(t, "the node's log")
	log := slog.New(slog.NewTextHandler(n.Log, &slog.HandlerOptions{Level: n.Settings.LogLevel}))
	var err error
	n.Server, err = server.Start(t.Context(), n.Settings, log, "test")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.Stop)
	n.Env = env.listeningAt(n.Diameter, n.HTTP)
	return n
}

// Stop shuts the node down. Start with its Env brings it back on the same ports.
func (n *Node) Stop() {
	n.stop.Do(func() {
		if err := n.Shutdown(); err != nil {
			n.t.Error(err)
		}
	})
}

// Dial connects a simulated CSCF to the node.
func (n *Node) Dial(config simulator.Config) *CSCF {
	n.t.Helper()
	return Dial(n.t, n.Diameter[0], config)
}

// Put creates or replaces a subscription from its JSON document.
func (n *Node) Put(text string) *provisioning.Result {
	n.t.Helper()
	return Put(n.t, n.Database, text)
}

// Open opens the database without a node, as a command does, until the test ends.
func (e Env) Open(t testing.TB) *server.Database {
	t.Helper()
	db, err := server.OpenDatabase(t.Context(), e.Settings(t), false)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := db.Close(); err != nil {
			t.Error(err)
		}
	})
	return db
}

// Put creates or replaces a subscription from its JSON document.
func Put(t testing.TB, db *server.Database, text string) *provisioning.Result {
	t.Helper()
	var doc document.Document
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&doc); err != nil {
		t.Fatal(err)
	}
	result, err := db.Provisioning.Put(t.Context(), Actor, &doc, nil)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// IMPI is the private identity of the user of this name.
func IMPI(name string) string { return name + "@" + Realm }

// IMPU is the public identity that the user of this name has by default.
func IMPU(name string) string { return "sip:" + IMPI(name) }

// DigestUser is the document of a user with a password.
func DigestUser(name, password string) string {
	return fmt.Sprintf(`{"private_identities": [{"impi": %q, "digest": {"password": %q}}]}`, IMPI(name), password)
}

// AKAUser is the document of a user with a Milenage card, whose keys are in hex.
func AKAUser(name, k, opc string) string {
	return fmt.Sprintf(`{"private_identities": [{"impi": %q, "aka": {"k": %q, "opc": %q}}]}`, IMPI(name), k, opc)
}
