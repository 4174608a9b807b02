package console_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
)

// status returns Alice's page, cut down to the sentences at its top.
func (u *user) status() response {
	r := u.get(alicePage)
	_, r.body, _ = strings.Cut(r.body, `id="status"`)
	r.body, _, _ = strings.Cut(r.body, "</div>")
	return r
}

func TestTheStatusSaysOnlyWhatIsSo(t *testing.T) {
	node := startWithAlice(t)
	u := logIn(t, node, access.Support)
	scscf := node.Dial(simulator.Config{})
	impi, impu := hsstest.IMPI("alice"), hsstest.IMPU("alice")
	u.status().want(200, "Not registered; not attached to LTE.").lacks("ago")

	scscf.Expect(ims.IdentityNotRegistered, simulator.LIR{IMPU: impu})
	u.await(alicePage, "IDENTITY_NOT_REGISTERED")
	u.status().lacks("refused")

	u.submit(aliceDisable)
	scscf.Expect(ims.AuthorizationRejected, simulator.MAR{IMPI: impi, IMPU: impu, Scheme: ims.SchemeDigest})
	u.await(alicePage, "AUTHORIZATION_REJECTED")
	u.status().want(200, "Disabled, so no phone").lacks("ago")
	u.submit(aliceEnable)
	u.status().want(200, "Not registered", "ago, before the latest change, so its cause may be gone")
	scscf.Register("alice", ims.SchemeDigest)
	u.status().want(200, "Registered at S-CSCF sip:scscf.ims.example.org since").lacks("ago", "challenged")

	// The success of one phone says nothing of another.
	scscf.Expect(ims.AuthSchemeNotSupported, simulator.MAR{
		IMPI: hsstest.IMPI("mobile"), IMPU: impu, Scheme: ims.SchemeDigest,
	})
	u.await(alicePage, "AUTH_SCHEME_NOT_SUPPORTED")
	scscf.Expect(ims.Success, simulator.SAR{IMPI: impi, IMPU: impu, Type: ims.UserDeregistration})
	scscf.Register("alice", ims.SchemeDigest)
	u.status().want(200, "Registered at", "ago: “mobile@ims.example.org has only an AKA credential")
}

func TestAnRTRThatWaitsIsShownUntilItIsSentOrExpires(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "secret"))
	u := logIn(t, node, access.Admin)
	deregisterWhileAway := func() {
		scscf := node.Dial(simulator.Config{})
		scscf.Register("alice", ims.SchemeDigest)
		scscf.Close()
		must(node.Provisioning.Deregister(t.Context(), hsstest.Actor, node.Provisioning.Ref("alice"), ""))
		u.status().want(200, "Not registered.", "The de-registration (RTR) has been waiting for scscf.ims.example.org")
		u.get(alicePage).want(200, "The de-registration (RTR) waits for scscf.ims.example.org.")
	}
	deregisterWhileAway()
	execSQL(t, node, `UPDATE outbox SET created_at = now() - interval '2 days'`)
	hsstest.Eventually(t, "the expiry", func() bool {
		must(node.Store.PruneOutbox(t.Context()))
		return strings.Contains(u.get(alicePage).body,
			"was given up, because scscf.ims.example.org could not be reached")
	})
	u.get(alicePage).lacks("waits for", "has been waiting")

	deregisterWhileAway()
	u.submit(aliceDelete).want(200, "is deleted", "The de-registration (RTR) stays queued").lacks("had to be told")
}

func TestInterfacesThatAreOffAreNotOnASubscribersPage(t *testing.T) {
	node := start(t)
	node.Put(hsstest.SIMUser("alice", aliceIMSI))
	u := logIn(t, node, access.Admin)
	u.get(alicePage).want(200, aliceIMSI, "Not registered.").lacks("LTE", "EPS", "Repository")
	u.get("/subscriber/edit?id=" + hsstest.IMPI("alice")).want(200).lacks("EPS")
}

func TestTheTimelineHasOnlyThisSubscribersChanges(t *testing.T) {
	node := start(t)
	node.Put(`{"id": "gold", "private_identities": [{"impi": "alice", "digest": {"password": "secret"}}]}`)
	must(node.Provisioning.PutProfile(t.Context(), hsstest.Actor, "gold", ims.ServiceProfile{}, nil))
	logIn(t, node, access.Support).get("/subscriber?id=gold").want(200, "subscription.put by").lacks("profile.put")
	logIn(t, node, access.Viewer).get("/subscriber?id=gold").want(200, "The subscriber was created.").
		lacks(string(hsstest.Actor))
}

