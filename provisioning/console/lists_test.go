package console_test

import (
	"fmt"
	"html"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// turn follows the link with this label under a list.
func (u *user) turn(from response, label string) response {
	u.t.Helper()
	link := regexp.MustCompile(`href="([^"]*)"[^>]*>` + label).FindStringSubmatch(from.body)
	if link == nil {
		u.t.Fatalf("%s has no link %q", from.path, label)
	}
	return u.get(html.UnescapeString(link[1])).want(200)
}

// hasRows wants these rows in this order, and no others. A row is known by the first group of pattern.
func (r response) hasRows(pattern string, want ...string) response {
	r.t.Helper()
	var got []string
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(r.body, -1) {
		got = append(got, match[1])
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("%s has the rows %v, want %v", r.path, got, want)
	}
	return r
}

// pagesBothWays walks a list of three pages to its end and back.
func (u *user) pagesBothWays(path, pattern string, rows []string) {
	u.t.Helper()
	page := u.get(path).want(200).hasRows(pattern, rows[:25]...).lacks("First page", "Previous page")
	page = u.turn(page, "Next page").hasRows(pattern, rows[25:50]...)
	page = u.turn(page, "Next page").hasRows(pattern, rows[50:]...).lacks("Next page")
	u.turn(page, "First page").hasRows(pattern, rows[:25]...)
	page = u.turn(page, "Previous page").hasRows(pattern, rows[25:50]...)
	u.turn(page, "Next page").hasRows(pattern, rows[50:]...)
	page = u.turn(page, "Previous page").hasRows(pattern, rows[:25]...).lacks("First page", "Previous page")
	u.turn(page, "Next page").hasRows(pattern, rows[25:50]...)
}

const subscriberRow = `<td class="lead"><a href="/subscriber\?id=(\w+)`

func addHistory(t *testing.T, node *hsstest.Node, events ...telemetry.Event) {
	t.Helper()
	if err := telemetry.New(node.Store).AddHistory(t.Context(), events); err != nil {
		t.Fatal(err)
	}
}

func TestSubscribersPageBothWaysAndKeepTheirFilter(t *testing.T) {
	node := start(t)
	var rows []string
	for i := range 53 {
		rows = append(rows, fmt.Sprintf("user%02d", i))
		node.Put(hsstest.DigestUser(rows[i], "secret"))
	}
	node.Put(hsstest.DigestUser("alice", "secret"))
	node.Put(hsstest.DigestUser("zoe", "secret"))
	u := logIn(t, node, access.Viewer)
	u.pagesBothWays("/subscribers?q=user", subscriberRow, rows)
	for _, beyondTheEnd := range []string{"after=zz", "before=a"} {
		empty := u.get("/subscribers?q=user&"+beyondTheEnd).want(200, "No subscriber matches.")
		u.turn(empty, "First page").hasRows(subscriberRow, rows[:25]...)
	}
}

func TestSubscribersAreFiltered(t *testing.T) {
	node := startWithAlice(t)
	must(node.Provisioning.PutProfile(t.Context(), hsstest.Actor, "gold", ims.ServiceProfile{}, nil))
	node.Put(`{"private_identities": [{"impi": "carol", "digest": {"password": "secret"}}],
		"implicit_sets": [{"public_identities": [{"impu": "carol", "service_profile": "gold"}]}]}`)
	node.Put(`{"reference": "Goldsmith 4711", "private_identities": [{"impi": "erin", "digest": {"password": "pw"}}]}`)
	node.Put(`{"enabled": false, "private_identities": [{"impi": "dave", "digest": {"password": "secret"}}]}`)
	node.Dial(simulator.Config{Host: "east.example.org"}).Register("carol", ims.SchemeDigest)
	west := node.Dial(simulator.Config{Host: "west.example.org"})
	west.Register("alice", ims.SchemeDigest)
	west.Expect(ims.Success, simulator.SAR{IMPU: hsstest.IMPU("bob"), Type: ims.UnregisteredUser})
	node.DialMME("mme.example.org", nil).Attach(stockIMSI)
	u := logIn(t, node, access.Viewer)
	for query, want := range map[string]string{
		"state=registered":                        "alice carol",
		"state=unregistered":                      "bob",
		"state=disabled":                          "dave",
		"q=gold":                                  "erin",
		"q=SMITH+4711":                            "erin",
		"q=jones+4711":                            "",
		"profile=gold":                            "carol",
		"profile=default&state=registered":        "alice",
		"scscf=sip:west.example.org":              "alice bob",
		"scscf=+EAST.example.org":                 "carol",
		"scscf=west.example.org&state=registered": "alice",
		"scscf=west.example.org&q=carol":          "",
		"scscf=west":                              "",
		"mme=MME.example.org":                     "stock",
	} {
		u.get("/subscribers?"+query).want(200).hasRows(subscriberRow, strings.Fields(want)...)
	}
	u.get("/subscribers?profile=gold&state=disabled").want(200, "<option selected>gold", `"disabled" selected`)
	u.get("/subscribers?q="+strings.Repeat("a", 1025)).want(422, "longer than 1024 bytes")
}

func TestSearchFindsNamesAndNumbersAsPeopleWriteThem(t *testing.T) {
	node := start(t)
	node.Put(fmt.Sprintf(`{"private_identities": [{"impi": "joerg",
			"aka": {"imsi": "001010123456789", "iccid": "8900100000000000014", "k": %q, "opc": %q}}],
		"implicit_sets": [{"public_identities": [
			{"impu": "joerg", "display_name": "Jörg müller <Sales>"}, {"impu": "tel:+14155550100"}]}]}`,
		hsstest.K, hsstest.OPc))
	node.Put(`{"private_identities": [{"impi": "london", "digest": {"password": "secret"}}],
		"implicit_sets": [{"public_identities": [{"impu": "tel:+442079460000"}]}]}`)
	u := logIn(t, node, access.Viewer)
	for text, want := range map[string]string{
		"1 (415) 555-0100":                  "joerg",
		"415-555-0100":                      "joerg",
		"415.555.0100":                      "joerg",
		"0014155550100":                     "joerg",
		"+1\u00a0415\u00a0555\u00a00100":    "joerg",
		"\u202a+1 415\u2011555\u20110100\n": "joerg",
		"001 01 0123456789":                 "joerg",
		"8900 1000 0000 0000 014":           "joerg",
		"MÜLLER":                            "joerg",
		"jörg mü":                           "joerg",
		"020 7946 0000":                     "london",
		"+44 (0)20 7946 0000":               "london",
		"415-555-0101":                      "",
	} {
		u.get("/subscribers?q="+url.QueryEscape(text)).want(200).hasRows(subscriberRow, strings.Fields(want)...)
	}
	u.get("/subscribers").hasRows(`<bdi>(Jörg[^<]*)`, "Jörg müller &lt;Sales&gt;")
}

func TestTheHistoryOfADeletedSubscriberHasNoDeadLink(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "secret"))
	u := logIn(t, node, access.Admin)
	for _, kind := range []telemetry.EventKind{telemetry.RefusalEvent, telemetry.PushEvent} {
		addHistory(t, node, telemetry.Event{At: time.Now(), Kind: kind, Subscription: hsstest.IMPI("alice")})
	}
	u.get("/refusals?kind=push").want(200, alicePage).lacks("deleted")
	u.submit(aliceDelete).want(200, "is deleted")
	for _, path := range []string{"/", "/refusals?kind=all", "/subscribers?q=" + hsstest.IMPI("alice")} {
		u.get(path).want(200, "has since been deleted").lacks(alicePage)
	}
	u.get("/audit").want(200, "subscription.delete").lacks(alicePage)
}

