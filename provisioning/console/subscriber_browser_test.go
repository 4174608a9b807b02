package console_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

const (
	aliceIMSI = "001010000000001"
	stockIMSI = "001010000000002"
	otherKey  = "000102030405060708090a0b0c0d0e0f"
)

// startWithAlice starts a node with all interfaces. Alice has a soft phone, a SIM and a number, and there is a SIM in
// stock.
func startWithAlice(t *testing.T) *hsstest.Node {
	t.Parallel()
	node := hsstest.Start(t, hsstest.NewEnv(t).WithS6a().With("QUINTET_ALLOW_SH", "127.0.0.1"))
	putAlice(node)
	return node
}

func putAlice(node *hsstest.Node) {
	node.Put(fmt.Sprintf(`{"private_identities": [{"impi": "alice", "digest": {"password": "first"}},
			{"impi": "mobile", "aka": {"imsi": %q, "iccid": "8900100000000000014", "k": %q, "opc": %q}}],
		"implicit_sets": [{"public_identities": [{"impu": "alice"}, {"impu": "tel:+15550100"}]}]}`,
		aliceIMSI, hsstest.K, hsstest.OPc))
	node.Put(fmt.Sprintf(`{"private_identities": [{"impi": "stock", "aka": {"imsi": %q, "k": %q, "opc": %q}}]}`,
		stockIMSI, otherKey, hsstest.OPc))
	node.Put(hsstest.DigestUser("bob", "secret"))
}

// subscriberForms are filled in one after the other, each on what those before it have left.
var subscriberForms = []struct {
	path string
	// link is the text or the label of the link on Alice's page, and tab that of the form's tab, if any.
	link, tab string
	// support says that this role may use the form, as well as admins and provisioners.
	support bool
	answers []string
	button  string
	// shows is on the page that follows, and gone is not among what Alice has after it.
	shows []string
	gone  string
}{
	{
		path: "/subscriber/password", link: "Change password", support: true, button: "Change password",
		answers: []string{"password", "second", "again", "second"},
		shows:   []string{"The password is changed. The S-CSCF accepted the new password"},
	},
	{
		path: "/subscriber/password", link: "Change password", tab: "Generate one", support: true,
		button: "Change password",
		shows:  []string{"The password is changed. The S-CSCF accepted the new password", "Copy it now"},
	},
	{
		path: "/subscriber/deregister", link: "De-register", support: true, button: "De-register",
		answers: []string{"reason", "Moved out"},
		shows:   []string{"The S-CSCF accepted the de-registration", "De-registration requested: Moved out"},
	},
	{
		path: "/subscriber/edit", link: "Edit", button: "Save",
		answers: []string{
			"display_name", "Alice A", "profile", "gold", "eps_profile", "iot", "reference", "Contract 7",
		},
		shows: []string{"The subscriber is saved.", "Alice A · Contract 7", "Alice A\tgold", "EPS profile\niot"},
	},
	{
		path: "/subscriber/login-name", link: "Change login name", button: "Change login name",
		answers: []string{"username", "ali", "password", "third", "again", "third"},
		shows:   []string{"The login name is ali.", "login name ali, realm"},
	},
	{
		path: "/subscriber/add-private", link: "Add a private identity", button: "Add private identity",
		answers: []string{"impi", "desk", "password", "fourth", "again", "fourth"},
		shows:   []string{"The private identity is added.", "login name desk@ims.example.org"},
	},
	{
		path: "/subscriber/remove-private", link: "Remove desk@ims.example.org", button: "Remove private identity",
		shows: []string{"The private identity is removed."}, gone: "desk@",
	},
	{
		path: "/subscriber/add-number", link: "Add a number", button: "Add number",
		answers: []string{"msisdn", "+1 (555) 0177"},
		shows:   []string{"The number is added.", "tel:+15550177\tAlice A"},
	},
	{
		path: "/subscriber/remove-number", link: "Remove +15550100", button: "Remove number",
		shows: []string{"The number +15550100 is removed."}, gone: "+15550100",
	},
	{
		path: "/subscriber/move-number", link: "Move +15550177", button: "Move number",
		answers: []string{"to", "bob"},
		shows:   []string{"has moved from alice@ims.example.org to bob@ims.example.org", "tel:+15550177"},
		gone:    "+15550177",
	},
	{
		path: "/subscriber/add-public", link: "Add a public identity", button: "Add public identity",
		answers: []string{"impu", "sales"},
		shows:   []string{"The public identity is added.", "sip:sales@ims.example.org\tAlice A"},
	},
	{
		path: "/subscriber/edit-public", link: "Edit sip:sales@ims.example.org", button: "Save",
		answers: []string{"display_name", "Sales", "profile", "default", "barred", "on"},
		shows:   []string{"sip:sales@ims.example.org barred\tSales\tdefault", "default\tAlice A\tgold"},
	},
	{
		path: "/subscriber/remove-public", link: "Remove sip:sales@ims.example.org", button: "Remove public identity",
		shows: []string{"The public identity is removed."}, gone: "sales@",
	},
	{
		path: "/subscriber/swap-sim", link: "Swap SIM", button: "Swap SIM",
		answers: []string{"to", stockIMSI},
		shows:   []string{"The SIM is swapped.", stockIMSI}, gone: aliceIMSI,
	},
	{
		path: "/subscriber/swap-sim", link: "Swap SIM", tab: "A new SIM", button: "Swap SIM",
		answers: []string{"imsi", "001010000000003", "mnc_length", "2", "k", hsstest.OP, "opc", hsstest.OPc},
		shows:   []string{"The SIM is swapped.", "001010000000003"}, gone: stockIMSI,
	},
	{
		path: "/subscriber/disable", link: "Disable", support: true, button: "Disable",
		shows: []string{"The subscriber is disabled.", "Disabled, so no phone"},
	},
	{
		path: "/subscriber/enable", link: "Enable", support: true, button: "Enable",
		shows: []string{"The subscriber is enabled.", "Not registered"},
	},
	{
		path: "/subscriber/delete", link: "Delete", button: "Delete subscriber",
		shows: []string{"alice@ims.example.org is deleted."},
	},
}

