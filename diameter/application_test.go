package diameter

import (
	"errors"
	"slices"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

const s6aApp = 16777251

var advertiseS6a = group(avp.VendorSpecificApplicationID,
	number(avp.VendorID, testVendor), number(avp.AuthApplicationID, s6aApp))

// withS6a adds a second application, which has the commands of the first but none of its further AVPs.
func withS6a(t *testing.T, peers string) option {
	t.Helper()
	list, err := ParseAllowList(peers)
	must(t, err)
	return func(c *Config) {
		c.Applications = append(c.Applications, Application{
			Name: "S6a", ID: s6aApp, Vendor: testVendor, SupportedVendors: []uint32{testVendor},
			Commands: c.Applications[0].Commands,
			Access:   Access{Peers: list, PeersSetting: "QUINTET_ALLOW_S6A"},
		})
	}
}

func requestIn(application uint32, host string, more ...[]byte) []byte {
	return message(flagsRP, commandMAR, application, session, origin(host), toRealm, alice, slices.Concat(more...))
}

func (m received) wantApplications(ids ...uint32) {
	m.t.Helper()
	var groups [][]byte
	for _, id := range ids {
		groups = append(groups, number(avp.VendorID, testVendor), number(avp.AuthApplicationID, id))
	}
	m.want(avp.VendorSpecificApplicationID, groups...)
}

func reconfigure(t *testing.T, n *Node, options ...option) {
	t.Helper()
	cfg := testConfig()
	for _, o := range options {
		o(&cfg)
	}
	must(t, n.Reconfigure(cfg))
}

func TestAPeerGetsOnlyTheApplicationsThatItIsAdmittedFor(t *testing.T) {
	for host, admitted := range map[string][]uint32{
		"cscf.test":     {testApp},
		"mme.test":      {s6aApp},
		"cscf.mme.test": {testApp, s6aApp},
	} {
		// What a peer advertises gains it nothing.
		for _, advertised := range [][]byte{slices.Concat(advertiseCx, advertiseS6a), advertiseRelay} {
			n, addr := startNode(t, allowing(t, "cscf.*@127.0.0.1"), withS6a(t, "*mme.test@127.0.0.1"))
			w := dialWire(t, addr)
			w.ask(cer(host, advertised)).wantResult(2001).wantApplications(admitted...)
			for id, setting := range map[uint32]string{testApp: "QUINTET_ALLOW_PEERS", s6aApp: "QUINTET_ALLOW_S6A"} {
				answer := w.ask(requestIn(id, host))
				_, route := n.Route(id, host, "")
				if slices.Contains(admitted, id) {
					answer.wantResult(2001)
					if route != Direct {
						t.Errorf("%s has no direct route in application %d", host, id)
					}
					continue
				}
				answer.wantResult(3007).wantFlags(diam.ProxiableFlag | diam.ErrorFlag)
				answer.wantMessage("add " + host + "@127.0.0.1 to " + setting)
				err := n.Peers()[0].Send(id, commandRTR, host, testRealm, addAlice, func(*Message, error) {})
				if route != NoRoute || err == nil {
					t.Errorf("%s can be sent requests of application %d", host, id)
				}
			}
		}
	}
}

func TestARefusedCERNamesTheSettingOfItsApplication(t *testing.T) {
	for cxPeers, code := range map[string]uint32{"127.0.0.1": 5010, "none": 3010} {
		_, addr := startNode(t, allowing(t, cxPeers), withS6a(t, "none"))
		cea := dialWire(t, addr).ask(cer("mme.test", advertiseS6a))
		cea.wantResult(code).wantMessage("add mme.test@127.0.0.1 to QUINTET_ALLOW_S6A")
	}
}

func TestAnApplicationIsSwitchedOnAndOffUnderOpenConnections(t *testing.T) {
	n, addr := startNode(t, withS6a(t, "none"))
	both := openWire(t, addr, "both.test", slices.Concat(advertiseCx, advertiseS6a))
	both.ask(requestIn(s6aApp, "both.test")).wantResult(3007)

	reconfigure(t, n, withS6a(t, "127.0.0.1"))
	both.ask(requestIn(s6aApp, "both.test")).wantResult(2001)
	mme := openWire(t, addr, "mme.test", advertiseS6a)

	reconfigure(t, n, withS6a(t, "none"))
	mme.expect(diam.DisconnectPeer)
	mme.ask(requestIn(s6aApp, "mme.test")).wantResult(3007)
	both.ask(requestIn(s6aApp, "both.test")).wantResult(3007)
	both.ask(requestIn(testApp, "both.test")).wantResult(2001)
}

func TestAnAgentInOneApplicationIsNoneInAnother(t *testing.T) {
	n, addr := startNode(t, withS6a(t, "127.0.0.1"))
	dra := openWire(t, addr, "dra.test", advertiseRelay)
	dra.ask(requestIn(testApp, "far.test")).wantResult(2001)
	dra.ask(requestIn(s6aApp, "far.test")).wantResult(5003)
	_, route := n.Route(s6aApp, "far.test", "dra.test")
	if route != NoRoute {
		t.Errorf("the route is of kind %d", route)
	}
}

func TestARequestGoesOnlyOnAConnectionThatSpeaksItsApplication(t *testing.T) {
	n, addr := startNode(t, withS6a(t, "127.0.0.1"))
	ofS6a := openWire(t, addr, "core.test", advertiseS6a)
	openWire(t, addr, "core.test", advertiseCx)
	p, _ := n.Route(s6aApp, "core.test", "")
	done := make(chan error, 1)
	must(t, p.Send(s6aApp, commandRTR, "core.test", testRealm, addAlice, func(_ *Message, err error) { done <- err }))
	request := ofS6a.expect(commandRTR)
	if request.ApplicationID != s6aApp {
		t.Errorf("the header has application %d", request.ApplicationID)
	}
	must(t, ofS6a.Close())
	if err := next(t, done); !errors.Is(err, ErrLinkLost) {
		t.Errorf("the request failed over to the connection of Cx: %v", err)
	}
}

func TestADialledPeerMustBeListedUnlessTheApplicationSaysOtherwise(t *testing.T) {
	for peers, want := range map[string]uint32{"none": 3007, "nobody.test@127.0.0.1": 3007, "127.0.0.1": 2001} {
		server := listenWire(t)
		n := newTestNode(t, allowing(t, "192.0.2.1"), withS6a(t, peers), func(c *Config) {
			c.Applications[1].Agents = AnyAgent()
		})
		must(t, n.KeepConnected(server.addr))
		w := server.answerCER(success)
		w.ask(requestIn(testApp, "far.test")).wantResult(2001)
		w.ask(requestIn(s6aApp, "far.test")).wantResult(want)
	}
}

func TestEachApplicationHasItsOwnDictionary(t *testing.T) {
	_, addr := startNode(t, withS6a(t, "127.0.0.1"))
	w := openWire(t, addr, "dra.test", advertiseRelay)
	ofCx := tgpp(userData.Code, []byte("data"))
	w.ask(requestIn(testApp, "dra.test", ofCx)).wantResult(2001)
	w.ask(requestIn(s6aApp, "dra.test", ofCx)).wantResult(5001)
}
