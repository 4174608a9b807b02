package console_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/console"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// browserForm is a form that is not on a subscriber's page, and how to try it.
type browserForm struct {
	path string
	// provisioner says that this role may use the form, as well as admins.
	provisioner bool
	answers     []string
	button      string
	// meanwhile makes the loaded page stale. Sending it must then show refusal, and change nothing.
	meanwhile func(*testing.T, *hsstest.Node)
	refusal   string
	// mended replaces the answers that have become impossible.
	mended []string
	shows  string
}

const (
	changedSince = "has changed since this page was loaded"
	liveSCSCF    = "sip:scscf.ims.example.org"
	lostSCSCF    = "sip:lost.ims.example.org"
)

// browserForms are filled in one after the other, each on what those before it have left.
var browserForms = []browserForm{
	{
		path: "/subscribers/add", provisioner: true, button: "Add subscriber",
		answers:   []string{"impi", "carol", "password", "x", "again", "x", "display_name", "Carol"},
		meanwhile: putSubscriber(hsstest.DigestUser("carol", "first")), refusal: "already exists",
		mended: []string{"impi", "carla"}, shows: "The subscriber is added.",
	},
	{
		path: "/subscribers/add-sim", provisioner: true, button: "Add subscriber",
		answers: []string{"imsi", "001010000000007", "mnc_length", "2", "k", hsstest.OP, "opc", hsstest.OPc},
		meanwhile: putSubscriber(fmt.Sprintf(
			`{"private_identities": [{"impi": "card", "aka": {"imsi": "001010000000007", "k": %q, "opc": %q}}]}`,
			hsstest.OPc, hsstest.OPc)),
		refusal: "already belongs",
		mended:  []string{"imsi", "001010000000008"}, shows: "The subscriber is added.",
	},
	{
		path: "/profiles/add", button: "Add profile",
		answers:   []string{"name", "taken", "text", voicemail},
		meanwhile: putProfile("taken"), refusal: "exists already",
		mended: []string{"name", "vm"}, shows: "The profile is saved.",
	},
	{
		path: "/profile/edit?name=vm", button: "Save profile",
		answers:   []string{"text", "media_profile_id: 7"},
		meanwhile: putProfile("vm"), refusal: changedSince, shows: "The profile is saved.",
	},
	{
		path: "/profile/delete?name=vm", button: "Delete profile",
		meanwhile: putProfile("vm"), refusal: changedSince, shows: "The profile vm is deleted.",
	},
	{
		path: "/eps-profiles/add", button: "Add profile",
		answers:   []string{"name", "taken"},
		meanwhile: putEPSProfile("taken", "other"), refusal: "exists already",
		mended: []string{"name", "iot"}, shows: "The profile is saved.",
	},
	{
		path: "/eps-profile/edit?name=iot", button: "Save profile",
		answers:   []string{"text", epsProfileWith("meters")},
		meanwhile: putEPSProfile("iot", "other"), refusal: changedSince, shows: "The MMEs that hold it get the change.",
	},
	{
		path: "/eps-profile/delete?name=iot", button: "Delete profile",
		meanwhile: putEPSProfile("iot", "other"), refusal: changedSince, shows: "The profile iot is deleted.",
	},
	{
		path: "/application-servers/add", button: "Add server",
		answers:   []string{"host", "taken.example.org", "read", "0, 11"},
		meanwhile: permitServer("taken.example.org"), refusal: "is listed already",
		mended: []string{"host", "as.example.org"}, shows: "The permissions of as.example.org are saved.",
	},
	{
		path: "/application-server/edit?host=as.example.org", button: "Save permissions",
		answers:   []string{"write", "0"},
		meanwhile: permitServer("as.example.org"), refusal: changedSince,
		shows: "The permissions of as.example.org are saved.",
	},
	{
		path: "/application-server/delete?host=as.example.org", button: "Remove server",
		meanwhile: permitServer("as.example.org"), refusal: changedSince,
		shows: "The server as.example.org is removed.",
	},
	{
		path: "/tokens/add", button: "Make token",
		answers:   []string{"name", "taken", "role", "support", "expires", "90d"},
		meanwhile: replaceToken("taken"), refusal: "exists already",
		mended: []string{"name", "night"}, shows: "The token night is made, with the role support.",
	},
	{
		path: "/token/revoke?name=night", button: "Revoke token",
		meanwhile: replaceToken("night"), refusal: changedSince, shows: "The token night is revoked.",
	},
	{
		path: "/scscf/release?name=" + lostSCSCF, button: "Release users",
		meanwhile: markDrained(lostSCSCF, "sip:second.example.org"), refusal: changedSince,
		shows: "Released 1 subscription from " + lostSCSCF,
	},
	{
		path: "/scscf/drain?name=" + liveSCSCF, button: "Drain S-CSCF",
		answers:   []string{"rate", "10", "to", "sip:third.example.org"},
		meanwhile: markDrained(liveSCSCF, "sip:second.example.org"), refusal: changedSince,
		shows: "The drain has begun.",
	},
	{
		path: "/scscf/undrain?name=" + lostSCSCF, button: "End drain",
		meanwhile: markDrained(lostSCSCF, "sip:third.example.org"), refusal: changedSince,
		shows: lostSCSCF + " may get users again.",
	},
}