// linkTo returns the address of the link with this label or else this text, or "" if the page has none.
func (c *chromium) linkTo(name string) string {
	return c.evaluate(fmt.Sprintf(
		`[...document.querySelectorAll("main a")].find(e => (e.ariaLabel ?? e.innerText) == %q)?.getAttribute("href") ?? ""`,
		name))
}

func TestSubscriberFormsInBrowser(t *testing.T) {
	node := startWithAlice(t)
	ctx, service := t.Context(), node.Provisioning
	must(service.PutProfile(ctx, hsstest.Actor, "gold", ims.ServiceProfile{}, nil))
	iot := *must(service.EPSProfile(ctx, ims.DefaultEPSProfile))
	iot.Name = "iot"
	must(service.PutEPSProfile(ctx, hsstest.Actor, "iot", iot))
	node.Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
	alice := store.Ref{ID: hsstest.IMPI("alice")}
	changes := func() int {
		entries, _, err := service.AuditLog(ctx, provisioning.AuditQuery{Identity: alice.ID, Limit: 100})
		return len(slices.DeleteFunc(must(entries, err), func(e provisioning.AuditEntry) bool {
			return e.Subject != alice.ID || e.Actor == hsstest.Actor
		}))
	}
	users := logInEachRole(t, node)
	c := openChromiumAs(t, node, access.Provisioner)

	for i, form := range subscriberForms {
		t.Log(form.path)
		c.visit(alicePage)
		c.visit(c.linkTo(form.link))
		if form.tab != "" {
			c.click(form.tab)
		}
		c.inspect(pictureName(form.path + strings.ReplaceAll(form.tab, " ", "")))
		path := c.evaluate(`location.pathname + location.search`)
		if withoutQuery(path) != form.path {
			t.Fatalf("%q leads to %s, want %s", form.link, path, form.path)
		}
		users[access.Viewer].submit(path, form.answers...).want(403, "The role viewer may not")
		if !form.support {
			users[access.Support].submit(path, form.answers...).want(403, "The role support may not")
		}

		meanwhile := document.Amendment{Flat: document.Flat{LTEFields: document.LTEFields{
			Roaming: []string{fmt.Sprintf("262-%02d", i)},
		}}}
		must(service.Set(ctx, hsstest.Actor, alice, meanwhile))
		c.fill(form.answers...)
		c.click(form.button)
		c.shows("The subscriber has changed since this page was loaded")
		if changes() != i {
			t.Fatalf("%s: a stale or forbidden form has made a change", form.path)
		}

		c.fill(form.answers...)
		c.doubleClick(form.button)
		c.shows(form.shows...)
		if changes() != i+1 {
			t.Fatalf("%s: a double click has made %d changes", form.path, changes()-i)
		}
		if form.gone != "" {
			_, has, _ := strings.Cut(users[access.Admin].get(alicePage).want(200).body, "<h2>SIMs</h2>")
			if has == "" || strings.Contains(strings.ReplaceAll(has, "&#43;", "+"), form.gone) {
				t.Errorf("%s: Alice still has %s", form.path, form.gone)
			}
		}
	}
}

