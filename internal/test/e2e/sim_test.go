package e2e

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const (
	simRealm = "@ims.mnc001.mcc001.3gppnetwork.org"
	imsi1    = "001010000000001"
	imsi2    = "001010000000002"
	imsi3    = "001010000000003"
	iccid1   = "8900101000000000018"
	secondK  = "0f0e0d0c0b0a09080706050403020100"
)

// testCard is a USIM that must accept every challenge. It has one slot, so it refuses any SQN that does not rise.
type testCard struct {
	t    *testing.T
	usim *simulator.USIM
}

func newTestCard(t *testing.T, key string) testCard {
	return testCard{t, simulator.NewUSIM(milenage(t, key), authvec.Sequence{}, 0)}
}

func cardMAR(impi string) simulator.MAR {
	request := mar("", ims.SchemeAKA)
	request.IMPI = impi
	request.IMPU = "sip:" + impi
	return request
}

func (c testCard) accepts(scscf *hsstest.CSCF, impis ...string) {
	c.t.Helper()
	for _, impi := range impis {
		resync, err := c.usim.Challenge(scscf.Expect(ims.Success, cardMAR(impi)).Vectors[0])
		if resync != nil || err != nil {
			c.t.Fatalf("the card of %s refuses the challenge: AUTS %v, error %v", impi, resync != nil, err)
		}
	}
}

