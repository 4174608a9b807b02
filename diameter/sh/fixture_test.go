package sh_test

// The tests speak through go-diameter, and spell out the specifications' numbers, so that a mistake in the
// dictionary cannot confirm itself. A test is named after its clause of TS 29.328, unless it names TS 29.329.

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/document"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

const (
	sipAlice  = "sip:alice@ims.example.org"
	telAlice  = "tel:+15550100"
	sipHome   = "sip:home@ims.example.org"
	sipWork   = "sip:work@ims.example.org"
	sipFamily = "sip:family@ims.example.org"
	sipBob    = "sip:bob@ims.example.org"
	sipNobody = "sip:nobody@ims.example.org"
	voicemail = "sip:voicemail@ims.example.org"
	chatRooms = "sip:chat-!.*!@ims.example.org"
	chatRoom  = "sip:chat-7@ims.example.org"
	pbxRange  = "tel:+1555020!.*!"

	aliceIMSI = "001010000000001"
	// aliceMSISDN is 15550100 in TBCD.
	aliceMSISDN = "\x51\x55\x10\x00"
	scscfName   = "sip:scscf.ims.example.org"
)

// family has two private identities. Alice has two sets, of which the first has two aliases, another identity
// and a barred one. Bob has one set, and they share a fourth.
const family = `{"id": "family",
	"private_identities": [
		{"impi": "alice", "aka": {"imsi": "` + aliceIMSI + `", "k": "` + hsstest.K + `", "opc": "` + hsstest.OPc + `"}},
		{"impi": "bob", "digest": {"password": "secret"}}],
	"implicit_sets": [
		{"impis": ["alice"], "public_identities": [
			{"impu": "alice", "alias_group": "a"}, {"impu": "+15550100", "alias_group": "a"},
			{"impu": "home"}, {"impu": "hidden", "barred": true}]},
		{"impis": ["alice"], "public_identities": [{"impu": "work"}]},
		{"impis": ["bob"], "public_identities": [{"impu": "bob"}, {"impu": "+15550101"}]},
		{"public_identities": [{"impu": "family"}]}]}`

const services = `{"id": "services", "private_identities": [{"impi": "services"}], "implicit_sets": [
	{"public_identities": [{"impu": "` + voicemail + `", "psi": {}}]},
	{"public_identities": [{"impu": "` + chatRooms + `", "psi": {}}]}]}`

const pbx = `{"id": "pbx", "private_identities": [{"impi": "pbx", "digest": {"password": "secret"}}],
	"implicit_sets": [{"public_identities": [{"impu": "pbx"}, {"impu": "` + pbxRange + `"}]}]}`

// amended returns a subscription's document with further fields.
func amended(subscription, fields string) string {
	return strings.TrimSuffix(subscription, "}") + ", " + fields + "}"
}

var e = ims.ExperimentalResult

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func mentions(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Errorf("%q does not mention %q", text, part)
	}
}

// hss is a node that serves Sh and S6a.
type hss struct {
	*hsstest.Node
	t *testing.T
}

// start returns a node with the three subscriptions above, and a server that may do everything. It takes variables
// and their values, in turn. The test runs in parallel with others.
func start(t *testing.T, settings ...string) (*hss, *server) {
	t.Helper()
	t.Parallel()
	env := hsstest.NewEnv(t).WithS6a().WithSh()
	for pair := range slices.Chunk(settings, 2) {
		env = env.With(pair[0], pair[1])
	}
	h := &hss{hsstest.Start(t, env), t}
	h.Put(family)
	h.Put(services)
	h.Put(pbx)
	return h, h.trusted("tas.test")
}

// another starts a further node on the database.
func (h *hss) another() *hss {
	env := h.Env.With("QUINTET_DIAMETER_LISTEN", "tcp://127.0.0.1:0").With("QUINTET_HTTP_LISTEN", "127.0.0.1:0")
	return &hss{hsstest.Start(h.t, env), h.t}
}

// trusted connects a server that has all permissions.
func (h *hss) trusted(host string) *server {
	h.permit(host, sh.Read.References(), sh.Write.References(), sh.Notify.References())
	return h.dial(host)
}

type references = []ims.DataReference