func TestEachRoleSeesAndOpensItsFormsInBrowser(t *testing.T) {
	node := startWithAlice(t)
	node.Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
	c := openChromiumAs(t, node, access.Admin)
	forms := func() []string {
		c.visit(alicePage)
		return strings.Fields(c.evaluate(
			`[...document.querySelectorAll("main a[href^='/subscriber/']")].map(e => e.getAttribute("href")).join(" ")`))
	}
	all := append(forms(), aliceEnable)
	for _, role := range consoleRoles {
		c.logInAs(node, role)
		linked := forms()
		c.inspect("subscriber-as-" + string(role))
		for _, path := range all {
			ofSupport := slices.Contains([]string{"password", "deregister", "disable", "enable"},
				strings.TrimPrefix(must(url.Parse(path)).Path, "/subscriber/"))
			allowed := role == access.Admin || role == access.Provisioner || role == access.Support && ofSupport
			if path != aliceEnable && slices.Contains(linked, path) != allowed {
				t.Errorf("%s: the link to %s should be shown: %t", role, path, allowed)
			}
			c.visit(path)
			if opens := c.evaluate(`"" + !!document.querySelector("main form")`); opens != fmt.Sprint(allowed) {
				t.Errorf("%s: %s should open: %t", role, path, allowed)
			}
		}
	}
}

func TestAGeneratedPasswordIsShownOnceInBrowser(t *testing.T) {
	node := startWithAlice(t)
	c := openChromiumAs(t, node, access.Support)
	c.visit(alicePassword)
	c.click("Generate one")
	c.doubleClick("Change password")
	c.inspect("subscriber-generated")
	password := c.evaluate(`secret.innerText`)
	maa, _ := node.Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
	wantPassword(t, maa.Digest, password)
	c.click("Done")
	c.shows("New password")
	page := c.evaluate(`document.documentElement.outerHTML + location`)
	if strings.Contains(page, password) || node.Log.Contains(password) {
		t.Error("the password has reached the subscriber's page or the log")
	}
}

// awaitStatus loads a subscriber's page until the text is at its top.
func (c *chromium) awaitStatus(path, text string) {
	c.t.Helper()
	hsstest.Eventually(c.t, "the status "+text, func() bool {
		c.visit(path)
		return strings.Contains(c.evaluate(`document.getElementById("status").innerText`), text)
	})
}