func writeInput(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func addSIM(t *testing.T, env hsstest.Env, status int, imsi, key string, flags ...string) *hsstest.Process {
	t.Helper()
	args := []string{"subscriber", "add", "--imsi", imsi, "--mnc-length", "2", "--k", key, "--opc", hsstest.OPc}
	return env.Run(t, status, append(args, flags...)...)
}

func wantShown(t *testing.T, env hsstest.Env, identity string, texts ...string) {
	t.Helper()
	shown := env.Run(t, 0, "subscriber", "show", identity, "--json").Stdout
	for _, text := range texts {
		wantText(t, shown, text)
	}
}

func TestTheSIMsOfTheFirstReleaseGoOn(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	released := env.WithProgram(hsstest.ReleasedProgram(t, hsstest.FirstRelease))
	vendor := writeInput(t, "cards.csv",
		fmt.Sprintf("imsi,iccid,ki,opc\n%s,%sF,%s,%s\n", imsi1, iccid1, hsstest.K, hsstest.OPc))
	const twin = imsi1 + "@ims.mnc010.mcc001.3gppnetwork.org" // The same IMSI, read with an MNC of 3 digits.
	documents := writeInput(t, "more.yaml", fmt.Sprintf(`
- {id: "0twin", private_identities: [{impi: %[3]s, aka: %[1]s}]}
- {id: both, private_identities: [{impi: isim, aka: %[1]s}, {impi: %[2]s, aka: %[1]s}]}
`, fmt.Sprintf(`{k: "%s", opc: "%s"}`, hsstest.K, hsstest.OPc), imsi2+simRealm, twin))
	released.Run(t, 0, "import", "--mnc-length", "2", vendor)
	released.Run(t, 0, "import", documents)
	addSIM(t, released, 0, imsi3, hsstest.K)

	old := hsstest.Serve(t, released)
	scscf := old.Dial(simulator.Config{})
	plain := newTestCard(t, hsstest.K)
	shared := newTestCard(t, hsstest.K)
	deleted := newTestCard(t, hsstest.K)
	plain.accepts(scscf, imsi1+simRealm, imsi1+simRealm)
	shared.accepts(scscf, imsi2+simRealm, imsi2+simRealm)
	deleted.accepts(scscf, imsi3+simRealm, imsi3+simRealm)
	old.Stop()
	released.Run(t, 0, "subscriber", "delete", imsi3+simRealm)
	export := writeInput(t, "export.jsonl", released.Run(t, 0, "export", "--with-secrets").Stdout.String())

	env.Run(t, 0, "migrate").Await(twin + " gets no IMSI")
	wantShown(t, env, imsi1, `"id": "`+imsi1+simRealm, `"imsi": "`+imsi1)
	wantShown(t, env, imsi2, `"id": "both"`)
	wantShown(t, env, twin, `"imsi": ""`)
	env.Run(t, 0, "import", "--mnc-length", "2", vendor).Await("the ICCID " + iccid1)
	env.Run(t, 0, "import", documents)
	env.Run(t, 0, "import", export)
	env.Run(t, 0, "import", "--mnc-length", "2", "--update", vendor)
	wantShown(t, env, iccid1, `"imsi": "`+imsi1)
	env.Run(t, 0, "subscriber", "delete", twin)
	wantShown(t, env, imsi1, `"iccid": "`+iccid1)

	// The deleted card comes back under another IMPI, and is known by its IMSI.
	addSIM(t, env, 0, imsi3, hsstest.K, "--impi", "back", "--impu", "back")
	scscf = hsstest.Start(t, env).Dial(simulator.Config{})
	plain.accepts(scscf, imsi1+simRealm)
	shared.accepts(scscf, hsstest.IMPI("isim"), imsi2+simRealm, hsstest.IMPI("isim"))
	deleted.accepts(scscf, hsstest.IMPI("back"))

	fresh := hsstest.NewEnv(t)
	fresh.Run(t, 0, "import", export)
	wantShown(t, fresh, imsi2, `"id": "both"`, `"sqn": 95`)
}

func TestAnIMSIAndAnICCIDBelongToOneSubscriber(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	addSIM(t, env, 0, imsi1, hsstest.K,
		"--id", "ann", "--iccid", iccid1, "--reference", "Smith & Co", "--msisdn", "+15550100")
	addSIM(t, env, 1, imsi2, secondK, "--iccid", iccid1).Await(iccid1 + " already belongs to subscription ann")
	addSIM(t, env, 1, imsi2, secondK, "--iccid", "89").Await("--iccid: must be 18 to 20 digits")
	stated := fmt.Sprintf(`{"private_identities": [{"impi": "bob", "aka": {"imsi": "%s", "k": "%s", "opc": "%s"}}]}`,
		imsi1, secondK, hsstest.OPc)
	env.Run(t, 1, "import", writeInput(t, "bob.json", stated)).Await(imsi1 + " already belongs to subscription ann")

	// A client that does not know the new fields erases none of them.
	older := `{"id": "ann", "private_identities": [{"impi": "` + imsi1 + simRealm + `", "aka": {}}]}`
	wantShown(t, env, iccid1, `"msisdns": [`)
	env.Run(t, 0, "import", "--update", writeInput(t, "ann.json", older))
	wantShown(t, env, imsi1, `"iccid": "`+iccid1, `"reference": "Smith`)
	for _, text := range []string{"smith & co", iccid1[8:]} {
		env.Run(t, 0, "subscriber", "list", "--search", text).Await("ann")
	}
	env.Run(t, 0, "audit", iccid1).Await("ann")

	env.Run(t, 0, "subscriber", "set", iccid1, "--iccid", "", "--reference", "")
	if shown := env.Run(t, 0, "subscriber", "show", imsi1).Stdout.String(); strings.Contains(shown, "Smith") {
		t.Errorf("the reference was not removed:\n%s", shown)
	}
	addSIM(t, env, 0, imsi2, secondK, "--iccid", iccid1)
}

func TestSwappingASIMKeepsTheSubscriberAndBothCounters(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	addSIM(t, env, 0, imsi1, hsstest.K, "--id", "ann", "--msisdn", "+15550100", "--display-name", "Ann")
	addSIM(t, env, 0, imsi2, secondK, "--iccid", iccid1)
	addSIM(t, env, 0, imsi3, secondK, "--msisdn", "+15550101")
	node := hsstest.Start(t, env)
	scscf := node.Dial(simulator.Config{})
	first := newTestCard(t, hsstest.K)
	second := newTestCard(t, secondK)
	first.accepts(scscf, imsi1+simRealm, imsi1+simRealm)
	second.accepts(scscf, imsi2+simRealm, imsi2+simRealm)
	registration := sar("", ims.Registration)
	registration.IMPI = imsi1 + simRealm
	registration.IMPU = "tel:+15550100"
	scscf.Expect(ims.Success, registration)

	swap := func(status int, flags ...string) *hsstest.Process {
		return env.Run(t, status, append([]string{"subscriber", "swap-sim", "+15550100", "--wait", "0s"}, flags...)...)
	}
	swap(1, "--to", imsi3).Await("which would be lost")
	swap(1, "--to", "001019999999999").Await("001019999999999")
	swap(1, "--imsi", imsi3, "--k", secondK, "--opc", hsstest.OPc).Await("already belongs to")
	swap(1, "--imsi", imsi1, "--k", hsstest.K, "--opc", hsstest.OPc).Await("already has")
	swap(1, "--imsi", imsi1).Await("--k: is missing")

	swap(0, "--to", iccid1)
	if push := scscf.NextPush(); push.IMPI != imsi1+simRealm {
		t.Errorf("got %+v, want an RTR for the old card", push)
	}
	scscf.Expect(ims.UserUnknown, cardMAR(imsi1+simRealm))
	second.accepts(scscf, imsi2+simRealm)
	wantShown(t, env, iccid1, `"id": "ann"`, "tel:+15550100", `"display_name": "Ann"`)
	env.Run(t, 1, "subscriber", "show", imsi1)

	back := fmt.Sprintf(`{"aka": {"imsi": "%s", "k": "%s", "opc": "%s"}}`, imsi1, hsstest.K, hsstest.OPc)
	status, body := call(t, http.MethodPost, node.HTTP+"/v1/subscriptions/ann/swap-sim?wait=0", newToken(t, env), back)
	if status != http.StatusOK {
		t.Fatalf("got %d %s", status, body)
	}
	first.accepts(scscf, imsi1+simRealm)
	env.Run(t, 1, "subscriber", "show", iccid1)
}

func TestANumberMovesWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	addSIM(t, env, 0, imsi1, hsstest.K, "--id", "ann", "--msisdn", "+15550100")
	env.Run(t, 0, "subscriber", "add", "--impi", "bob", "--id", "bob", "--password", "bobs-secret")
	twoSets := `{"id": "office", "private_identities": [
		{"impi": "desk1", "trusted_node": true}, {"impi": "desk2", "trusted_node": true}]}`
	env.Run(t, 0, "import", writeInput(t, "office.json", twoSets))
	move := func(status int, number, to string) *hsstest.Process {
		return env.Run(t, status, "subscriber", "move-number", number, "--to", to)
	}
	move(1, "+15550100", "nobody").Await("nobody")
	move(1, "+15550100", "office").Await("2 implicit sets")
	move(1, "+15550100", "ann").Await("+15550100 already belongs to ann")
	move(1, "ann", "bob").Await("the number must be an international number")
	move(1, "+15550199", "bob").Await("+15550199")
	wantShown(t, env, "+15550100", `"id": "ann"`)

	move(0, "+1 555 0100", "bob")
	wantShown(t, env, "+15550100", `"id": "bob"`, hsstest.IMPU("+15550100"))
	env.Run(t, 1, "subscriber", "show", "sip:+15550100"+simRealm)
	for _, id := range []string{"ann", "bob"} {
		env.Run(t, 0, "audit", id).Await("subscription.move-number")
	}

	node := hsstest.Start(t, env)
	to := `{"to": "` + imsi1 + `"}`
	status, body := call(t, http.MethodPost, node.HTTP+"/v1/numbers/+15550100/move", newToken(t, env), to)
	if status != http.StatusOK {
		t.Fatalf("got %d %s", status, body)
	}
	wantShown(t, env, "+15550100", `"id": "ann"`)
}

