package s6a_test

// The tests speak through go-diameter, and spell out the specifications' numbers, so that a mistake in the
// dictionary cannot confirm itself.

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"
	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

const (
	imsi     = "001010000000001"
	stranger = "001019999999999"
	hostA    = "a.epc.test"
	hostB    = "b.epc.test"

	foreignPLMN = "\x13\x00\x14" // 310-410
)

var (
	alice = store.Ref{Identity: hsstest.IMPI("alice")}
	e     = ims.ExperimentalResult
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// hss is a node that serves S6a and has the subscriber alice.
type hss struct {
	*hsstest.Node
	t *testing.T
}

// start takes variables and their values, in turn. The test runs in parallel with others.
func start(t *testing.T, settings ...string) *hss {
	t.Helper()
	t.Parallel()
	env := hsstest.NewEnv(t).WithS6a().With("QUINTET_HOME_PLMNS", "001-01")
	for pair := range slices.Chunk(settings, 2) {
		env = env.With(pair[0], pair[1])
	}
	h := &hss{hsstest.Start(t, env), t}
	h.putAlice()
	return h
}

// putAlice stores alice with these further fields.
func (h *hss) putAlice(fields ...string) *provisioning.Result {
	h.t.Helper()
	opening := strings.TrimSuffix(hsstest.SIMUser("alice", imsi), "}")
	return h.Put(strings.Join(append([]string{opening}, fields...), ", ") + "}")
}

func withNumber(digits string) string {
	return fmt.Sprintf(`"implicit_sets": [{"public_identities": [{"impu": %q}, {"impu": "tel:+%s"}]}]`,
		hsstest.IMPU("alice"), digits)
}

func (h *hss) putProfile(name ims.EPSProfileName, yaml string) {
	h.t.Helper()
	profile := must(document.ParseEPSProfile([]byte(yaml)))
	must(h.Provisioning.PutEPSProfile(h.t.Context(), hsstest.Actor, name, *profile))
}

// oneAPN is a profile that has only the first APN of the default one.
const oneAPN = `{ambr: {uplink: 100Mbps, downlink: 200Mbps}, apns: [{name: internet}]}`

// await waits for the outcome of a change's notifications, and returns what the operator is told.
func (h *hss) await(change *provisioning.Result, want store.Outcome) string {
	h.t.Helper()
	got := h.Provisioning.Await(h.t.Context(), change, hsstest.Patience)
	if got.Outcome != want {
		h.t.Fatalf("the outcome is %+v, want %s", got, want)
	}
	return got.Report().PushDetail
}

// number runs a query for one number.
func (h *hss) number(sql string) (n int) {
	conn := must(pgx.Connect(h.t.Context(), h.Settings.DatabaseURL))
	defer func() { _ = conn.Close(h.t.Context()) }()
	if err := conn.QueryRow(h.t.Context(), sql).Scan(&n); err != nil {
		h.t.Fatal(err)
	}
	return n
}

// drain waits until nothing is left to send.
func (h *hss) drain() {
	h.t.Helper()
	hsstest.Eventually(h.t, "an empty outbox", func() bool {
		return h.number(`SELECT count(*) FROM outbox WHERE outcome IS NULL`) == 0
	})
}

func (h *hss) state() *ims.State { return &must(h.Store.Get(h.t.Context(), alice)).State }

// m, v and vm make AVPs with those flags, of texts, Unsigned32s and members.
func m(code uint32, values ...any) *diam.AVP  { return newAVP(code, 0x40, 0, values) }
func v(code uint32, values ...any) *diam.AVP  { return newAVP(code, 0x80, 10415, values) }
func vm(code uint32, values ...any) *diam.AVP { return newAVP(code, 0xc0, 10415, values) }

func newAVP(code uint32, flags uint8, vendor uint32, values []any) *diam.AVP {
	var data []byte
	for _, value := range values {
		switch value := value.(type) {
		case string:
			data = append(data, value...)
		case int:
			data = binary.BigEndian.AppendUint32(data, uint32(value))
		case *diam.AVP:
			data = append(data, must(value.Serialize())...)
		}
	}
	return diam.NewAVP(code, flags, vendor, datatype.OctetString(data))
}

// with returns an edit that adds AVPs to a request, in place of any that have their codes.
func with(avps ...*diam.AVP) mme.Edit {
	return func(msg *diam.Message) {
		for _, a := range avps {
			without(a.Code)(msg)
		}
		setAVPs(msg, append(msg.AVP, avps...))
	}
}

func without(codes ...uint32) mme.Edit {
	return func(msg *diam.Message) {
		setAVPs(msg, slices.DeleteFunc(msg.AVP, func(a *diam.AVP) bool { return slices.Contains(codes, a.Code) }))
	}
}

func setAVPs(msg *diam.Message, avps []*diam.AVP) {
	msg.AVP = avps
	msg.Header.MessageLength = uint32(msg.Len())
}

var printable = regexp.MustCompile(`^[ -~]+$`)

// render writes AVPs as code=value and code{members}. Data is shown as a number, as text, or else in hex.
func render(avps []*diam.AVP) string {
	var parts []string
	for _, a := range avps {
		var value string
		switch data := a.Data.(type) {
		case *diam.GroupedAVP:
			value = "{" + render(data.AVP) + "}"
		case datatype.Unsigned32, datatype.Enumerated:
			value = fmt.Sprint("=", binary.BigEndian.Uint32(data.Serialize()))
		default:
			raw := data.Serialize()
			value = "=" + hex.EncodeToString(raw)
			if printable.Match(raw) {
				value = "=" + string(raw)
			}
		}
		parts = append(parts, fmt.Sprint(a.Code, value))
	}
	return strings.Join(parts, " ")
}

// has checks the AVPs that a message of the HSS has besides the usual ones, which it checks too.
func has(t *testing.T, msg *diam.Message, want string) {
	t.Helper()
	var usual, further []*diam.AVP
	for _, a := range msg.AVP {
		switch a.Code {
		case 260, 277:
			usual = append(usual, a)
		case 263, 264, 296, 283, 293, 268, 297, 281:
		default:
			further = append(further, a)
		}
	}
	same(t, "the usual AVPs", render(usual), "260{266=10415 258=16777251} 277=1")
	same(t, "the further AVPs", render(further), strings.Join(strings.Fields(want), " "))
}

func same[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}

func mentions(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Fatalf("%q does not mention %q", text, part)
	}
}

