package console_test

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store/telemetry"
)

var screenshot = flag.String("screenshot", "", "save a picture of the overview in this `file`")

func TestKeyboardInBrowser(t *testing.T) {
	node := start(t)
	c := openChromium(t, node)
	c.visit("/")
	c.inspect("login")
	c.logIn(newToken(t, node, "maria", access.Admin))
	c.shows("No requests in the last hour.", "No CSCF is connected.", "Nothing was refused lately.")
	c.inspect("overview-empty")
	c.tabTo("Skip to the content").tabTo("Subscribers").enter("")
	c.inspect("search-empty")

	c.tabTo("Add subscriber").enter("")
	c.tabTo("impi").enter(strings.Join([]string{"alice", "", "first", "first", "0555", "", "Alice"}, kb.Tab))
	c.awaitFocus("msisdn")
	c.inspect("add-refused")
	got := c.evaluate(`[impi, password, msisdn, display_name].map(e => e.value).join()`)
	if got != "alice,,0555,Alice" {
		t.Errorf("the form has kept %s", got)
	}
	c.tabTo("password").enter(strings.Join([]string{"first", "first", "+15550100"}, kb.Tab))
	c.shows("The subscriber is added.", "tel:+15550100")

	scscf := node.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	c.tabTo("Change password").enter("")
	c.inspect("password")
	c.tabTo("password").enter("second" + kb.Tab + "second")
	wantPassword(t, scscf.NextPush().Digest, "second")
	c.shows("The password is changed.")
	c.inspect("subscriber")

	c.tabTo("Delete").enter("")
	c.inspect("delete")
	c.tabTo("Delete subscriber").enter("")
	c.shows("is deleted.")
	c.tabTo("Log out").enter("")
	c.shows("You are logged out.")
}

func TestMarkupStaysTextInBrowser(t *testing.T) {
	node := start(t)
	ctx := t.Context()
	const markup = `"'></textarea></title><marquee><img/src=x/onerror=alert(1)>&amp;`
	long := strings.Repeat("w", 60)
	must(node.Provisioning.PutProfile(ctx, markup, ims.ProfileName(long), ims.ServiceProfile{IFCs: []ims.IFC{{
		Trigger: &ims.TriggerPoint{
			SPTs: []ims.SPT{{Header: &ims.SIPHeader{Name: "Subject", Content: markup}}},
		},
		ApplicationServer: ims.ApplicationServer{
			ServerName:  ims.ServerName("sip:" + long + ".example.org"),
			ServiceInfo: markup,
		},
	}}}, nil))
	node.Put(fmt.Sprintf(`{"id": %[1]q, "enabled": false, "allowed_visited_networks": ["visited.example.net"],
		"capabilities": {"mandatory": [1, 2]},
		"charging": {"primary_ccf": "aaa://ccf.example.org"}, "webrtc": {"wafs": ["waf.example.org"]},
		"loose_route": true,
		"private_identities": [{"impi": %[2]q, "digest": {"password": "secret", "username": %[1]q}},
			{"impi": "line", "nba": {"line_ids": [%[1]q]}}],
		"implicit_sets": [{"public_identities": [{"impu": %[2]q, "display_name": %[1]q, "service_profile": %[2]q},
			{"impu": "tel:+15550100", "barred": true}]}]}`,
		markup, long))
	event := telemetry.Event{
		At:           time.Now(),
		Kind:         telemetry.RefusalEvent,
		Command:      "MAR",
		Detail:       markup,
		Peer:         markup,
		IMPU:         markup,
		Subscription: markup,
		Reason:       markup,
	}
	if err := telemetry.New(node.Store).AddHistory(ctx, []telemetry.Event{event}); err != nil {
		t.Fatal(err)
	}
	report(t, node, telemetry.NodeReport{
		Name:  markup,
		Peers: []telemetry.Peer{{Host: markup, Product: markup, Since: time.Now()}},
	})

	c := openChromium(t, node)
	id := url.QueryEscape(markup)
	c.logIn(newToken(t, node, long, access.Admin))
	for name, path := range map[string]string{
		"overview":   "/",
		"search":     "/subscribers?q=" + id,
		"subscriber": "/subscriber?id=" + id,
		"profile":    "/profile?name=" + long,
		"deregister": "/subscriber/deregister?id=" + id,
	} {
		c.visit(path)
		c.shows(markup)
		c.inspect("markup-" + name)
	}
	paths := map[string]string{
		"profiles": "/profiles",
		"sim":      "/subscribers/add-sim",
		"missing":  "/subscriber?id=x" + id,
	}
	for name, path := range paths {
		c.visit(path)
		c.inspect("markup-" + name)
	}
	c.visit("/profile/edit?name=" + long)
	c.inspect("markup-edit")
	c.tabTo("Save profile").enter("")
	c.shows("Nothing has changed.")
	c.visit("/subscribers")
	c.tabTo(markup).enter("")
	c.tabTo("Delete").enter("")
	c.tabTo("Delete subscriber").enter("")
	c.shows(markup + " is deleted.")
	c.inspect("markup-deleted")

	c.evaluate(`document.body.setAttribute("style", "color: red"), ""`)
	hsstest.Eventually(t, "the policy's refusal of an inline style", func() bool {
		return strings.Contains(c.evaluate(findFaults), "violates style-src")
	})
}