func TestSwappingASIMReplacesTheKeysOfAllItsIMPIs(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	addIMPI := func(identity, impi, key string) {
		env.Run(t, 0, "subscriber", "set", identity, "--add-impi", impi, "--k", key, "--opc", hsstest.OPc)
	}
	addSIM(t, env, 0, imsi1, hsstest.K, "--id", "ann", "--msisdn", "+15550100")
	addIMPI("ann", "isim", hsstest.K)
	env.Run(t, 0, "subscriber", "set", "ann", "--add-impi", "soft", "--password", "anns-secret")
	addSIM(t, env, 0, imsi2, secondK, "--iccid", iccid1)
	addIMPI(imsi2, "isim2", secondK)
	scscf := hsstest.Start(t, env).Dial(simulator.Config{})
	accepts := func(card testCard, impis ...string) {
		t.Helper()
		for _, impi := range impis {
			request := cardMAR(impi)
			request.IMPU = "tel:+15550100"
			resync, err := card.usim.Challenge(scscf.Expect(ims.Success, request).Vectors[0])
			if resync != nil || err != nil {
				t.Fatalf("the card of %s refuses the challenge: AUTS %v, error %v", impi, resync != nil, err)
			}
		}
	}
	swap := func(status int, flags ...string) *hsstest.Process {
		return env.Run(t, status, append([]string{"subscriber", "swap-sim", "+15550100", "--wait", "0s"}, flags...)...)
	}
	first := newTestCard(t, hsstest.K)
	second := newTestCard(t, secondK)
	accepts(first, imsi1+simRealm, hsstest.IMPI("isim"))
	second.accepts(scscf, imsi2+simRealm)
	registration := sar("", ims.Registration)
	registration.IMPI = hsstest.IMPI("isim")
	registration.IMPU = "tel:+15550100"
	scscf.Expect(ims.Success, registration)

	// A card with new keys keeps the ISIM's IMPI, whose registration must end all the same.
	const thirdK = "00112233445566778899aabbccddeeff"
	swap(1, "--imsi", imsi3, "--impi", "soft", "--k", thirdK, "--opc", hsstest.OPc).Await("not to the SIM")
	swap(0, "--imsi", imsi3, "--k", thirdK, "--opc", hsstest.OPc)
	if push := scscf.NextPush(); push.Cause == nil {
		t.Errorf("got %+v, want an RTR for the old card", push)
	}
	accepts(newTestCard(t, thirdK), imsi3+simRealm, hsstest.IMPI("isim"))
	scscf.Expect(ims.UserUnknown, cardMAR(imsi1+simRealm))

	// A card from stock brings its own IMPIs.
	swap(0, "--to", iccid1)
	accepts(second, hsstest.IMPI("isim2"), imsi2+simRealm)
	second.accepts(scscf, imsi2+simRealm)
	env.Run(t, 1, "subscriber", "show", "isim")
	wantShown(t, env, iccid1, `"id": "ann"`, `"imsi": "`+imsi2)

	swap(0, "--imsi", imsi1, "--impi", "isim", "--k", hsstest.K, "--opc", hsstest.OPc)
	accepts(first, hsstest.IMPI("isim"), imsi1+simRealm)
	env.Run(t, 1, "subscriber", "passwd", imsi1, "--password", "x").Await("no SIP Digest credential")
	env.Run(t, 0, "subscriber", "passwd", "+15550100", "--password", "x").Await("password of soft@")
}

