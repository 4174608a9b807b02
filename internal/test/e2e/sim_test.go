package e2e

import (
	"fmt"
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