func TestTheOverviewsRateFollowsTheLoad(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "secret"))
	u := logIn(t, node, access.Viewer)
	scscf := node.Dial(simulator.Config{})
	hsstest.Eventually(t, "a rate of MARs", func() bool {
		scscf.Register("alice", ims.SchemeDigest)
		return strings.Contains(u.get("/").body, "<span>MAR <b>")
	})
	u.await("/", "Last 5 seconds <b>0</b>").lacks("<span>MAR <b>")
}

func TestRefusalsPageBothWaysAmongEventsOfOneMoment(t *testing.T) {
	node := start(t)
	now := time.Now()
	var rows []string
	var events []telemetry.Event
	for i := range 53 {
		rows = append(rows, fmt.Sprint("cause", i))
		at := now.Add(time.Duration(i/10) * time.Millisecond)
		events = append(events,
			telemetry.Event{At: at, Kind: telemetry.RefusalEvent, Command: "MAR", Reason: rows[i]},
			telemetry.Event{At: at, Kind: telemetry.RefusalEvent, Command: "UAR", Reason: "cause0"})
	}
	addHistory(t, node, events...)
	slices.Reverse(rows)
	u := logIn(t, node, access.Viewer)
	u.pagesBothWays("/refusals?command=mar", `(cause\d+)`, rows)
	for _, place := range []string{"x", "1", "-1.1", "999999999999999999999.1"} {
		u.get("/refusals?after="+place).want(400, "names no page")
	}
}

