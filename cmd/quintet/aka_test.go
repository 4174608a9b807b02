package main

import (
	"crypto/md5"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// The rest of the test set that has hsstest.K.
const (
	set1RAND  = "23553cbe9637a89d218ae64dae47bf35"
	set1Nonce = "I1U8vpY3qJ0hiuZNrke/NVXzKLQ1d7m5Sp/6w1Tfr7M="
	set1RES   = "a54211d5e3ba50bf"
	set1CK    = "b40ba9a3c58b2a05bbf0d987b21bf8cb"
	set1IK    = "f769bcd751044604127672711c6d3441"
)

// runHere runs a command in this process, and returns all its output and its exit status.
func runHere(t *testing.T, args ...string) (string, int) {
	var output strings.Builder
	app := command.NewApp(commands())
	app.Writer = &output
	app.ErrWriter = &output
	status := command.Report(&output, command.Execute(t.Context(), app, args))
	return output.String(), status
}

// on adds the flags that aim a command at the database of env.
func on(env hsstest.Env, args ...string) []string {
	return append(args, "--database-url", env["QUINTET_DATABASE_URL"], "--data-dir", env["QUINTET_DATA_DIR"],
		"--master-key", env["QUINTET_MASTER_KEY"])
}

func osmoAucGen(t *testing.T, args ...string) map[string]string {
	if _, err := exec.LookPath("osmo-auc-gen"); err != nil {
		t.Skip("osmo-auc-gen is not installed; scripts/deps test installs it")
	}
	args = append([]string{"-3", "-a", "MILENAGE"}, args...)
	output, err := exec.CommandContext(t.Context(), "osmo-auc-gen", args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	values := map[string]string{}
	for _, m := range regexp.MustCompile(`(?m)^(.+):\t(.+)$`).FindAllStringSubmatch(string(output), -1) {
		values[m[1]] = m[2]
	}
	return values
}

func TestAKAAgreesWithOsmoAucGen(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	block := func() string { return fmt.Sprintf("%016x%016x", random.Uint64(), random.Uint64()) }
	for i := range 8 {
		k := block()
		operator := block()
		challenge := block()
		amf := block()[:4]
		sqn := fmt.Sprint(32 + random.Uint64N(1<<(6*i+5)))
		want := osmoAucGen(t, "-k", k, []string{"-o", "-O"}[i%2], operator, "-r", challenge, "-f", amf, "-s", sqn)
		output, _ := runHere(t, "aka", "--k", k, []string{"--opc", "--op"}[i%2], operator,
			"--rand", challenge, "--amf", amf, "--sqn", sqn, "--json")
		var got map[string]string
		if err := json.Unmarshal([]byte(output), &got); err != nil {
			t.Fatal(output)
		}
		for ours, theirs := range map[string]string{
			"rand":  "RAND",
			"autn":  "AUTN",
			"xres":  "RES",
			"ck":    "CK",
			"ik":    "IK",
			"nonce": "IMS nonce",
		} {
			if got[ours] == "" || got[ours] != want[theirs] {
				t.Errorf("%s: got %v, want %v", ours, got, want)
			}
		}
	}
}

// set1AUTS is the card's AUTS at SQN 4711, as osmo-auc-gen confirms.
func set1AUTS(t *testing.T) []byte {
	k, _ := authvec.ParseSecret(hsstest.K)
	opc, _ := authvec.ParseSecret(hsstest.OPc)
	challenge, _ := hex.DecodeString(set1RAND)
	card, _ := authvec.NewMilenage(k, opc, authvec.MilenageOptions{})
	auts := authvec.NewAUTS(card, authvec.RAND(challenge), 4711)
	got := osmoAucGen(t, "-k", hsstest.K, "-o", hsstest.OPc, "-r", set1RAND, "-A", hex.EncodeToString(auts[:]))
	if got["SQN.MS"] != "4711" {
		t.Fatal(got)
	}
	return auts[:]
}

// set1Header is the phone's Authorization, with the response of RFC 3310 3.3 unless more is given.
func set1Header(more string) string {
	hash := func(text string) string { return fmt.Sprintf("%x", md5.Sum([]byte(text))) }
	if more == "" {
		res, _ := hex.DecodeString(set1RES)
		ha1 := hash("alice:home:" + string(res))
		ha2 := hash("REGISTER:sip:home")
		more = `response="` + hash(ha1+":"+set1Nonce+":00000001:a,b:auth:"+ha2) + `"`
	}
	return `Authorization: Digest username="alice",realm="home", nonce="` + set1Nonce + "\",\r\n " +
		`uri="sip:home", algorithm=AKAv1-MD5, cnonce="a,b", qop=auth, nc=00000001, ` + more
}

func TestAKAChecksCapturesAndShowsNoSecrets(t *testing.T) {
	env := hsstest.NewEnv(t)
	db := env.Open(t)
	auts := set1AUTS(t)
	hsstest.Put(t, db, hsstest.AKAUser("alice", hsstest.K, hsstest.OPc))
	hsstest.Put(t, db, hsstest.AKAUser("mixed", hsstest.K, hsstest.OP))
	hsstest.Put(t, db, hsstest.AKAUser("other", hsstest.OPc, hsstest.K))
	hsstest.Put(t, db, hsstest.DigestUser("bob", "secret"))
	resync := set1Header(`response="00", auts="` + base64.StdEncoding.EncodeToString(auts) + `"`)
	for _, c := range []struct {
		status int
		want   string
		args   []string
	}{
		{
			command.ExitDone,
			`nonce +ok .*SQN 281044218590727 and AMF b9b9\nres +ok`,
			[]string{"alice", "--nonce", set1Nonce, "--res", set1RES},
		},
		{command.ExitDone, `response +ok`, []string{"alice", "--authorization", set1Header("")}},
		{
			command.ExitDone,
			`auts +ok +the SIM is at SQN 4711, and the stored counter at 0\n$`,
			[]string{"alice", "--authorization", resync},
		},
		{command.ExitDone, `auts +ok`, []string{"alice", "--rand", set1RAND, "--auts", hex.EncodeToString(auts)}},
		{
			command.ExitFailed,
			`response +wrong +it is empty`,
			[]string{"alice", "--authorization", set1Header(`response=""`)},
		},
		{
			command.ExitFailed,
			`response +wrong +the SIM has another K`,
			[]string{"alice", "--authorization", set1Header(`response="00"`)},
		},
		{command.ExitFailed, `res +wrong`, []string{"alice", "--rand", set1RAND, "--res", set1RES[:8]}},
		{
			command.ExitFailed,
			`(?s)nonce +wrong.*OP was given as OPc\nresponse +wrong.*OP was given as OPc`,
			[]string{"mixed", "--authorization", set1Header("")},
		},
		{command.ExitFailed, `auts +wrong +its MAC-S is wrong`, []string{"other", "--authorization", resync}},
		{
			command.ExitFailed,
			`fits if the OP is taken as OPc`,
			[]string{"--k", hsstest.K, "--op", hsstest.OPc, "--nonce", set1Nonce},
		},
		{command.ExitFailed, `has no AKA credential`, []string{"bob", "--nonce", set1Nonce}},
		{command.ExitFailed, `not found`, []string{"nobody", "--nonce", set1Nonce}},
		{command.ExitFailed, `--nonce: must be RAND and AUTN`, []string{"alice", "--nonce", set1RAND}},
		{command.ExitFailed, `--auts: must be 14 bytes`, []string{"alice", "--nonce", set1Nonce, "--auts", "00"}},
		{command.ExitFailed, `--authorization: has no nonce`, []string{"alice", "--authorization", "Digest"}},
		{
			command.ExitFailed,
			`--k: must be 32 hex digits`,
			[]string{"--k", "00", "--opc", hsstest.OPc, "--rand", set1RAND, "--sqn", "1"},
		},
		{
			command.ExitFailed,
			`--rand: must be 32 hex digits`,
			[]string{"--k", hsstest.K, "--opc", hsstest.OPc, "--rand", "00", "--sqn", "1"},
		},
		{
			command.ExitFailed,
			`--sqn: must fit in 48 bits`,
			[]string{"--k", hsstest.K, "--opc", hsstest.OPc, "--rand", set1RAND, "--sqn", "0x1000000000000"},
		},
		{
			command.ExitUsage,
			`no vector is computed from stored keys`,
			[]string{"alice", "--rand", set1RAND, "--sqn", "1"},
		},
		{command.ExitUsage, `--res needs the challenge`, []string{"alice", "--res", set1RES}},
	} {
		output := wantAKA(t, c.status, c.want, on(env, c.args...)...)
		hidden := []string{hsstest.K, hsstest.OP, hsstest.OPc, set1RES, set1CK, set1IK}
		if slices.ContainsFunc(hidden, func(s string) bool { return strings.Contains(output, s) }) {
			t.Errorf("%q shows a secret:\n%s", c.args, output)
		}
	}
}

// wantAKA runs quintet aka, and matches its output.
func wantAKA(t *testing.T, status int, want string, args ...string) string {
	t.Helper()
	output, got := runHere(t, append([]string{"aka"}, args...)...)
	if got != status || !regexp.MustCompile(want).MatchString(output) {
		t.Errorf("%q: status %d and\n%s\nwant %d and %s", args, got, output, status, want)
	}
	return output
}

// The responses were computed from the test set's RES, IK and CK with Python's hmac and hashlib.
func TestAKAChecksAKAv2Responses(t *testing.T) {
	for hash, response := range map[string]string{
		"MD5":         "94b8798a076e8848dbf04b83b97c5ece",
		"SHA-256":     "2368d58eef2b40e288fc9410b97c837bd5bfba6655135b1af3d9a026d0697834",
		"SHA-512-256": "2da93415df3f526a2c035fa854e62955c1c96c9b2ef81367406de6e1ddb1a5b7",
	} {
		check := func(status int, want, version, operator string) {
			header := strings.Replace(set1Header(`response="`+response+`"`), "AKAv1-MD5", version+"-"+hash, 1)
			wantAKA(t, status, want, "--k", hsstest.K, "--opc", operator, "--authorization", header)
		}
		check(command.ExitDone, `response +ok`, "AKAv2", hsstest.OPc)
		check(command.ExitFailed, `response +wrong +the SIM has another K`, "AKAv1", hsstest.OPc)
		check(command.ExitFailed, `response +wrong .*OP was given as OPc`, "AKAv2", hsstest.OP)
	}
}

// libosmocore agrees with these cases; see the README beside them.
func TestAKAWithTUAK(t *testing.T) {
	var file struct {
		Cases []struct {
			K, TOP, TOPc, RAND, SQN, AUTN, AUTS, F2, F3, F4 string
			Iterations                                      int
		} `json:"cx_cases"`
	}
	text, err := os.ReadFile("../../authvec/testdata/tuak.json")
	if err == nil {
		err = json.Unmarshal(text, &file)
	}
	if err != nil {
		t.Fatal(err)
	}

	usual := file.Cases[0] // has the RES length and the iterations that go with keys in flags
	card := func(flag, value string, more ...string) []string {
		return append([]string{"--algorithm", "tuak", "--k", usual.K, flag, value}, more...)
	}
	vector := fmt.Sprintf(`AUTN +%s\nXRES +%s\nCK +%s\nIK +%s\n`, usual.AUTN, usual.F2, usual.F3, usual.F4)
	for flag, value := range map[string]string{"--top": usual.TOP, "--topc": usual.TOPc} {
		wantAKA(t, command.ExitDone, vector, card(flag, value, "--rand", usual.RAND, "--sqn", "0x"+usual.SQN)...)
	}
	wantAKA(t, command.ExitFailed, `so TOP was given as TOPc`,
		card("--topc", usual.TOP, "--nonce", usual.RAND+usual.AUTN)...)
	wantAKA(t, command.ExitFailed, `fits if the TOP is taken as TOPc`,
		card("--top", usual.TOPc, "--nonce", usual.RAND+usual.AUTN)...)

	env := hsstest.NewEnv(t)
	db := env.Open(t)
	for _, c := range file.Cases {
		for topc, status := range map[string]int{c.TOPc: command.ExitDone, c.TOP: command.ExitFailed} {
			hsstest.Put(t, db, fmt.Sprintf(`{"private_identities": [{"impi": %q, `+
				`"aka": {"algorithm": "tuak", "k": %q, "topc": %q, "res_length": %d, "iterations": %d}}]}`,
				hsstest.IMPI("alice"), c.K, topc, len(c.F2)/2, c.Iterations))
			want := `nonce +ok .*SQN 10783 and AMF 0000\nauts +ok +the SIM is at SQN 40000,.*\nres +ok`
			if status == command.ExitFailed {
				want = `(\w+ +wrong .*TOP was given as TOPc\n){3}`
			}
			wantAKA(t, status, want, on(env, "alice", "--nonce", c.RAND+c.AUTN, "--auts", c.AUTS, "--res", c.F2)...)
		}
	}
}