func putSubscriber(text string) func(*testing.T, *hsstest.Node) {
	return func(_ *testing.T, node *hsstest.Node) { node.Put(text) }
}

func putProfile(name ims.ProfileName) func(*testing.T, *hsstest.Node) {
	return func(t *testing.T, node *hsstest.Node) {
		must(node.Provisioning.PutProfile(t.Context(), hsstest.Actor, name, ims.ServiceProfile{}, nil))
	}
}

func epsProfileWith(apn string) string {
	return "ambr: {uplink: 1Mbps, downlink: 2Mbps}\napns: [{name: " + apn + "}]"
}

func putEPSProfile(name ims.EPSProfileName, apn string) func(*testing.T, *hsstest.Node) {
	return func(t *testing.T, node *hsstest.Node) {
		profile := must(document.ParseEPSProfile([]byte(epsProfileWith(apn))))
		must(node.Provisioning.PutEPSProfile(t.Context(), hsstest.Actor, name, *profile))
	}
}

func permitServer(host string) func(*testing.T, *hsstest.Node) {
	return func(t *testing.T, node *hsstest.Node) {
		server := document.ShPermissions{Read: []ims.DataReference{0, 10, 12}, Notify: []ims.DataReference{0}}
		must(node.Provisioning.PutApplicationServer(t.Context(), hsstest.Actor, host, server))
	}
}

func replaceToken(name string) func(*testing.T, *hsstest.Node) {
	return func(t *testing.T, node *hsstest.Node) {
		_, err := node.Access.RevokeToken(t.Context(), hsstest.Actor, name)
		if err != nil && !errors.Is(err, provisioning.ErrNotFound) {
			t.Fatal(err)
		}
		newToken(t, node, name, access.Viewer)
	}
}

// markDrained begins a drain, and stops it before it has moved anybody.
func markDrained(scscf string, successor ims.ServerName) func(*testing.T, *hsstest.Node) {
	return func(t *testing.T, node *hsstest.Node) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		_, err := node.Provisioning.Drain(ctx, hsstest.Actor, provisioning.DrainRequest{
			SCSCF:      scscf,
			Successors: []ims.ServerName{successor},
			Rate:       1,
			OnProgress: func(provisioning.DrainReport) { stop() },
		})
		if !errors.Is(err, context.Canceled) {
			t.Fatalf("the drain has ended with %v", err)
		}
	}
}

func withoutQuery(address string) string {
	path, _, _ := strings.Cut(address, "?")
	return path
}

// pictureName names a page in the gallery.
func pictureName(address string) string {
	name := strings.ReplaceAll(strings.TrimPrefix(withoutQuery(address), "/"), "/", "-")
	return cmp.Or(name, "overview")
}

// changesByTokens counts the audit records of forms. It leaves out Alice and Bob, whom a drain or a release moves
// in the background.
func changesByTokens(t *testing.T, node *hsstest.Node) int {
	entries, _, err := node.Provisioning.AuditLog(t.Context(), provisioning.AuditQuery{Limit: 1000})
	return len(slices.DeleteFunc(must(entries, err), func(e provisioning.AuditEntry) bool {
		return e.Actor == hsstest.Actor || e.Subject == hsstest.IMPI("alice") || e.Subject == hsstest.IMPI("bob")
	}))
}

func TestEachOtherFormInBrowser(t *testing.T) {
	node := startWithAlice(t)
	node.Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
	node.Dial(simulator.Config{Host: "lost.ims.example.org"}).Register("bob", ims.SchemeDigest)
	c := openChromium(t, node)
	logins := logInEachRole(t, node)

	for _, form := range browserForms {
		passed := t.Run(pictureName(form.path), func(t *testing.T) {
			form.try(&chromium{t, c.ctx, c.base}, node, logins)
		})
		if !passed {
			return
		}
	}
}

// try sends the form with each role that may not, then from a stale page, and then with a double click.
func (form browserForm) try(c *chromium, node *hsstest.Node, logins map[access.Role]*user) {
	t := c.t
	before := changesByTokens(t, node)
	allowed := []access.Role{access.Admin}
	if form.provisioner {
		allowed = append(allowed, access.Provisioner)
	}
	c.opensOnlyFor(logins, form.path, allowed...)
	for role, u := range logins {
		if !slices.Contains(allowed, role) {
			forbidden := &user{t, u.base, u.client, u.header}
			forbidden.submit(form.path, form.answers...).want(403, "The role "+string(role)+" may not")
		}
	}
	c.inspect(pictureName(form.path))

	form.meanwhile(t, node)
	c.fill(form.answers...)
	c.click(form.button)
	c.shows(form.refusal)
	c.keeps(form.answers...)
	if changesByTokens(t, node) != before {
		t.Fatal("a stale or forbidden form has made a change")
	}

	c.fill(slices.Concat(form.answers, form.mended)...)
	c.doubleClick(form.button)
	c.shows(form.shows)
	if made := changesByTokens(t, node) - before; made != 1 {
		t.Errorf("a double click has made %d changes", made)
	}
	if form.path == "/tokens/add" {
		c.inspect("tokens-made")
	}
}

