package console_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/as"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/provisioning/document"
)

const slowEPSProfile = "ambr: {uplink: 1Mbps, downlink: 2Mbps}\napns: [{name: meters}]\n"

func TestEachRoleHasItsOwnSections(t *testing.T) {
	node := startWithAlice(t)
	node.Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
	execSQL(t, node, `INSERT INTO scscf_drain VALUES ('sip:old.example.org', 'old.example.org', '{}')`)
	slow := must(document.ParseEPSProfile([]byte(slowEPSProfile)))
	must(node.Provisioning.PutEPSProfile(t.Context(), hsstest.Actor, "slow", *slow))
	server := document.ShPermissions{Read: []ims.DataReference{0}}
	must(node.Provisioning.PutApplicationServer(t.Context(), hsstest.Actor, "tas.example.org", server))
	all := []access.Role{access.Viewer, access.Provisioner, access.Support, access.Admin}
	admin := []access.Role{access.Admin}
	pages := []struct {
		path, linkedFrom string
		roles            []access.Role
	}{
		{"/refusals", "/", all},
		{"/scscfs", "/", all},
		{"/mmes", "/", all},
		{"/eps-profiles", "/", all},
		{"/eps-profile?name=slow", "/eps-profiles", all},
		{"/application-servers", "/", all},
		{"/audit", "/", []access.Role{access.Provisioner, access.Support, access.Admin}},
		{"/tokens", "/", []access.Role{access.Support, access.Admin}},
		{"/scscf/drain?name=sip%3ascscf.ims.example.org", "/scscfs", admin},
		{"/scscf/release?name=sip%3ascscf.ims.example.org", "/scscfs", admin},
		{"/scscf/undrain?name=sip%3aold.example.org", "/scscfs", admin},
		{"/eps-profiles/add", "/eps-profiles", admin},
		{"/eps-profile/edit?name=slow", "/eps-profile?name=slow", admin},
		{"/eps-profile/delete?name=slow", "/eps-profile?name=slow", admin},
		{"/application-servers/add", "/application-servers", admin},
		{"/application-server/edit?host=tas.example.org", "/application-servers", admin},
		{"/application-server/delete?host=tas.example.org", "/application-servers", admin},
		{"/tokens/add", "/tokens", admin},
		{"/token/revoke?name=viewer", "/tokens", admin},
	}
	for _, role := range all {
		u := logIn(t, node, role)
		for _, page := range pages {
			link := `href="` + page.path + `"`
			if slices.Contains(page.roles, role) {
				u.get(page.linkedFrom).want(200, link)
				u.get(page.path).at(page.path).want(200)
				continue
			}
			u.get(page.linkedFrom).lacks(link)
			u.get(page.path).want(403, "may not")
			if isForm := len(page.roles) == 1; isForm {
				u.submit(page.path).want(403, "may not")
			}
		}
	}
	nobody := stranger(t, node)
	for _, page := range pages {
		nobody.get(page.path).want(200, "quintet token create").lacks("Log out")
	}
}

func TestSectionsOfAnInterfaceThatIsOffAreOutOfSight(t *testing.T) {
	for _, c := range []struct {
		name    string
		turnOn  func(hsstest.Env) hsstest.Env
		on, off []string
		unsaid  []string
	}{
		{
			name:   "S6a alone",
			turnOn: hsstest.Env.WithS6a,
			on:     []string{"/mmes", "/eps-profiles", "/eps-profiles/add"},
			off:    []string{"/application-servers", "/application-servers/add"},
			unsaid: []string{"/application-server", "Application servers"},
		},
		{
			name:   "Sh alone",
			turnOn: hsstest.Env.WithSh,
			on:     []string{"/application-servers", "/application-servers/add"},
			off:    []string{"/mmes", "/eps-profiles", "/eps-profiles/add", "/eps-profile/edit?name=default"},
			unsaid: []string{"/mmes", "/eps-profile", ">MME", ">EPS", " LTE"},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			node := hsstest.Start(t, c.turnOn(hsstest.NewEnv(t)))
			node.Put(hsstest.SIMUser("alice", aliceIMSI))
			u := logIn(t, node, access.Admin)
			for _, path := range c.on {
				u.get(path).want(200)
			}
			for _, path := range c.off {
				u.get(path).want(404, "no page at this address")
				u.submit(path).want(404)
			}
			paths := []string{"/", "/subscribers", "/subscribers/add-sim", "/refusals", "/scscfs", "/tokens"}
			for _, path := range paths {
				u.get(path).want(200).lacks(c.unsaid...)
			}
		})
	}
}