// expect waits for a request of the HSS to this MME, with just these further AVPs.
func expect(t *testing.T, at *hsstest.MME, command mme.Command, want string) {
	t.Helper()
	push := at.NextPush()
	same(t, "the command", push.Command, command)
	same(t, "Destination-Host", push.DestinationHost, at.Host)
	same(t, "the flags", push.Message.Header.CommandFlags, 0xc0)
	has(t, push.Message, want)
}

// The parts of the messages for the default profile.
const (
	user      = "1=" + imsi
	usualAMBR = "1435{516=100000000 515=200000000}"
	internet  = "1430{1423=1 1456=2 493=internet 1431{1028=9 1034{1046=8 1047=1 1048=0}} " + usualAMBR + "}"
	imsAPN    = "1430{1423=2 1456=2 493=ims 1431{1028=5 1034{1046=8 1047=1 1048=0}} 1435{516=2000000 515=2000000}}"
	usualAPNs = "1429{1423=1 1428=0 " + internet + " " + imsAPN + "}"
	usualData = "1400{1424=0 1417=0 1426=0 " + usualAMBR + " " + usualAPNs + "}"

	moved     = user + " 1420=0 1638=1"
	withdrawn = user + " 1420=2 1638=1"
	reattach  = user + " 1420=2 1638=3"
)