// report speaks for another node, with an hour of made-up traffic.
func report(t *testing.T, node *hsstest.Node, other telemetry.NodeReport) {
	var counts []telemetry.RequestCount
	random := rand.New(rand.NewPCG(1, 2))
	now := time.Now()
	for ago := range 61 {
		minute := now.Truncate(time.Minute).Add(-time.Duration(ago) * time.Minute)
		perSecond := 26 + 7*math.Cos(float64(ago)/9) + 4*random.Float64()
		elapsed := min(now.Truncate(telemetry.HeartbeatInterval).Sub(minute), time.Minute)
		load := perSecond * elapsed.Seconds()
		refused := 0.01 + 0.16*math.Exp(-math.Pow(float64(ago-21)/2.5, 2))
		for command, share := range map[string]float64{"UAR": 0.34, "MAR": 0.17, "SAR": 0.2, "LIR": 0.29} {
			counts = append(counts, telemetry.RequestCount{
				Minute:   minute,
				Command:  command,
				Requests: int64(load * share),
				Refused:  int64(load * share * refused),
			})
		}
	}
	other.StartedAt = now.Add(-72 * time.Hour)
	if err := telemetry.New(node.Store).Heartbeat(t.Context(), other, counts); err != nil {
		t.Fatal(err)
	}
}

// populate registers most of some subscribers, through a node that leaves no mark on the chart.
func populate(t *testing.T, env hsstest.Env, subscribers int) {
	node := hsstest.Start(t, env)
	scscf := node.Dial(simulator.Config{})
	node.Put(hsstest.DigestUser("alice", "secret"))
	node.Put(hsstest.AKAUser("bob", hsstest.K, hsstest.OPc))
	for i := range subscribers - 2 {
		name := fmt.Sprint("desk", 1000+i)
		node.Put(hsstest.DigestUser(name, "secret"))
		if i%9 != 0 {
			scscf.Register(name, ims.SchemeDigest)
		}
	}
	node.Stop()
	execSQL(t, node, `DELETE FROM request_count`)
}

func TestOverviewInBrowser(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	subscribers := 12
	if *screenshot != "" {
		subscribers = 1284
	}
	populate(t, env, subscribers)
	node := hsstest.Start(t, env)
	c := openChromium(t, node)
	scscf := node.Dial(simulator.Config{})
	icscf := node.Dial(simulator.Config{Host: "icscf.ims.example.org"})
	icscf.Expect(ims.UserUnknown, simulator.UAR{IMPI: hsstest.IMPI("carol"), IMPU: hsstest.IMPU("carol")})
	icscf.Expect(ims.IdentitiesDontMatch, simulator.UAR{IMPI: hsstest.IMPI("alice"), IMPU: hsstest.IMPU("bob")})
	scscf.Expect(ims.AuthSchemeNotSupported, simulator.MAR{
		IMPI:   hsstest.IMPI("bob"),
		IMPU:   hsstest.IMPU("bob"),
		Scheme: ims.SchemeDigest,
	})

	c.logIn(newToken(t, node, "maria", access.Admin))
	hsstest.Eventually(t, "the node's peers and refusals", func() bool {
		status := must(node.Operations.Status(t.Context()))
		events := must(node.Operations.History(t.Context(), operations.HistoryQuery{Limit: 3}))
		return len(events) == 3 && len(status.Nodes) == 1 && len(status.Nodes[0].Peers) == 2
	})
	report(t, node, telemetry.NodeReport{
		Name:     "hss2:3868",
		Version:  "v1.0.0",
		Diameter: []string{"tcp://192.0.2.12:3868"},
	})
	c.visit("/")
	if *screenshot != "" {
		c.do(chromedp.EmulateViewport(1200, 874))
		c.save(*screenshot, chromedp.CaptureScreenshot())
		return
	}
	c.shows("Subscribers\n12\n", "Registered\n8\n66% of all", "Peers\n2\n", "5001 USER_UNKNOWN",
		"sip:carol@ims.example.org", "tcp://192.0.2.12:3868")
	// The newest minutes may have begun since the report.
	bars := c.evaluate(`"" + [...document.querySelectorAll("rect.all")].slice(0, 55)
		.filter(e => e.getBBox().height > 10).length`)
	if bars != "55" {
		t.Errorf("the chart draws %s of its first 55 bars", bars)
	}
	c.inspect("overview")
	c.tabTo("q").enter("desk")
	c.inspect("search")
	c.visit("/subscriber?id=" + hsstest.IMPI("bob"))
	c.shows("5006 AUTH_SCHEME_NOT_SUPPORTED")
}
