package as

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/quintet-hss/quintet/internal/simulator/client"
	"github.com/quintet-hss/quintet/internal/test/wiretest"
)

// These tests face the server with a scripted HSS, whose bytes follow TS 29.329 6.3 and TS 29.328 annex D.

const (
	alice = "sip:alice@example.org"
	// unixEpoch is 1970 in seconds since 1900 (RFC 868).
	unixEpoch = 2208988800
	content   = "<a xmlns='urn:x' >&amp;<![CDATA[<]]></a>"
	stored    = "<RepositoryData><ServiceIndication>a&amp;b</ServiceIndication><SequenceNumber>7</SequenceNumber>" +
		"<ServiceData>" + content + "</ServiceData></RepositoryData>"
)

var (
	u32, m, v, vm = wiretest.U32, wiretest.M, wiretest.V, wiretest.VM

	success  = m(268, u32(2001))
	offersSh = m(260, m(266, u32(10415)), m(258, u32(16777217)))
	// number is +15550100123.
	number   = vm(700, vm(701, "\x51\x55\x10\x00\x21\xf3"))
	document = Document{Service: "a&b", Sequence: 7, Content: &Content{content}}
)

func dial(t *testing.T, script func(wiretest.HSS)) *Server {
	address := wiretest.Listen(t, func(h wiretest.HSS) {
		h.Answer([]string{m(264, "as.example.org"), offersSh}, success, offersSh)
		script(h)
	})
	server, err := Dial(t.Context(), address, Config{Config: client.Config{Realm: "example.org", Timeout: time.Minute}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Drop)
	return server
}

func ask(t *testing.T, request Request, want []string, avps ...string) *Answer {
	t.Helper()
	want = append(want, offersSh, m(277, u32(1)), m(283, "example.org"))
	answer, err := dial(t, func(h wiretest.HSS) { h.Answer(want, avps...) }).Do(t.Context(), request)
	if err != nil {
		t.Fatal(err)
	}
	return answer
}

func TestUDR(t *testing.T) {
	features := v(628, m(266, u32(10415)), v(629, u32(1)), v(630, u32(1)))
	udr := UDR{
		User: User{MSISDN: "15550100123", IMPI: "alice"},
		Selection: Selection{
			References: []Reference{RepositoryData, IMSPublicIdentity}, Services: []string{"a&b", "c"},
			IdentitySets: []IdentitySet{AllIdentities, AliasIdentities}, ServerName: "sip:as",
		},
		Features: NotifEff,
	}
	want := []string{
		features, number, m(1, "alice"), vm(703, u32(0)) + vm(703, u32(10)), vm(704, "a&b") + vm(704, "c"),
		v(708, u32(0)) + v(708, u32(3)), vm(602, "sip:as"),
	}
	uda := ask(t, udr, want, success, features, vm(702, `<?xml version="1.0" encoding="UTF-8"?><Sh-Data>`+
		`<PublicIdentifiers><IMSPublicIdentity>`+alice+
		`</IMSPublicIdentity><MSISDN>15550100</MSISDN></PublicIdentifiers>`+
		stored+
		`<RepositoryData><ServiceIndication>c</ServiceIndication><SequenceNumber>0</SequenceNumber></RepositoryData>`+
		`<Sh-IMS-Data><SCSCFName/><IMSUserState>2</IMSUserState></Sh-IMS-Data></Sh-Data>`))
	data := Data{
		IMPUs: []string{alice}, MSISDNs: []string{"15550100"}, Documents: []Document{document, {Service: "c"}},
		SCSCFName: new(""), State: new(RegisteredUnregServices),
	}
	if diff := cmp.Diff(data, uda.Data); diff != "" || uda.Features != NotifEff {
		t.Errorf("features %d, data (-want +got):\n%s", uda.Features, diff)
	}
}

func TestPUR(t *testing.T) {
	const deletion = "<RepositoryData><ServiceIndication>c</ServiceIndication><SequenceNumber>1</SequenceNumber>" +
		"</RepositoryData>"
	pur := PUR{
		User: User{IMPU: alice}, Documents: []Document{document, Document{Service: "c", Sequence: 65535}.Deleted()},
	}
	want := []string{
		vm(700, vm(601, alice)), vm(703, u32(0)),
		vm(702, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Sh-Data>"+stored+deletion+"</Sh-Data>"),
	}
	pua := ask(t, pur, want, m(297, m(266, u32(10415)), m(298, u32(5105))), v(715, vm(704, "c"), v(716, u32(1))))
	if pua.Result != OutOfSync || !cmp.Equal(pua.FailedDocument, &DocumentID{"c", 1}) || pua.FailedReference != nil {
		t.Errorf("got %+v", pua)
	}
}

func TestSNR(t *testing.T) {
	snr := SNR{User: User{IMPU: alice}, Selection: Documents("c"), SendData: true, Expiry: new(time.Unix(60, 0))}
	want := []string{vm(703, u32(0)), vm(704, "c"), vm(705, u32(0)), v(710, u32(1)), v(709, u32(unixEpoch+60))}
	sna := ask(t, snr, want, success, v(709, u32(unixEpoch+30)))
	if sna.Expiry == nil || sna.Expiry.Unix() != 30 {
		t.Errorf("got the expiry %v", sna.Expiry)
	}
	sna = ask(t, SNR{Selection: References(SCSCFName), Unsubscribe: true}, []string{vm(705, u32(1))}, success)
	if sna.Expiry != nil {
		t.Errorf("got the expiry %v", sna.Expiry)
	}
}

func TestPNR(t *testing.T) {
	answered := make(chan struct{})
	server := dial(t, func(h wiretest.HSS) {
		defer close(answered)
		notify := func(data string) wiretest.Frame {
			h.Write(0xc0, u32(309)[1:]+u32(16777217)+u32(1)+u32(1),
				m(263, "session"), wiretest.Origin, number, vm(702, data))
			return h.Read()
		}
		h.Expect(notify("<Sh-Data>"), m(298, u32(5100)))
		h.Expect(notify("<Sh-Data>"+stored+"</Sh-Data>"), m(263, "session"), success)
	})
	<-answered
	if len(server.Pushes()) != 1 {
		t.Fatalf("%d pushes were kept", len(server.Pushes()))
	}
	push := <-server.Pushes()
	if push.User != (User{MSISDN: "15550100123"}) || !cmp.Equal(push.Data.Document("a&b"), document) {
		t.Errorf("got %+v", push)
	}
}

func TestUserDataOfAnotherKindIsAnError(t *testing.T) {
	server := dial(t, func(h wiretest.HSS) { h.Answer(nil, success, vm(702, "<IMSSubscription/>")) })
	_, err := server.Do(t.Context(), UDR{})
	if !errors.Is(err, ErrMalformed) || !strings.Contains(err.Error(), "no Sh-Data document") {
		t.Errorf("got %v", err)
	}
}