const (
	scscfName    = "sip:scscf.ims.example.org"
	drainForm    = "/scscf/drain?name=" + scscfName
	undrainForm  = "/scscf/undrain?name=" + scscfName
	releaseForm  = "/scscf/release?name=" + scscfName
	countInTable = `class="count"><a href="[^"]*">(\d+)</a>`
)

func TestDrainingAnSCSCF(t *testing.T) {
	node := startWithAlice(t)
	u := logIn(t, node, access.Admin)
	u.get("/scscfs").want(200, "No S-CSCF has users.")
	u.get(drainForm).want(404, "nothing to do")
	scscf := node.Dial(simulator.Config{})
	scscf.Register("alice", ims.SchemeDigest)
	scscf.Register("bob", ims.SchemeDigest)
	list := u.get("/scscfs").want(200, "not drained").hasRows(countInTable, "2", "0")
	u.turn(list, "2</a>").hasRows(subscriberRow, "alice", "bob")

	for _, rate := range []string{"", "0", "fast", "99999999"} {
		u.submit(drainForm, "rate", rate, "to", "sip:new.example.org").blames("rate", "Rate must be 1 to").
			want(422, "sip:new.example.org</textarea>")
	}
	u.submit(drainForm, "rate", "100", "to", "new").blames("to", "")
	u.get(undrainForm).want(404, "is not drained")

	staleRelease := u.get(releaseForm).hidden()
	answers := u.get(drainForm).want(200, "has 2 subscriptions").hidden()
	answers = append(answers, "rate", "100", "to", "sip:new.example.org")
	for range 2 {
		u.post(drainForm, answers...).at("/scscfs").want(200, "Moving 2 subscriptions", "go to sip:new.example.org")
	}
	for range 2 {
		if scscf.NextPush().Cause == nil {
			t.Error("the S-CSCF got a push that is no RTR")
		}
	}
	u.await("/subscribers?scscf="+scscfName, "No subscriber matches.")
	u.get("/").want(200, "gets no new users")
	u.post(releaseForm, staleRelease...).want(409, "has changed since")

	u.submit(undrainForm).at("/scscfs").want(200, "may get users again", "No S-CSCF has users.")
	u.get("/").lacks("gets no new users")
	u.get("/audit?identity="+scscfName).want(200, "token:admin").hasRows(`"tight">(scscf.drain)<`, "scscf.drain")
}

func TestReleasingTheUsersOfAnSCSCFThatIsGone(t *testing.T) {
	node := startWithAlice(t)
	u := logIn(t, node, access.Admin)
	gone := node.Dial(simulator.Config{})
	gone.Register("alice", ims.SchemeDigest)
	gone.Close()
	node.Dial(simulator.Config{Host: "other.example.org"}).Register("bob", ims.SchemeDigest)

	// On a slow machine the form stops waiting, and says that the release has begun.
	page := u.submit(releaseForm).at("/scscfs")
	if !strings.Contains(page.body, "The release has begun") {
		page.want(200, "Released 1 subscription from "+scscfName)
	}
	u.await(alicePage, "Not registered")
	u.get("/subscribers?state=registered").hasRows(subscriberRow, "bob")
}

func TestMMEsLeadToTheirUsers(t *testing.T) {
	node := startWithAlice(t)
	u := logIn(t, node, access.Viewer)
	u.get("/mmes").want(200, "No SIM is attached.")
	east := node.DialMME("east.example.org", nil)
	east.Attach(aliceIMSI)
	east.Attach(stockIMSI)
	u.get("/mmes").want(200, "east.example.org").hasRows(countInTable, "2")
	node.DialMME("west.example.org", nil).Attach(stockIMSI)
	list := u.get("/mmes").want(200, "west.example.org").hasRows(countInTable, "1", "1")
	u.turn(list, "1</a>").hasRows(subscriberRow, "alice")
}

func TestEPSProfileForms(t *testing.T) {
	node := startWithAlice(t)
	u := logIn(t, node, access.Admin)
	const add, edit = "/eps-profiles/add", "/eps-profile/edit?name=default"
	u.submit(add, "name", "default", "text", slowEPSProfile).blames("name", "A profile of this name exists")
	u.submit(add, "name", "a b", "text", slowEPSProfile).blames("name", "").want(422, slowEPSProfile)
	u.submit(add, "name", "slow", "text", "apn: meters").blames("text", "").want(422, "apn: meters</textarea>")
	u.submit(add, "name", "slow", "text", slowEPSProfile).at("/eps-profile?name=slow").want(200, "is saved", "meters")
	u.get("/eps-profiles").hasRows(`/eps-profile\?name=(\w+)`, "default", "slow")

	peer := node.DialMME("", nil)
	peer.Attach(aliceIMSI)
	stale := append(u.get(edit).hidden(), "text", strings.Replace(slowEPSProfile, "meters", "mine", 1))
	u.submit(edit, "text", slowEPSProfile).want(200, "The MMEs that hold it get the change.", "2Mbps")
	if push := peer.NextPush(); push.IMSI != aliceIMSI || push.Command != mme.IDR && push.Command != mme.DSR {
		t.Errorf("the MME got a %s for %s", push.Command, push.IMSI)
	}
	u.submit(edit, "text", slowEPSProfile).want(200, "Nothing has changed.")
	u.post(edit, stale...).want(409, "has changed since", "mine", "meters")

	u.submit("/eps-profile/delete?name=default").lacks("is deleted")
	u.submit("/eps-profile/delete?name=slow").want(200, "slow is deleted").
		hasRows(`/eps-profile\?name=(\w+)`, "default")
	u.get("/eps-profile?name=slow").want(404, "not found")
}

