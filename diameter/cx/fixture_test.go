package cx_test

import (
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

const (
	realm     = hsstest.Realm
	scscfHost = "scscf." + realm
	scscfName = "sip:" + scscfHost

	alice    = "alice@" + realm
	sipAlice = "sip:" + alice
	bob      = "bob@" + realm
	sipBob   = "sip:" + bob
)

// hss is a node with a database of its own.
type hss struct {
	*hsstest.Node
	t *testing.T
}

// start takes variables and their values, in turn. The test runs in parallel with others.
func start(t *testing.T, settings ...string) *hss {
	t.Helper()
	t.Parallel()
	env := hsstest.NewEnv(t)
	for pair := range slices.Chunk(settings, 2) {
		env = env.With(pair[0], pair[1])
	}
	return &hss{hsstest.Start(t, env), t}
}

// user is a document with these credentials and further fields.
func user(impi, credentials string, fields ...string) string {
	document := fmt.Sprintf(`{"private_identities": [{"impi": %q, %s}]`, impi, credentials)
	for _, field := range fields {
		document += ", " + field
	}
	return document + "}"
}

const password = `"digest": {"password": "secret"}`

// sets is the field implicit_sets, given each set's list of public identities.
func sets(members ...string) string {
	field := `"implicit_sets": [`
	for _, list := range members {
		field += `{"public_identities": [` + list + `]},`
	}
	return field[:len(field)-1] + "]"
}

func impu(uri string) string { return fmt.Sprintf(`{"impu": %q}`, uri) }

func psi(uri, server string) string {
	return fmt.Sprintf(`{"impu": %q, "psi": {"application_server": %q}}`, uri, server)
}

// family shares sip:alice between two private identities.
const family = `{"id": "family",
	"private_identities": [{"impi": "` + alice + `", ` + password + `}, {"impi": "` + bob + `", ` + password + `}],
	"implicit_sets": [{"public_identities": [{"impu": "` + sipAlice + `"}]}]}`

func of(identity string) store.Ref { return store.Ref{Identity: identity} }

func (h *hss) must(result *provisioning.Result, err error) *provisioning.Result {
	h.t.Helper()
	if err != nil {
		h.t.Fatal(err)
	}
	return result
}

func (h *hss) pushAlice() *provisioning.Result {
	h.t.Helper()
	return h.must(h.Provisioning.Push(h.t.Context(), hsstest.Actor, of(alice)))
}

func (h *hss) deregister(identity string) *provisioning.Result {
	h.t.Helper()
	return h.must(h.Provisioning.Deregister(h.t.Context(), hsstest.Actor, of(identity), ""))
}

func (h *hss) changePassword(impi, password string, compromised bool) *provisioning.Result {
	h.t.Helper()
	return h.must(h.Provisioning.ChangePassword(h.t.Context(), hsstest.Actor,
		provisioning.PasswordChange{IMPI: impi, Password: document.NewSecret(password), Compromised: compromised}))
}

// await waits for the outcome of a change's notifications.
func (h *hss) await(change *provisioning.Result, want store.Outcome) {
	h.t.Helper()
	got := h.Provisioning.Await(h.t.Context(), change, hsstest.Patience)
	if got.Outcome != want {
		h.t.Fatalf("the outcome is %+v, want %s", got, want)
	}
}

// execute runs SQL, and returns the number of rows.
func execute(t *testing.T, url, sql string) int {
	t.Helper()
	conn := must(pgx.Connect(t.Context(), url))
	defer func() { _ = conn.Close(t.Context()) }()
	return int(must(conn.Exec(t.Context(), sql)).RowsAffected())
}

// outbox counts the rows that meet an SQL condition.
func (h *hss) outbox(condition string) int {
	return execute(h.t, h.Settings.DatabaseURL, `SELECT FROM outbox WHERE `+condition)
}

// awaitOutbox waits until so many rows meet an SQL condition.
func (h *hss) awaitOutbox(what, condition string, count int) {
	h.t.Helper()
	hsstest.Eventually(h.t, what, func() bool { return h.outbox(condition) == count })
}

// drain waits until nothing is left to send.
func (h *hss) drain() {
	h.t.Helper()
	h.awaitOutbox("an empty outbox", "outcome IS NULL", 0)
}

// peer is a CSCF or a relay that speaks in literal AVPs. It answers DWR and DPR by itself.
type peer struct {
	t    testing.TB
	conn net.Conn
	// host is the Origin-Host of its Cx messages, and realm every realm in them.
	host, realm       string
	answers, requests chan message
	sent              int

	// frozen is held to keep the peer from reading on.
	frozen sync.Mutex

	mu       sync.Mutex
	recorded [][]byte // the Cx messages, both ways
}

func (h *hss) connect() *peer { return connect(h.t, h.Diameter[0], scscfHost, cxID) }

// relay connects a relay, behind which the S-CSCF is.
func (h *hss) relay() *peer {
	p := connect(h.t, h.Diameter[0], "dra."+realm, m(258, "\xff\xff\xff\xff"))
	p.host = scscfHost
	return p
}

func connect(t testing.TB, address diameter.Address, host string, application avp) *peer {
	t.Helper()
	conn, err := net.Dial("tcp", net.JoinHostPort(address.Host, strconv.Itoa(int(address.Port))))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	p := &peer{
		t:        t,
		conn:     conn,
		host:     host,
		realm:    realm,
		answers:  make(chan message, 1024),
		requests: make(chan message, 1024),
	}
	origin := avps{m(264, host), m(296, realm)}
	go p.read(origin)
	offer := avps{m(257, "\x00\x01\x7f\x00\x00\x01"), m(266, 0), avp{code: 269, data: "test"}, application}
	p.write(message{bitR, cer, 0, encode(0, 0), slices.Concat(origin, offer)}.bytes())
	p.receive(p.answers).all(268).are(t, m(268, 2001))
	return p
}

func (p *peer) read(origin avps) {
	defer close(p.answers)
	defer close(p.requests)
	for {
		raw := make([]byte, 4)
		if _, err := io.ReadFull(p.conn, raw); err != nil {
			return
		}
		raw = append(raw, make([]byte, number(string(raw))&0xffffff-4)...)
		if _, err := io.ReadFull(p.conn, raw[4:]); err != nil {
			return
		}
		p.frozen.Lock()
		p.record(raw)
		p.frozen.Unlock()
		msg, ok := parseMessage(raw)
		switch {
		case !ok:
			p.answers <- message{avps: avps{{data: "a malformed message: " + string(raw)}}}
		case msg.flags&bitR == 0:
			p.answers <- msg
		case msg.command == dwr || msg.command == dpr:
			p.write(message{0, msg.command, 0, msg.ids, append(avps{m(268, 2001)}, origin...)}.bytes())
		default:
			p.requests <- msg
		}
	}
}

func (p *peer) record(raw []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if number(string(raw[8:12])) == cxApplication {
		p.recorded = append(p.recorded, raw)
	}
}

// write leaves a failure to show as a missing answer.
func (p *peer) write(raw []byte) {
	p.record(raw)
	_, _ = p.conn.Write(raw)
}

func (p *peer) receive(from chan message) message {
	p.t.Helper()
	select {
	case msg, open := <-from:
		if open {
			return msg
		}
	case <-time.After(hsstest.Patience):
	}
	p.t.Fatal("no message came")
	return message{}
}

func (p *peer) request(command uint32, further ...avp) message {
	p.sent++
	return message{bitR | bitP, command, cxApplication, encode(p.sent, p.sent), append(avps{
		m(263, fmt.Sprint(p.host, ";1;", p.sent)), cxID, noState, m(264, p.host), m(296, p.realm), m(283, p.realm),
	}, further...)}
}

// reply is a checked answer.
type reply struct {
	avps        // beyond those that all answers have
	explanation string
}

func (p *peer) exchange(want result, request message) reply {
	p.t.Helper()
	p.write(request.bytes())
	answer := p.receive(p.answers)
	return reply{answer.check(p.t, request, want), answer.first(281).data}
}

func (p *peer) ask(want result, command uint32, further ...avp) reply {
	p.t.Helper()
	return p.exchange(want, p.request(command, further...))
}

func (p *peer) uar(want result, impi, impu string, further ...avp) reply {
	p.t.Helper()
	return p.ask(want, uar, append(avps{m(1, impi), vm(601, impu), vm(600, p.realm)}, further...)...)
}

func (p *peer) lir(want result, impu string, further ...avp) reply {
	p.t.Helper()
	return p.ask(want, lir, append(avps{vm(601, impu)}, further...)...)
}

// mar returns the answer without User-Name and Public-Identity, which must be the request's.
func (p *peer) mar(want result, impi, impu string, count int, item ...any) reply {
	p.t.Helper()
	answer := p.ask(want, mar, m(1, impi), vm(601, impu), vm(612, item...), vm(607, count), vm(602, "sip:"+p.host))
	avps{answer.first(1), answer.first(601)}.are(p.t, m(1, impi), vm(601, impu))
	answer.avps = answer.without(1, 601)
	return answer
}

// The Server-Assignment-Types (TS 29.229 6.3.15).
const (
	noAssignment                 = 0
	registration                 = 1
	reRegistration               = 2
	unregisteredUser             = 3
	userDeregistration           = 5
	administrativeDeregistration = 8
)

func (p *peer) sar(want result, kind int, further ...avp) reply {
	p.t.Helper()
	return p.ask(want, sar, append(avps{vm(602, "sip:"+p.host), vm(614, kind), vm(624, 0)}, further...)...)
}

func (p *peer) register(impi, impu string, further ...avp) reply {
	p.t.Helper()
	return p.sar("R2001", registration, append(avps{m(1, impi), vm(601, impu)}, further...)...)
}

// expect waits for an RTR or PPR to this host with just these further AVPs (TS 29.229 6.1.9, 6.1.13).
func (p *peer) expect(command uint32, further ...avp) message {
	p.t.Helper()
	msg := p.receive(p.requests)
	if msg.command != command || msg.flags != bitR|bitP || msg.application != cxApplication {
		p.t.Fatalf("want command %d, got %+v", command, msg)
	}
	usual := avps{
		m(263, anything), m(264, "hss."+p.realm), m(296, p.realm), m(293, p.host), m(283, p.realm), cxID, noState,
	}
	msg.are(p.t, append(usual, further...)...)
	return msg
}

func (p *peer) answer(request message, outcome result, further ...avp) {
	usual := avps{request.avps[0], cxID, outcome.avp(), noState, m(264, p.host), m(296, p.realm)}
	p.write(message{bitP, request.command, cxApplication, request.ids, append(usual, further...)}.bytes())
}

// bounce answers as a relay that has not passed the request on (RFC 6733 7.2).
func (p *peer) bounce(request message, code int) {
	p.write(message{bitP | bitE, request.command, cxApplication, request.ids,
		avps{request.avps[0], m(264, "dra."+realm), m(296, realm), m(268, code)}}.bytes())
}

var anyProfile = vm(606, anything)

func reason(code int, info ...any) avp { return vm(615, append([]any{vm(616, code)}, info...)...) }