func TestAWrongPasswordIsExplainedInBrowser(t *testing.T) {
	node := start(t)
	scscf := node.Dial(simulator.Config{})
	c := openChromiumAs(t, node, access.Support)
	const cause = ": the password in the phone probably differs"
	for _, phone := range []struct {
		name                 string
		registered, reported bool
		tries                int
		state, warning       string
	}{
		{"ann", false, true, 1, "Not registered.", "ann@ims.example.org failed to authenticate"},
		{"ben", false, false, 5, "Not registered.", "ben@ims.example.org was challenged 5 times and never registered"},
		{"cem", true, true, 1, "Registered at", "cem@ims.example.org failed to authenticate"},
		{"dora", true, false, 5, "Registered at",
			"dora@ims.example.org is still registered, but was challenged 5 times and did not register again"},
	} {
		node.Put(hsstest.DigestUser(phone.name, "secret"))
		if phone.registered {
			scscf.Register(phone.name, ims.SchemeDigest)
		}
		impi, impu := hsstest.IMPI(phone.name), hsstest.IMPU(phone.name)
		for range phone.tries {
			scscf.Expect(ims.Success, simulator.MAR{IMPI: impi, IMPU: impu, Scheme: ims.SchemeDigest})
			if phone.reported {
				scscf.Expect(ims.Success, simulator.SAR{IMPI: impi, IMPU: impu, Type: ims.AuthenticationFailure})
			}
		}
		c.awaitStatus("/subscriber?id="+impi, phone.warning+cause)
		c.shows(phone.state, "set a new password")
		c.inspect("subscriber-wrong-password-" + phone.name)
		c.visit("/")
		c.shows(phone.warning + cause)
	}
}

func TestABusySubscriberInBrowser(t *testing.T) {
	node := startWithAlice(t)
	ctx, service := t.Context(), node.Provisioning
	alice := store.Ref{ID: hsstest.IMPI("alice")}
	more := document.Flat{DisplayName: new("Alice Adams"), Ranges: []string{"+15550200..+15550299"}}
	must(service.Set(ctx, hsstest.Actor, alice, document.Amendment{Flat: more}))
	const settings = `<simservs><communication-diversion active="true"/></simservs>`
	must(service.PutRepositoryData(ctx, hsstest.Actor, service.Ref("sip:alice"), "MMTEL-Services", settings, nil))
	scscf := node.Dial(simulator.Config{})
	for range 3 {
		scscf.Expect(ims.AuthSchemeNotSupported, simulator.MAR{
			IMPI: hsstest.IMPI("mobile"), IMPU: hsstest.IMPU("alice"), Scheme: ims.SchemeDigest,
		})
	}
	scscf.Register("alice", ims.SchemeDigest)
	node.DialMME("", nil).Attach(aliceIMSI)
	service.Await(ctx, must(service.Push(ctx, hsstest.Actor, alice)), hsstest.Patience)
	scscf.Close()
	must(service.Set(ctx, hsstest.Actor, alice, document.Amendment{Flat: document.Flat{DisplayName: new("Alice A")}}))

	c := openChromiumAs(t, node, access.Admin)
	c.awaitStatus(alicePage, "has only an AKA credential")
	c.evaluate(`document.querySelectorAll("details").forEach(e => e.open = true); ""`)
	c.shows("Registered at S-CSCF sip:scscf.ims.example.org since", "; attached at MME mme.ims.example.org since",
		"The profile (PPR) waits for scscf.ims.example.org.", "3 times since", "+15550200..+15550299", settings)
	c.inspect("subscriber-busy")

	c.visit(c.linkTo("Edit tel:+155502!..!"))
	c.fill("display_name", "Switchboard")
	c.click("Save")
	c.shows("tel:+155502!..!\tSwitchboard", "tel:+15550100\tAlice A")
	c.visit(c.linkTo("Remove +15550200..+15550299"))
	c.click("Remove number")
	c.shows("The number +15550200..+15550299 is removed.")
}