// permit replaces a server's permissions.
func (h *hss) permit(host string, read, write, notify references) {
	h.t.Helper()
	permissions := document.ShPermissions{Host: host, Read: read, Write: write, Notify: notify}
	if _, err := h.Provisioning.PutApplicationServer(h.t.Context(), hsstest.Actor, host, permissions); err != nil {
		h.t.Fatal(err)
	}
}

func (h *hss) dial(host string) *server { return h.dialAt(h.Diameter[0], host) }

func (h *hss) scscf() *hsstest.CSCF { return h.Dial(simulator.Config{Name: scscfName}) }

// assign sends a SAR for the IMPI of the user of this name.
func assign(scscf *hsstest.CSCF, kind ims.AssignmentType, name, impu string) {
	scscf.Expect(2001, simulator.SAR{IMPI: hsstest.IMPI(name), IMPU: impu, Type: kind})
}

func (h *hss) putProfile(name ims.ProfileName, yaml string) {
	h.t.Helper()
	h.run("profile", "put", string(name), h.file(yaml))
}

// run runs a command, which must succeed, and returns its output.
func (h *hss) run(args ...string) string {
	h.t.Helper()
	return h.Env.Run(h.t, 0, args...).Stdout.String()
}

func (h *hss) file(text string) string {
	path := filepath.Join(h.t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		h.t.Fatal(err)
	}
	return path
}

func (h *hss) connect() *pgx.Conn { return must(pgx.Connect(h.t.Context(), h.Settings.DatabaseURL)) }

// number runs a query for one number.
func (h *hss) number(sql string) (n int) {
	h.t.Helper()
	conn := h.connect()
	defer func() { _ = conn.Close(h.t.Context()) }()
	if err := conn.QueryRow(h.t.Context(), sql).Scan(&n); err != nil {
		h.t.Fatal(err)
	}
	return n
}

// drain waits until no PNR is left to send.
func (h *hss) drain() {
	h.t.Helper()
	hsstest.Eventually(h.t, "an empty outbox", func() bool {
		return h.number(`SELECT count(*) FROM outbox WHERE outcome IS NULL AND lower(application) = 'sh'`) == 0
	})
}

// holds checks how many documents and watches are stored, and that the subscriptions' own counts agree.
func (h *hss) holds(documents, watches int) {
	h.t.Helper()
	const counted = `SELECT coalesce(sum((state::json->>'%s')::int), 0) FROM subscription_state`
	same(h.t, "the documents", h.number(`SELECT count(*) FROM repository_document`), documents)
	same(h.t, "the counted documents", h.number(fmt.Sprintf(counted, "documents")), documents)
	same(h.t, "the watches", h.number(`SELECT count(*) FROM watch`), watches)
	same(h.t, "the counted watches", h.number(fmt.Sprintf(counted, "watches")), watches)
}

// The parts of Sh-Data (annex D).

func tag(name string, content ...string) string {
	return "<" + name + ">" + strings.Join(content, "") + "</" + name + ">"
}

// extension puts content inside so many Extension elements.
func extension(depth int, content ...string) string {
	return strings.Repeat("<Extension>", depth) + strings.Join(content, "") + strings.Repeat("</Extension>", depth)
}

func imsData(content ...string) string { return tag("Sh-IMS-Data", content...) }

func userState(state int) string { return imsData(tag("IMSUserState", fmt.Sprint(state))) }

func identities(impus ...string) (list string) {
	for _, impu := range impus {
		list += tag("IMSPublicIdentity", impu)
	}
	return list
}

func identifiers(impus ...string) string { return tag("PublicIdentifiers", identities(impus...)) }

func deleted(impu string) string { return extension(2, tag("DeletedIdentities", identities(impu))) }

// stored is a RepositoryData element with ServiceData, and absent is one without.
func stored(service string, sequence int, data string) string {
	return repositoryData(service, sequence, tag("ServiceData", data))
}

func absent(service string, sequence int) string { return repositoryData(service, sequence, "") }

func repositoryData(service string, sequence int, rest string) string {
	return tag("RepositoryData", tag("ServiceIndication", service), tag("SequenceNumber", fmt.Sprint(sequence)), rest)
}

func activation(value int) string {
	return imsData(extension(1, tag("PSIActivation", fmt.Sprint(value))))
}