func TestLoginFormsInBrowser(t *testing.T) {
	node := start(t)
	c := openChromium(t, node)
	for _, role := range consoleRoles {
		token := newToken(t, node, "maria-"+string(role), role)
		older := c.newTab()
		older.visit(loginForm)
		c.visit(loginForm)
		c.fill("token", token)
		c.doubleClick("Log in")
		c.shows("maria-" + string(role) + " · " + string(role))
		older.fill("token", token)
		older.click("Log in")
		older.shows("in another tab")
		c.doubleClick("Log out")
		c.shows("You are logged out.")
		older.click("Log out")
		older.shows("You are logged out.")
	}
	c.visit(loginForm)
	for _, role := range []access.Role{access.Portal, access.Gateway} {
		c.fill("token", newToken(t, node, string(role), role))
		c.click("Log in")
		c.shows("works only with the API")
	}
	c.inspect("login-refused")
}

const loginForm = "/login"

// browserPages are the pages without a form. The subject of each is there only once the node has been filled.
var browserPages = []struct{ address, empty, full string }{
	{"/", "No CSCF is connected.", "5001 USER_UNKNOWN"},
	{"/subscribers", "There are no subscribers yet.", "Next"},
	{alicePage, "not found", "Registered at"},
	{"/refusals", "Nothing was refused lately.", "5001 USER_UNKNOWN"},
	{"/profiles", "default", "vm"},
	{"/profile?name=vm", "not found", "sip:vm.ims.example.org"},
	{"/eps-profiles", "default", "meters"},
	{"/eps-profile?name=iot", "not found", "meters"},
	{"/scscfs", "No S-CSCF has users.", "drained for"},
	{"/mmes", "No SIM is attached.", "mme.ims.example.org"},
	{"/application-servers", "No application server has permissions.", "mmtel.ims.example.org"},
	{"/tokens", "yours", "night-shift"},
	{"/audit", "Audit log", "Next"},
}

func TestEachPageEmptyAndFullInBrowser(t *testing.T) {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t).WithS6a().With("QUINTET_ALLOW_SH", "127.0.0.1"))
	c := openChromiumAs(t, node, access.Admin)
	for _, page := range browserPages {
		c.visit(page.address)
		c.shows(page.empty)
		c.inspect("page-" + pictureName(page.address) + "-empty")
	}

	putAlice(node)
	scscf := node.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	for i := range 26 {
		node.Put(hsstest.DigestUser(fmt.Sprint("desk", 1000+i), "secret"))
	}
	node.Dial(simulator.Config{Host: "lost.ims.example.org"}).Register("desk1000", ims.SchemeDigest)
	node.DialMME("", nil).Attach(aliceIMSI)
	scscf.Expect(ims.IdentitiesDontMatch, simulator.UAR{IMPI: hsstest.IMPI("alice"), IMPU: hsstest.IMPU("bob")})
	scscf.Expect(ims.UserUnknown, simulator.UAR{IMPI: hsstest.IMPI("alicia"), IMPU: hsstest.IMPU("alicia")})
	markDrained(lostSCSCF, liveSCSCF)(t, node)
	putEPSProfile("iot", "meters")(t, node)
	permitServer("mmtel.ims.example.org")(t, node)
	replaceToken("night-shift")(t, node)
	logIn(t, node, access.Admin).submit("/profiles/add", "name", "vm", "text", voicemail).want(200)
	for _, page := range browserPages {
		hsstest.Eventually(t, page.full+" at "+page.address, func() bool {
			c.visit(page.address)
			return strings.Contains(c.evaluate(`document.body.innerText`), page.full)
		})
		c.inspect("page-" + pictureName(page.address) + "-full")
	}
}

func TestNoPageOrFormLacksABrowserTest(t *testing.T) {
	tried := append([]string{loginForm}, importForms...)
	for _, form := range subscriberForms {
		tried = append(tried, form.path)
	}
	for _, form := range browserForms {
		tried = append(tried, withoutQuery(form.path))
	}
	for _, page := range browserPages {
		tried = append(tried, withoutQuery(page.address))
	}
	pages, forms := console.Paths()
	for _, path := range forms {
		if !slices.Contains(tried, path) {
			t.Errorf("add the form %s to browserForms or subscriberForms", path)
		}
	}
	for _, path := range pages {
		if !slices.Contains(tried, path) {
			t.Errorf("add the page %s to browserPages", path)
		}
	}
	for _, path := range tried {
		if !slices.Contains(forms, path) && !slices.Contains(pages, path) {
			t.Errorf("the console has no %s", path)
		}
	}
}