func TestANumberMovesHoweverItIsHeld(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	add := func(id string, flags ...string) {
		env.Run(t, 0, append([]string{"subscriber", "add", "--id", id, "--impi", id, "--trusted-node"}, flags...)...)
	}
	add("bob")
	add("pbx", "--range", "+15550220..269")
	add("carol", "--impu", "carol", "--impu", "sip:+15550100")
	move := func(status int, number, to string) *hsstest.Process {
		return env.Run(t, status, "subscriber", "move-number", number, "--to", to)
	}

	env.Run(t, 1, "subscriber", "set", "pbx", "--remove-msisdn", "+15550242").Await("range +15550242..+15550242")
	move(1, "+15550242", "pbx").Await("+15550242 already belongs to pbx")
	move(0, "+15550242", "bob").Await("of subscription pbx loses the calls")
	wantShown(t, env, "+15550242", `"id": "bob"`)
	wantShown(t, env, "+15550243", `"id": "pbx"`)

	move(0, "001 (555) 0100", "bob")
	wantShown(t, env, hsstest.IMPU("+15550100"), `"id": "bob"`, "tel:+15550100")
}

func TestASwapDoesNotTakeACustomersDataSIMForStock(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	addSIM(t, env, 0, imsi1, hsstest.K, "--id", "ann", "--msisdn", "+15550100")
	addSIM(t, env, 0, imsi2, secondK, "--id", "meter", "--reference", "customer 99")
	addSIM(t, env, 0, imsi3, secondK, "--static-address", "internet=192.0.2.7")
	swap := func(status int, to string) *hsstest.Process {
		return env.Run(t, status, "subscriber", "swap-sim", "ann", "--to", to, "--wait", "0s")
	}
	swap(1, imsi2).Await(`it has the reference "customer 99"`)
	swap(1, imsi3).Await("it has a static address")
	wantShown(t, env, imsi2, `"id": "meter"`)

	env.Run(t, 0, "subscriber", "set", "meter", "--reference", "")
	registration := sar("", ims.Registration)
	registration.IMPI = imsi2 + simRealm
	registration.IMPU = "sip:" + imsi2 + simRealm
	hsstest.Start(t, env).Dial(simulator.Config{}).Expect(ims.Success, registration)
	swap(0, imsi2).Await("the SIM of meter was registered or attached")
	wantShown(t, env, imsi2, `"id": "ann"`)
}
