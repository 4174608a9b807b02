package sh_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/client"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/xmltest"
)

const (
	udr = 306
	pur = 307
	snr = 308

	schema = "ShDataType_Rel15.xsd"
)

// otherApplications has the MAR of Cx and the AIR of S6a.
var otherApplications = []struct{ id, command uint32 }{{16777216, 303}, {16777251, 318}}

// dictionary has no AVP of Sh, so go-diameter leaves each as its bytes.
var dictionary = sync.OnceValue(func() client.Application {
	applications := define(16777217, udr, pur, snr, 309)
	for _, other := range otherApplications {
		applications += define(other.id, other.command)
	}
	parser := must(client.NewDictionary(tag("diameter", applications)))
	parser.Strict = false
	return client.Application{ID: 16777217, Dictionary: parser}
})

// define returns an application in go-diameter's XML. The library refuses a command that has no rules.
func define(id uint32, commands ...uint32) string {
	const rule = `<rule avp="Session-Id" required="true" max="1"/>`
	text := fmt.Sprintf(`<application id="%d" type="auth" name="A%[1]d">`, id)
	for _, code := range commands {
		text += fmt.Sprintf(`<command code="%d" short="C%[1]d" name="C%[1]d">`, code)
		text += tag("request", rule) + tag("answer", rule) + "</command>"
	}
	return text + "</application>"
}

// server is an application server. If 3GPP's schema is at hand, all User-Data that it gets must be valid.
type server struct {
	*client.Client
	h *hss
	t *testing.T
	// reply is the result of its PNAs.
	reply atomic.Uint32

	mu        sync.Mutex
	pnrs      []message
	documents [][]byte
}

func (h *hss) tryDial(address diameter.Address, host string) (s *server, err error) {
	s = &server{h: h, t: h.t}
	s.reply.Store(2001)
	application := dictionary()
	application.Handle = func(r *client.Request) {
		pnr := s.received(r.Message)
		s.mu.Lock()
		s.pnrs = append(s.pnrs, pnr)
		s.mu.Unlock()
		r.Answer(ims.Result(s.reply.Load()), client.Body{})
	}
	config := client.Config{Host: host, Realm: "as.test", Timeout: hsstest.Patience}
	if s.Client, err = client.Dial(h.t.Context(), address, application, config); err != nil {
		return nil, err
	}
	h.t.Cleanup(func() {
		s.Close()
		s.validate()
	})
	return s, nil
}

func (h *hss) dialAt(address diameter.Address, host string) *server {
	h.t.Helper()
	s, err := h.tryDial(address, host)
	if err != nil {
		h.t.Fatal(err)
	}
	return s
}

func (s *server) received(raw *diam.Message) message {
	m := message{Message: raw, t: s.t}
	// Clause 6 allows for an empty ServiceData, but the schema does not.
	if data := m.avp(702); data != "" && !strings.Contains(data, tag("ServiceData")) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.documents = append(s.documents, []byte(data))
	}
	return m
}

func (s *server) validate() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !xmltest.HasSchemas() || len(s.documents) == 0 {
		return
	}
	for i, valid := range xmltest.Valid(s.t, schema, s.documents) {
		if !valid {
			s.t.Errorf("the schema refuses %s", s.documents[i])
		}
	}
}

// call sends a request with these AVPs after the usual ones.
func (s *server) call(command uint32, avps ...*diam.AVP) (*client.Answer, error) {
	add := func(m *diam.Message) { m.AVP = append(m.AVP, avps...) }
	return s.Call(s.t.Context(), command, client.Body{Edit: add})
}

// ask is call for a request whose answer must have this result. A refusal must give a reason, and no data.
func (s *server) ask(want ims.Result, command uint32, avps ...*diam.AVP) message {
	s.t.Helper()
	answer, err := s.call(command, avps...)
	if err != nil {
		s.t.Fatal(err)
	}
	m := s.received(answer.Message)
	if answer.Result != want || want != 2001 && (answer.ErrorMessage == "" || m.avp(702) != "") {
		s.t.Errorf("got %s, want %s", answer, want)
	}
	return m
}

// read sends a UDR that must succeed.
func (s *server) read(impu string, reference int, further ...*diam.AVP) message {
	s.t.Helper()
	return s.ask(2001, udr, append(further, user(impu), ref(reference))...)
}

// write sends a PUR for repository data.
func (s *server) write(want ims.Result, impu, content string, further ...*diam.AVP) message {
	s.t.Helper()
	return s.ask(want, pur, append(further, user(impu), ref(0), shData(content))...)
}