func TestEditsLeaveAloneWhatWasNotEdited(t *testing.T) {
	node := start(t)
	must(node.Provisioning.PutProfile(t.Context(), hsstest.Actor, "gold", ims.ServiceProfile{}, nil))
	node.Put(`{"private_identities": [{"impi": "alice", "digest": {"password": "secret"}}], "implicit_sets": [
		{"public_identities": [{"impu": "alice", "display_name": "Home"}]},
		{"public_identities": [{"impu": "work", "display_name": "Work", "service_profile": "gold"}]}]}`)
	u := logIn(t, node, access.Provisioner)
	const query = "?id=alice%40ims.example.org"
	u.submit("/subscriber/edit"+query).want(200, "nothing has changed")
	u.submit("/subscriber/edit"+query, "reference", "Contract 7").
		want(200, "Contract 7", "<td>Home", "<td>Work", ">gold<")
	u.submit("/subscriber/add-number"+query, "msisdn", "+15550100", "set", hsstest.IMPU("work")).want(200, "is added")
	work := must(node.Provisioning.Get(t.Context(), node.Provisioning.Ref("alice"))).ImplicitSets[1]
	if last := work.PublicIdentities[len(work.PublicIdentities)-1]; last.IMPU != "tel:+15550100" {
		t.Errorf("the chosen set ends with %s", last.IMPU)
	}
}

func TestRefusedEditsNameTheirCause(t *testing.T) {
	node := startWithAlice(t)
	node.Put(`{"private_identities": [{"impi": "carol", "digest": {"password": "secret"}}],
		"implicit_sets": [{"public_identities": [{"impu": "tel:+15550199"}]}]}`)
	u := logIn(t, node, access.Provisioner)
	const (
		alice = "?id=alice%40ims.example.org"
		move  = "move-number" + alice + "&number=%2B15550100"
		swap  = "swap-sim" + alice + "&impi=mobile%40ims.example.org"
	)
	newSIM := func(pairs ...string) []string {
		return append([]string{"imsi", "001010000000003", "mnc_length", "2", "k", hsstest.OP, "opc", hsstest.OPc},
			pairs...)
	}
	for _, c := range []struct {
		form    string
		answers []string
		status  int
		want    string
	}{
		{"add-number" + alice, []string{"msisdn", "+15550199"}, 422, "already belongs to subscription carol@"},
		{"add-number" + alice, []string{"msisdn", "0555"}, 422, "Telephone number "},
		{"add-public" + alice, []string{"impu", "bob"}, 422, "sip:bob@ims.example.org already belongs"},
		{"add-public" + alice, []string{"impu", "g7a, g7b"}, 422, `value="g7a, g7b"`},
		{"add-private" + alice + "&generate=yes", []string{"impi", "bob"}, 422, "bob@ims.example.org already belongs"},
		{move, []string{"to", "nobody"}, 422, `Subscriber "nobody" not found.`},
		{move, []string{"to", "alice"}, 422, "New owner is the subscriber who has the number now."},
		{"move-number?id=carol%40ims.example.org&number=%2B15550199", []string{"to", "bob"},
			422, "number cannot leave"},
		{"remove-number?id=carol%40ims.example.org&number=%2B15550199", nil, 422, "last identity"},
		{"remove-number" + alice + "&number=%2B15550199", nil, 404, "does not have +15550199 now"},
		{"edit-public" + alice + "&impu=sip:bob%40ims.example.org", nil, 404, "does not have sip:bob@"},
		{"login-name" + alice + "&impi=bob%40ims.example.org", nil, 404, "does not have bob@"},
		{swap, []string{"to", "bob"}, 422, "bob@ims.example.org is not a SIM in stock"},
		{swap, []string{"to", aliceIMSI}, 422, "is not a SIM in stock"},
		{swap + "&new=yes", newSIM("imsi", stockIMSI), 422, "already belongs to subscription stock@"},
		{swap + "&new=yes", newSIM("operator_key", "op", "opc", "00"), 422, "Operator key "},
	} {
		t.Run(fmt.Sprint(c.form, c.answers), func(t *testing.T) {
			r := u.get("/subscriber/" + c.form)
			if r.status == 200 {
				r = u.post(r.path, append(r.hidden(), c.answers...)...)
			}
			r.t = t
			r.want(c.status, c.want).lacks("remove_", hsstest.OP)
		})
	}
}
