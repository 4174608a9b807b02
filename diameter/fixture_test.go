package diameter

import (
	"context"
	"log/slog"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// The test application is enough of Cx to accept the captured requests.
const (
	testApp    = 16777216
	testVendor = 10415
	testRealm  = "ims.test"
	testHost   = "hss.ims.test"
	commandSAR = 301
	commandMAR = 303
	commandRTR = 304

	patience = 30 * time.Second
)

func vendorDef(name string, code uint32, format Type, members ...Rule) *Def {
	return &Def{
		Name:      name,
		Code:      code,
		Vendor:    testVendor,
		Mandatory: true,
		Type:      format,
		Max:       11,
		Members:   members,
	}
}

var (
	publicIdentity = vendorDef("Public-Identity", 601, UTF8String)
	serverName     = vendorDef("Server-Name", 602, UTF8String)
	userData       = vendorDef("User-Data", 606, OctetString)
	itemCount      = vendorDef("SIP-Number-Auth-Items", 607, Unsigned32)
	scheme         = vendorDef("SIP-Authentication-Scheme", 608, UTF8String)
	authItem       = vendorDef("SIP-Auth-Data-Item", 612, Grouped, One(scheme))
	assignmentType = vendorDef("Server-Assignment-Type", 614, Enumerated)
	dataAvailable  = vendorDef("User-Data-Already-Available", 624, Enumerated)
	priority       = &Def{Name: "Session-Priority", Code: 650, Vendor: testVendor, Type: Enumerated, Max: 4}

	testRules = []Rule{
		One(SessionID), One(OriginHost), One(OriginRealm), One(DestinationRealm), Optional(DestinationHost),
		Optional(VendorSpecificApplicationID), Optional(AuthSessionState), One(UserName), Many(publicIdentity),
		Optional(authItem), Optional(itemCount), Optional(serverName), Many(ProxyInfo), Many(RouteRecord),
	}
	loopback = Address{Transport: TCP, Host: "127.0.0.1"}
)

func testConfig() Config {
	return Config{
		OriginHost: testHost, OriginRealm: testRealm, ExtraRealms: []string{"other.test"},
		Applications: []Application{{
			Name: "Cx", ID: testApp, Vendor: testVendor, SupportedVendors: []uint32{testVendor, 13019},
			Commands:    map[uint32][]Rule{commandMAR: testRules, commandSAR: testRules, commandRTR: testRules},
			Access:      Access{PeersSetting: "QUINTET_ALLOW_PEERS", AdmitsDialled: true, Agents: AnyAgent()},
			Defs:        []*Def{assignmentType, dataAvailable, priority, userData},
			RefusalAVPs: func(_ *Request, b *Builder) { b.Uint32(AuthSessionState, NoStateMaintained) },
		}},
		Handler: func(r *Request) { r.Answer(addSuccess) },
	}
}

type option = func(*Config)

func handler(h func(*Request)) option { return func(c *Config) { c.Handler = h } }
func named(host string) option        { return func(c *Config) { c.OriginHost = host } }

// holding passes each request to the test, unanswered.
func holding() (chan *Request, option) {
	held := make(chan *Request, 1000)
	return held, handler(func(r *Request) { held <- r })
}

func newTestNode(t testing.TB, options ...option) *Node {
	t.Helper()
	cfg := testConfig()
	for _, o := range options {
		o(&cfg)
	}
	tw := cfg.Watchdog
	cfg.Watchdog = 0
	n, err := NewNode(cfg)
	must(t, err)
	if tw != 0 {
		n.cfg.Watchdog = tw // below what NewNode allows
	}
	t.Cleanup(func() {
		ctx, cancel := context.WithCancel(context.Background())
		cancel()
		_ = n.Shutdown(ctx)
		n.running.Wait()
	})
	return n
}

func listen(t testing.TB, n *Node, addr Address) Address {
	t.Helper()
	bound, err := n.Listen(addr)
	must(t, err)
	return bound
}

func startNode(t testing.TB, options ...option) (*Node, Address) {
	t.Helper()
	n := newTestNode(t, options...)
	return n, listen(t, n, loopback)
}

// startWithCSCF returns a node's peer and the socket at its other end.
//
// If the test stalls, a fast watchdog can close the peer and drop it from Peers before the test looks.
// The node calls OnPeersChanged before it starts the watchdog, so the peer is taken from there.
func startWithCSCF(t testing.TB, options ...option) (*Peer, *wire) {
	t.Helper()
	n := newTestNode(t, options...)
	if n.cfg.OnPeersChanged != nil {
		t.Fatal("startWithCSCF needs OnPeersChanged for itself; use startNode")
	}
	connected := make(chan *Peer, 1)
	n.cfg.OnPeersChanged = sync.OnceFunc(func() { connected <- n.Peers()[0] })
	w := openWire(t, listen(t, n, loopback), "scscf.ims.test", advertiseCx)
	return next(t, connected), w
}

// wireServer is a bare socket for a node to dial.
type wireServer struct {
	*net.TCPListener
	addr Address
	t    testing.TB
}

func listenWire(t testing.TB) wireServer {
	t.Helper()
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	t.Cleanup(func() { _ = l.Close() })
	must(t, l.SetDeadline(time.Now().Add(patience)))
	addr, err := ParseAddress(l.Addr().String())
	must(t, err)
	return wireServer{l, addr, t}
}

// answerCER takes the next connection, as a relay.
func (s wireServer) answerCER(result []byte) *wire {
	s.t.Helper()
	conn, err := s.Accept()
	must(s.t, err)
	w := newWire(s.t, conn)
	w.answer(w.expect(diam.CapabilitiesExchange), result, capabilities("dra.ims.test", advertiseRelay))
	return w
}

func addAlice(b *Builder) { b.Text(UserName, "alice@ims.test") }

type outcome struct {
	answer *Message
	err    error
}

// sendRTR sends a request for scscf.ims.test and returns where its outcome will come.
func sendRTR(t testing.TB, p *Peer) chan outcome {
	t.Helper()
	done := make(chan outcome, 1)
	report := func(m *Message, err error) { done <- outcome{m, err} }
	must(t, p.Send(testApp, commandRTR, "scscf.ims.test", testRealm, addAlice, report))
	return done
}

func inBackground(f func() error) chan error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return done
}

type logBuffer struct {
	mu    sync.Mutex
	lines strings.Builder
}

func (l *logBuffer) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.lines.Write(p)
}

func (l *logBuffer) attach(c *Config) { c.Logger = slog.New(slog.NewTextHandler(l, nil)) }

func (l *logBuffer) await(t testing.TB, part string) {
	t.Helper()
	eventually(t, "a log line with "+part, func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		return strings.Contains(l.lines.String(), part)
	})
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t testing.TB, got, part string) {
	t.Helper()
	if !strings.Contains(got, part) {
		t.Fatalf("%q lacks %q", got, part)
	}
}

func wantError(t testing.TB, err error, part string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one with %q", part)
	}
	wantText(t, err.Error(), part)
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for !holds() {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(time.Millisecond)
	}
}

func next[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(patience):
		t.Fatal("gave up waiting on a channel")
		panic("unreachable")
	}
}
