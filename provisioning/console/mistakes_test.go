package console_test

import (
	"crypto/md5"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

func TestMistakesInANewSubscriberAreNoticed(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Provisioner)
	add := func(name string, pairs ...string) response {
		return u.submit("/subscribers/add", append([]string{"impi", name, "password", "x", "again", "x"}, pairs...)...)
	}
	add("dora", "username", "dora", "msisdn", "+1 415 555 0100").want(200).lacks("notice warning")
	maa, _ := node.Dial(simulator.Config{}).Register("dora", ims.SchemeDigest)
	want := md5.Sum([]byte("dora:ims.example.org:x"))
	if string(maa.Digest.MD5.Reveal()) != string(want[:]) {
		t.Error("the hash is not that of the login name")
	}
	add("Dora").want(200, "sip:Dora@ims.example.org differs only in letter case from sip:dora@ims.example.org")
	add("a", "impu", "tel:+1 415 555 0177\r\n\r\n a ").want(200, "tel:+14155550177", "sip:a@").lacks("sip:415@")
	add("b", "impu", "g7a, g7b").blames("impu", "")
	add("b", "impu", "g7a,g7b").want(200, "was stored as one identity")
	add("c", "msisdn", "415-555-0100").want(200, "415-555-0100 was stored as +4155550100")
	add("d", "msisdn", "1001").want(200, "1001 was stored as +1001")
	add("e", "password", "x ", "again", "x ").want(200, "begins or ends with a space")
	add("").blames("impi", "Private identity is missing")

	u.get("/subscribers/add-sim").want(200, "Choose…").lacks("As the realm shows")
	sim := []string{"imsi", "001010000000001", "k", hsstest.K, "opc", hsstest.OPc, "mnc_length"}
	u.submit("/subscribers/add-sim", append(sim, "2")...).want(200, "is added")
	u.submit("/subscribers/add-sim", append(sim, "3")...).blames("imsi", "").want(422, "already belongs")
}

func TestMistakesInAProfileAreNoticed(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Admin)
	save := func(text string) response { return u.submit("/profile/edit?name=default", "text", text) }
	criterion := func(trigger string) string {
		return "ifcs:\n  - priority: 1\n    application_server: {server_name: 'sip:as'}\n    trigger: " + trigger
	}
	for trigger, warning := range map[string]string{
		"":                          "trigger: is empty",
		"{spts: [{method: INVTE}]}": "is not a known SIP method",
		"{spts: [{method: INVITE}, {method: BYE}]}":                         "no request is both INVITE and BYE",
		"{cnf: true, spts: [{method: INVITE}, {method: BYE, groups: [1]}]}": "no request is both INVITE and BYE",
	} {
		save(criterion(trigger)).want(200, warning)
	}
	save(voicemail).want(200).lacks("notice warning")
	save(criterion("{spts: [{method: INVITE}, {method: BYE, groups: [1]}]}")).want(200).lacks("notice warning")
	save(strings.Replace(voicemail, "    application_server", "   application_server", 1)).
		blames("text", "The definition is refused: line 9:")
	save(strings.Replace(voicemail, "        - {method: MESSAGE", "       - {method: MESSAGE", 1)).
		blames("text", "The definition is refused: line 7:")
}

func TestAProfileReadsAsTheSCSCFAppliesIt(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Admin)
	u.submit("/profiles/add", "name", "common", "text", "shared_ifc_set_id: 4\n"+voicemail).want(200, "iFC set 4")
	page := u.submit("/profiles/add", "name", "own", "text", `
shared_ifc_sets: [4]
ifcs:
  - {priority: 20, application_server: {server_name: "sip:later"}}
  - priority: 3
    trigger: {spts: [{method: REGISTER, registration_types: [initial, de_registration]}]}
    application_server: {server_name: "sip:sooner"}
`).want(200, "REGISTER (initial or de-registration)", `href="/profile?name=common"`)
	if strings.Index(page.body, "sip:sooner") > strings.Index(page.body, "sip:later") {
		t.Error("the criteria are not in the order of their priorities")
	}
}

func TestAFormSentToTwoNodesAtOnceActsOnce(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	node := hsstest.Start(t, env)
	here := logIn(t, node, access.Admin)
	there := here.at(hsstest.Start(t, env))
	for _, step := range []struct {
		path, says string
		answers    []string
	}{
		{"/subscribers/add", "The subscriber is added.", []string{"impi", "alice", "password", "x", "again", "x"}},
		{"/profiles/add", "The profile is saved.", []string{"name", "vm", "text", voicemail}},
		{"/profile/edit?name=vm", "The profile is saved.", []string{"text", "ifcs: []"}},
		{"/profile/delete?name=vm", "is deleted.", nil},
	} {
		form := append(here.get(step.path).hidden(), step.answers...)
		var first, second response
		var both sync.WaitGroup
		both.Go(func() { first = here.post(step.path, form...) })
		both.Go(func() { second = there.post(step.path, form...) })
		both.Wait()
		first.want(200, step.says)
		second.want(200, step.says)
		there.post(step.path, form...).want(200, step.says)
	}
}

// at returns a user with the same login at another node.
func (u *user) at(node *hsstest.Node) *user {
	there := stranger(u.t, node)
	there.client.Jar.SetCookies(must(url.Parse(there.base)), u.cookies())
	return there
}

func TestWithoutTheDatabaseAFormIsKeptAndLogoutWorks(t *testing.T) {
	t.Parallel()
	proxy, address := hsstest.ProxyDatabase(t, pgtest.Dedicated(t).URL())
	node := hsstest.Start(t, hsstest.EnvFor(t, address))
	token := newToken(t, node, "maria", access.Admin)
	u := stranger(t, node).logIn(token)
	leaving := stranger(t, node).logIn(token)
	arriving := stranger(t, node)
	login := append(arriving.get("/login").hidden(), "token", token)
	form := append(u.get("/subscribers/add").hidden(), "impi", "alice", "password", "sesame", "again", "sesame")

	resume := proxy.Stall()
	var kept, left, arrived response
	var all sync.WaitGroup
	all.Go(func() { kept = u.post("/subscribers/add", form...) })
	all.Go(func() { arrived = arriving.post("/login", login...) })
	all.Go(func() { left = leaving.post("/logout") })
	all.Wait()
	resume()
	kept.want(503, `value="alice"`, "did not answer").lacks("sesame", "may or may not")
	arrived.want(503, "did not answer").lacks("may or may not")
	left.want(200, "You are logged out.", "could not be told")
	leaving.get("/").at("/login")
	u.post("/subscribers/add", append(kept.hidden(), "impi", "alice", "password", "x", "again", "x")...).
		want(200, "The subscriber is added.")
}

func TestAnOlderTabLogsInAndOut(t *testing.T) {
	node := start(t)
	token := newToken(t, node, "maria", access.Admin)
	u := stranger(t, node)
	olderLogin := append(u.get("/login").hidden(), "token", token)
	olderPage := u.logIn(token).get("/").hidden()
	u.get("/login?next=/profiles").at("/profiles")
	u.post("/login", olderLogin...).at("/").want(200, "as maria in another tab")
	olderForm := append(u.get("/profiles/add").hidden(), "name", "vm", "text", voicemail)
	u.logIn(token)
	kept := u.post("/profiles/add", olderForm...).want(403, "out of date", voicemail)
	u.post("/profiles/add", append(kept.hidden(), "name", "vm", "text", voicemail)...).want(200, "is saved")
	u.post("/logout", olderPage...).want(200, "You are logged out.")
}
