package diameter

import (
	"errors"
	"strings"
	"testing"
)

func agents(t *testing.T, text string) option {
	t.Helper()
	list, err := ParseAgentList(text, AnyAgent())
	must(t, err)
	return func(c *Config) { c.Applications[0].Agents = list }
}

func marFrom(host string) []byte {
	return message(flagsRP, commandMAR, testApp, session, origin(host), toRealm, alice)
}

func TestOnlyAnAgentActsForAnotherHost(t *testing.T) {
	for list, permitted := range map[string]bool{
		"":                        true,
		"127.0.0.1":               true,
		"DRA*.ims.test@127.0.0.1": true,
		"none":                    false,
		"other@127.0.0.1":         false,
		"dra.ims.test@192.0.2.1":  false,
	} {
		t.Run(list, func(t *testing.T) {
			n, addr := startNode(t, agents(t, list))
			w := openWire(t, addr, "dra.ims.test", advertiseRelay)
			w.ask(marFrom("DRA.ims.test")).wantResult(2001)
			foreign := w.ask(marFrom("scscf.ims.test"))
			routes := map[string]RouteKind{"dra.ims.test": NoRoute, "": NoRoute}
			if permitted {
				foreign.wantResult(2001)
				routes = map[string]RouteKind{"dra.ims.test": ViaAgent, "": AnyRelay}
			} else {
				foreign.wantResult(5003).wantMessage("add dra.ims.test@127.0.0.1 to QUINTET_ALLOW_AGENTS")
			}
			for via, want := range routes {
				_, got := n.Route(testApp, "scscf.ims.test", via)
				if got != want {
					t.Errorf("the route with via %q is of kind %d, want %d", via, got, want)
				}
			}
			_, own := n.Route(testApp, "dra.ims.test", "")
			if own != Direct {
				t.Errorf("the route to the peer itself is of kind %d", own)
			}
		})
	}
}

func TestAnApplicationHasNoAgentsUnlessItSaysSo(t *testing.T) {
	nobody, err := ParseAgentList("", AgentList{})
	must(t, err)
	_, addr := startNode(t, func(c *Config) { c.Applications[0].Agents = nobody })
	openWire(t, addr, "dra.ims.test", advertiseRelay).ask(marFrom("scscf.ims.test")).wantResult(5003)
}

func TestADialledPeerIsNoAgentUnlessListed(t *testing.T) {
	server := listenWire(t)
	must(t, newTestNode(t, agents(t, "none")).KeepConnected(server.addr))
	server.answerCER(success).ask(marFrom("scscf.ims.test")).wantResult(5003)
}

func TestAPendingRequestDoesNotFailOverToAnUnlistedRelay(t *testing.T) {
	n, addr := startNode(t, agents(t, "none"))
	scscf := openWire(t, addr, "scscf.ims.test", advertiseCx)
	openWire(t, addr, "dra.ims.test", advertiseRelay)
	done := sendRTR(t, n.Peers()[0])
	scscf.expect(commandRTR)
	must(t, scscf.Close())
	err := next(t, done).err
	if !errors.Is(err, ErrLinkLost) {
		t.Errorf("got %v", err)
	}
}

func TestEachUnlistedAgentIsReportedOnce(t *testing.T) {
	for list, want := range map[string]int{"": 1, "127.0.0.1": 0} {
		var log logBuffer
		n, addr := startNode(t, agents(t, list), log.attach)
		for range 2 {
			w := openWire(t, addr, "sender.ims.test", advertiseCx)
			w.ask(marFrom("scscf.ims.test")).wantResult(2001)
			w.ask(marFrom("icscf.ims.test")).wantResult(2001)
		}
		openWire(t, addr, "plain.ims.test", advertiseCx).ask(marFrom("plain.ims.test")).wantResult(2001)
		openWire(t, addr, "receiver.ims.test", advertiseRelay)
		relay, _ := n.Route(testApp, "scscf.ims.test", "")
		sendRTR(t, relay)
		sendRTR(t, relay)

		log.mu.Lock()
		lines := log.lines.String()
		log.mu.Unlock()
		for peer, want := range map[string]int{"sender": want, "receiver": want, "plain": 0} {
			got := strings.Count(lines, `or set it to none" peer=`+peer)
			if got != want {
				t.Errorf("with the list %q, %s has %d warnings, want %d:\n%s", list, peer, got, want, lines)
			}
		}
	}
}

func TestBadAgentLists(t *testing.T) {
	for text, want := range map[string]string{
		"none, 10.0.0.1": "none must stand alone",
		"dra.ims.test":   "origin-host@CIDR",
	} {
		_, err := ParseAgentList(text, AnyAgent())
		wantError(t, err, want)
	}
}