func TestRefusalsAreFiltered(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "secret"))
	u := logIn(t, node, access.Viewer)
	u.get("/refusals").want(200, "Nothing was refused lately.")
	impi, impu := hsstest.IMPI("alice"), hsstest.IMPU("alice")
	icscf := node.Dial(simulator.Config{Host: "icscf.example.org"})
	scscf := node.Dial(simulator.Config{Host: "scscf.example.org"})
	icscf.Expect(ims.IdentityNotRegistered, simulator.LIR{IMPU: impu})
	icscf.Expect(ims.UserUnknown, simulator.UAR{IMPI: hsstest.IMPI("ghost"), IMPU: hsstest.IMPU("ghost")})
	scscf.Expect(ims.Success, simulator.MAR{IMPI: impi, IMPU: impu, Scheme: ims.SchemeDigest})
	scscf.Expect(ims.Success, simulator.SAR{IMPI: impi, IMPU: impu, Type: ims.AuthenticationFailure})
	for _, command := range []string{"LIR", "UAR", "SAR"} {
		u.await("/refusals?kind=all", "<td>"+command)
	}
	for query, want := range map[string]string{
		"":                        "SAR UAR",
		"kind=refusal":            "UAR",
		"kind=warning":            "SAR",
		"kind=routine":            "LIR",
		"kind=push":               "",
		"kind=all&identity=alice": "SAR LIR",
		"identity=ghost":          "UAR",
		"command=sar":             "SAR",
		"result=5001":             "UAR",
		"result=500":              "",
		"result=user+unknown":     "UAR",
		"kind=all&peer=ICSCF":     "UAR LIR",
		"peer=%25":                "",
		"peer=%00%ff":             "",
	} {
		u.get("/refusals?"+query).want(200).hasRows(`<td>([A-Z]{3}) `, strings.Fields(want)...)
	}
	u.get("/refusals?kind=push").want(200, "Nothing matches.")
	u.get("/refusals?kind=other").want(400, "The kind must be")
}

func TestTheAuditLogPagesBothWaysAndIsFiltered(t *testing.T) {
	node := start(t)
	var rows []string
	for i := range 53 {
		rows = append(rows, fmt.Sprint("change", i))
	}
	execSQL(t, node, `INSERT INTO audit (at, actor, action, subject, detail)
		SELECT now() - interval '3 days', 'cli:root', 'profile.put', subject, 'change' || n
		FROM generate_series(0, 52) n, unnest('{gold,silver}'::text[]) subject ORDER BY n`)
	slices.Reverse(rows)
	node.Put(`{"private_identities": [{"impi": "alice", "digest": {"password": "secret"}}],
		"implicit_sets": [{"public_identities": [{"impu": "tel:+15550100"}]}]}`)
	u := logIn(t, node, access.Support)
	u.pagesBothWays("/audit?identity=gold", `(change\d+)`, rows)

	const action = `<td class="tight">([a-z.]+)</td>`
	u.get("/audit?since=2d").want(200).hasRows(action, "token.create", "subscription.put")
	u.get("/audit?identity=%2B1+555+0100").want(200).hasRows(action, "subscription.put")
	u.get("/audit?identity=gold&since=2d").want(200, "No record matches.")
	u.get("/audit?identity=gold&since=lately").want(422, "“Since” must", `value="lately"`, `value="gold"`)
	u.get("/audit?before=0").want(400, "names no page")
}