func TestApplicationServerFormsDecideWhatShAnswers(t *testing.T) {
	node := startWithAlice(t)
	u := logIn(t, node, access.Admin)
	const (
		host   = "tas.example.org"
		add    = "/application-servers/add"
		edit   = "/application-server/edit?host=" + host
		remove = "/application-server/delete?host=" + host
	)
	server := node.DialAS(host, nil)
	wantPermitted := func(want bool) {
		t.Helper()
		udr := as.UDR{User: as.User{IMPU: hsstest.IMPU("alice")}, Selection: as.Documents("mmtel")}
		if answer := must(server.Do(t.Context(), udr)); (answer.Result == ims.Success) != want {
			t.Errorf("a UDR got %s", answer)
		}
	}
	u.get("/application-servers").want(200, "No application server has permissions.")
	u.submit(add, "host", "a b", "read", "0").blames("host", "")
	u.submit(add, "host", host, "read", "all").blames("read", "Read must have only numbers").want(422, `value="`+host)
	u.submit(add, "host", host, "read", "999").blames("read", "")
	// TS 29.328 table 7.6.1: IMSUserState is not updated.
	u.submit(add, "host", host, "write", "11").blames("write", "")
	wantPermitted(false)

	u.submit(add, "host", host, "read", "0, 11", "notify", "0").at("/application-servers").want(200, "are saved")
	wantPermitted(true)
	u.submit(add, "host", "TAS.example.org").blames("host", "A server of this name is listed already.")
	stale := u.get(edit).want(200, `value="0, 11"`).hidden()
	u.submit(edit, "read", "0 11", "notify", "0").want(200, "Nothing has changed.")
	u.submit(edit, "read", "11").want(200, "are saved")
	u.post(edit, append(stale, "read", "0")...).want(409, "has changed since")
	wantPermitted(false)

	u.submit(edit, "read", "0").want(200, "are saved")
	u.submit(remove).want(200, "is removed", "No application server has permissions.")
	wantPermitted(false)
	u.get(edit).want(404, "not found")
}

func TestTokenForms(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Admin)
	const add, revoke = "/tokens/add", "/token/revoke?name=desk"
	u.submit(add, "name", "a b", "role", "support").blames("name", "").want(422, `value="support" selected`)
	u.submit(add, "name", "admin", "role", "support").blames("name", "A token of this name exists already.")
	u.submit(add, "name", "desk", "role", "king").blames("role", "")
	for _, expiry := range []string{"soon", "2001-01-01"} {
		u.submit(add, "name", "desk", "role", "support", "expires", expiry).blames("expires", "")
	}

	made := u.submit(add, "name", "desk", "role", "support", "expires", "2100-01-01").want(200, "with the role support")
	secret := regexp.MustCompile(`quintet_\w{20,}`).FindString(made.body)
	desk := stranger(t, node).logIn(secret)
	desk.get("/tokens").want(200, `desk</bdi> <span class="badge">yours`, "2100-01-01").lacks(secret, "expired")
	u.get("/audit").want(200, "token.create").lacks(secret)
	execSQL(t, node, `UPDATE token SET expires_at = now() - interval '1 hour' WHERE name = 'desk'`)
	u.get("/tokens").want(200, "badge expired")

	stale := u.get(revoke).lacks("you will be logged out").hidden()
	u.submit(revoke).at("/tokens").want(200, "desk is revoked").lacks("<bdi>desk")
	u.get(revoke).want(404, "not found")
	successor := stranger(t, node).logIn(newToken(t, node, "desk", access.Viewer))
	u.post(revoke, stale...).want(409, "has changed since")
	successor.get("/").at("/")
	u.submit(revoke).want(200, "desk is revoked")
	successor.get("/").at("/login")
	u.get("/token/revoke?name=admin").want(200, "you will be logged out")
}
