package diameter

import "testing"

func TestReconfigureJudgesOpenConnections(t *testing.T) {
	n, addr := startNode(t, func(*Config) {})
	caller, _ := startNode(t, func(c *Config) { c.OriginHost = "dra.ims.test" })
	dialled, err := caller.Dial(t.Context(), addr)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		agents AgentList
		want   RouteKind
	}{{AgentList{}, NoRoute}, {AnyAgent(), ViaAgent}} {
		next := testConfig()
		next.Applications[0].Agents = c.agents
		if err := n.Reconfigure(next); err != nil {
			t.Fatal(err)
		}
		_, kind := n.Route(testApp, "far.test", "dra.ims.test")
		if kind != c.want {
			t.Errorf("with the agents %+v the route is %d, want %d", c.agents, kind, c.want)
		}
	}

	elsewhere, err := ParseAllowList("192.0.2.0/24")
	if err != nil {
		t.Fatal(err)
	}
	cfg := testConfig()
	cfg.Applications[0].Peers = elsewhere
	next := newAdmission(&cfg)
	if !next.apply(dialled) || next.apply(n.Peers()[0]) {
		t.Error("the list of peers must apply to those that called in, and to no others")
	}
}