// watch sends an SNR that must succeed.
func (s *server) watch(impu string, reference int, further ...*diam.AVP) message {
	s.t.Helper()
	return s.ask(2001, snr, append(further, user(impu), ref(reference), subscribe)...)
}

// takePNRs waits until the HSS has nothing more to send, and returns the PNRs since the last call.
func (s *server) takePNRs() []message {
	s.t.Helper()
	s.h.drain()
	s.mu.Lock()
	defer s.mu.Unlock()
	pnrs := s.pnrs
	s.pnrs = nil
	return pnrs
}

// notice is a PNR's User-Identity, and the content of its Sh-Data.
type notice struct {
	user    *diam.AVP
	content string
}

// wasTold checks, in any order, all PNRs since the last check.
func (s *server) wasTold(notices ...notice) []message {
	s.t.Helper()
	pnrs := s.takePNRs()
	var got, want []string
	for _, pnr := range pnrs {
		got = append(got, fmt.Sprintf("%q %s", pnr.avp(700), pnr.content()))
	}
	for _, n := range notices {
		want = append(want, fmt.Sprintf("%q %s", n.user.Data.Serialize(), n.content))
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		s.t.Fatalf("the PNRs to %s:\n got %v\nwant %v", s.Host, got, want)
	}
	return pnrs
}

func of(impu, content string) notice { return notice{user(impu), content} }

// message is an answer or a PNR.
type message struct {
	*diam.Message
	t *testing.T
}

// avp returns the data of the first AVP with this code, or "".
func (m message) avp(code uint32) string {
	for _, a := range m.AVP {
		if a.Code == code {
			return string(a.Data.Serialize()[:a.Data.Len()])
		}
	}
	return ""
}

// content returns what is inside Sh-Data, or "" if there is no User-Data.
func (m message) content() string {
	data := strings.TrimPrefix(m.avp(702), `<?xml version="1.0" encoding="UTF-8"?><Sh-Data>`)
	if data == "</Sh-Data>" {
		return "an empty Sh-Data"
	}
	return strings.TrimSuffix(data, "</Sh-Data>")
}

// gives checks the content. Without arguments, it checks that there is no User-Data.
func (m message) gives(content ...string) message {
	m.t.Helper()
	same(m.t, "the content", m.content(), strings.Join(content, ""))
	return m
}

// has checks that the message has an AVP, with its flags and vendor.
func (m message) has(want *diam.AVP) message {
	m.t.Helper()
	isWanted := func(a *diam.AVP) bool { return slices.Equal(must(a.Serialize()), must(want.Serialize())) }
	if !slices.ContainsFunc(m.AVP, isWanted) {
		m.t.Errorf("%s is not in %s", want, m.Message)
	}
	return m
}

func (m message) lacks(code uint32) message {
	m.t.Helper()
	same(m.t, fmt.Sprint("AVP ", code), m.avp(code), "")
	return m
}

// says checks that the Error-Message mentions something.
func (m message) says(part string) message {
	m.t.Helper()
	mentions(m.t, m.avp(281), part)
	return m
}

// blames checks the code of the AVP in Failed-AVP.
func (m message) blames(code uint32) {
	m.t.Helper()
	if !strings.HasPrefix(m.avp(279), string(binary.BigEndian.AppendUint32(nil, code))) {
		m.t.Errorf("Failed-AVP is %q, want AVP %d", m.avp(279), code)
	}
}

// base, v and vm make AVPs of texts, Unsigned32s and members. The last two are 3GPP's, and are named by their flags.
func base(code uint32, values ...any) *diam.AVP { return newAVP(code, 0x40, 0, values) }
func v(code uint32, values ...any) *diam.AVP    { return newAVP(code, 0x80, 10415, values) }
func vm(code uint32, values ...any) *diam.AVP   { return newAVP(code, 0xc0, 10415, values) }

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

func user(impu string) *diam.AVP      { return vm(700, vm(601, impu)) }
func ref(reference int) *diam.AVP     { return vm(703, reference) }
func service(name string) *diam.AVP   { return vm(704, name) }
func identitySet(set int) *diam.AVP   { return v(708, set) }
func shData(content string) *diam.AVP { return vm(702, tag("Sh-Data", content)) }
func features(bits int) *diam.AVP     { return v(628, base(266, 10415), v(629, 1), v(630, bits)) }

var (
	byNumber    = vm(700, vm(701, aliceMSISDN))
	subscribe   = vm(705, 0)
	unsubscribe = vm(705, 1)
	sendData    = v(710, 1)
	notifEff    = features(1)
	updateEff   = features(2)
	tasURI      = vm(602, "sip:tas.test")
	svc         = service("svc")
)
