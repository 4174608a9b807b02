package e2e

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/http/cookiejar"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/privatepg"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

const topc = "bd04d9530e87513c5d837ac2ad954623a8e2330c115305a73eb45d1f40cccbff" // TS 35.232 test set 1

// spellings lists, in lower case, how a secret might be written, also inside longer data.
func spellings(secret []byte) []string {
	list := []string{
		string(secret),
		hex.EncodeToString(secret),
		strings.Trim(fmt.Sprintf("%d", secret), "[]"),
		strings.Trim(fmt.Sprintf("%q", secret), `"`),
	}
	for _, text := range [][]byte{secret, hex.AppendEncode(nil, secret)} {
		list = append(list, hex.EncodeToString(text)) // as a dump has a bytea
		for skip := range 3 {                         // base64 depends on where the secret begins
			whole := text[skip : skip+(len(text)-skip)/3*3]
			list = append(list, base64.StdEncoding.EncodeToString(whole), base64.URLEncoding.EncodeToString(whole))
		}
	}
	for i := range list {
		list[i] = lowerASCII(list[i])
	}
	return list
}

// lowerASCII is needed because strings.ToLower replaces bytes that are not UTF-8, as those of a key are.
func lowerASCII(text string) string {
	lower := []byte(text)
	for i, c := range lower {
		if 'A' <= c && c <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	return string(lower)
}

// evidence collects secrets, and the texts that must not have them.
type evidence struct {
	secrets map[string][]byte
	texts   map[string]string
}

func (e *evidence) addPassword(password string) {
	e.secrets["password "+password] = []byte(password)
	e.secrets["MD5 H(A1) of "+password], e.secrets["SHA-256 H(A1) of "+password] = hashes(password)
}

func (e *evidence) leaks() (found []string) {
	for place, text := range e.texts {
		text = lowerASCII(text)
		for name, secret := range e.secrets {
			for _, spelling := range spellings(secret) {
				if strings.Contains(text, spelling) {
					found = append(found, name+" in "+place)
					break
				}
			}
		}
	}
	return found
}

func TestTheSearchFindsEverySpelling(t *testing.T) {
	key, _ := hex.DecodeString(hsstest.K)
	e := evidence{secrets: map[string][]byte{"K": key}, texts: map[string]string{
		"raw":           "k=" + string(key),
		"upper hex":     strings.ToUpper(hsstest.K),
		"bytea of hex":  `\\x` + hex.EncodeToString([]byte(hsstest.K)),
		"inner base64":  base64.StdEncoding.EncodeToString(append([]byte("k"), key...)),
		"base64 of hex": base64.StdEncoding.EncodeToString([]byte(`"k"` + ":" + hsstest.K)),
		"Go slice":      fmt.Sprintf("%d", key),
	}}
	found := e.leaks()
	if len(found) != len(e.texts) {
		t.Errorf("found only %v", found)
	}
}

func TestSecretsAreShownNowhere(t *testing.T) {
	t.Parallel()
	node := hsstest.Serve(t, hsstest.NewEnv(t))
	token := newToken(t, node.Env)
	e := &evidence{secrets: map[string][]byte{"API token": []byte(token)}, texts: map[string]string{}}
	keys := map[string]string{
		"K":          hsstest.K,
		"second K":   keyB,
		"OP":         hsstest.OP,
		"OPc":        hsstest.OPc,
		"TOPc":       topc,
		"master key": node.Env["QUINTET_MASTER_KEY"],
	}
	for name, text := range keys {
		e.secrets[name], _ = hex.DecodeString(text)
	}
	for _, password := range []string{"first-Zq8vK2mX", "second-Tn4bW7cY", "third-Hd9sL3pF", "wrong-Rj6gU1eA"} {
		e.addPassword(password)
	}

	trace := node.Env.Spawn(t, "", "trace", "--json")
	trace.Await("Live on")
	useCommands(t, node, e)
	useAPI(t, node, token, e)
	useCx(t, node, e)
	trace.Await(hsstest.IMPU("nobody"))
	trace.Stop()
	e.texts["the live trace"] = trace.Stdout.String() + trace.Stderr.String()
	useReports(t, node, e)
	useConsole(t, node, token, e)
	status, metrics := call(t, http.MethodGet, node.HTTP+"/metrics", "", "")
	e.texts["/metrics"] = metrics
	if status != http.StatusOK || !strings.Contains(metrics, "quintet_") {
		t.Errorf("/metrics: got %d %.200s", status, metrics)
	}
	e.texts["the dump"] = dump(t, node.Env["QUINTET_DATABASE_URL"])
	node.Stop()
	e.texts["the log"] = node.Stdout.String() + node.Stderr.String()

	for _, place := range []string{"the dump", "the log", "the live trace"} {
		if !strings.Contains(e.texts[place], alice) {
			t.Errorf("%s does not even name the user", place)
		}
	}
	for _, leak := range e.leaks() {
		t.Error(leak)
	}
}

func useCommands(t *testing.T, node *hsstest.Daemon, e *evidence) {
	file := filepath.Join(t.TempDir(), "users.jsonl")
	good := hsstest.AKAUser("carol", keyB, hsstest.OPc)
	bad := hsstest.AKAUser("dave", keyB+"zz", hsstest.OPc)
	must(t, os.WriteFile(file, []byte(good+"\n"+bad), 0o600))
	for _, command := range []struct {
		status int
		line   string
	}{
		{0, "subscriber add --impi alice --password first-Zq8vK2mX --k " + hsstest.K + " --op " + hsstest.OP},
		{1, "subscriber add --impi alice --password first-Zq8vK2mX"},
		{0, "subscriber add --impi bob --algorithm tuak --k " + keyB + " --topc " + topc},
		{2, "subscriber passwd alice first-Zq8vK2mX"},
		{0, "check alice"},
		{0, "check bob"},
		{0, "check alice --k " + hsstest.K + " --opc " + hsstest.OPc + " --sqn 64000"},
		{1, "check alice --password wrong-Rj6gU1eA"},
		{2, "check alice --k " + hsstest.K + "0 --opc " + hsstest.OPc},
		{0, "subscriber passwd alice --password second-Tn4bW7cY"},
		{0, "subscriber show alice"},
		{0, "subscriber list --json"},
		{0, "subscriber delete bob"},
		{1, "import " + file},
		{0, "export"},
	} {
		p := node.Env.Run(t, command.status, strings.Fields(command.line)...)
		e.texts["quintet "+command.line] = p.Stdout.String() + p.Stderr.String()
	}
}

func useAPI(t *testing.T, node *hsstest.Daemon, token string, e *evidence) {
	for i, request := range []struct {
		status             int
		method, path, body string
	}{
		{
			http.StatusOK, http.MethodPost, passwordRoute(""),
			`{"password": "third-Hd9sL3pF", "old_password": "second-Tn4bW7cY"}`,
		},
		{
			http.StatusForbidden, http.MethodPost, passwordRoute(""),
			`{"password": "first-Zq8vK2mX", "old_password": "wrong-Rj6gU1eA"}`,
		},
		{http.StatusBadRequest, http.MethodPost, passwordRoute(""), `{"password": "wrong-Rj6gU1eA`},
		{http.StatusCreated, http.MethodPut, "/v1/subscriptions/erin", hsstest.AKAUser("erin", keyB, hsstest.OPc)},
		{http.StatusConflict, http.MethodPut, "/v1/subscriptions/frank", hsstest.AKAUser("erin", keyB, hsstest.OPc)},
		{
			http.StatusUnprocessableEntity, http.MethodPut, "/v1/subscriptions/frank",
			hsstest.AKAUser("frank", keyB+"00", hsstest.OPc),
		},
		{http.StatusOK, http.MethodGet, "/v1/subscriptions/" + alice, ""},
		{http.StatusOK, http.MethodGet, "/v1/subscriptions", ""},
		{http.StatusOK, http.MethodGet, "/v1/audit", ""},
	} {
		status, body := call(t, request.method, node.HTTP+request.path, token, request.body)
		e.texts[fmt.Sprint("answer ", i, " to ", request.path)] = body
		if status != request.status {
			t.Errorf("%s %s: got %d %s, want %d", request.method, request.path, status, body, request.status)
		}
	}
}

func useCx(t *testing.T, node *hsstest.Daemon, e *evidence) {
	scscf := node.Dial(simulator.Config{})
	maa, saa := scscf.Register("alice", ims.SchemeAKA)
	e.texts["the MAA"] = string(maa.AVPs)
	e.texts["the SAA"] = string(saa.AVPs)
	// Some HSSs answer this with K, as if it were a password.
	e.texts["the refusal"] = string(scscf.Expect(ims.AuthSchemeNotSupported, mar("erin", "Digest-MD5")).AVPs)
	scscf.Expect(ims.UserUnknown, simulator.MAR{IMPI: alice, IMPU: hsstest.IMPU("nobody"), Scheme: ims.SchemeDigest})
	node.Env.Run(t, 0, "subscriber", "passwd", alice, "--password", "first-Zq8vK2mX")
	scscf.NextPush()
	scscf.Close()
	// With the S-CSCF gone, this push stays in the outbox, where the dump finds it.
	node.Env.Run(t, 0, "subscriber", "passwd", alice, "--password", "second-Tn4bW7cY", "--wait", "0s")
}

// useReports runs the commands that tell what has happened, until each has something to tell.
func useReports(t *testing.T, node *hsstest.Daemon, e *evidence) {
	for line, want := range map[string]string{
		"trace --no-follow --limit 1000": "AUTH_SCHEME_NOT_SUPPORTED",
		"trace alice --no-follow --json": "PPR",
		"status":                         "WAITING PUSHES",
		"status --json":                  `"waiting"`,
		"audit":                          "password.change",
		"audit alice --json":             "password.change",
	} {
		hsstest.Eventually(t, want+" from quintet "+line, func() bool {
			p := node.Env.Run(t, 0, strings.Fields(line)...)
			e.texts["quintet "+line] += p.Stdout.String() + p.Stderr.String()
			return p.Stdout.Contains(want)
		})
	}
}

var csrfInput = regexp.MustCompile(`name="csrf" value="([^"]+)"`)

// useConsole reads the pages, and sends forms with secrets in them, which come back if they are refused.
func useConsole(t *testing.T, node *hsstest.Daemon, token string, e *evidence) {
	jar, err := cookiejar.New(nil)
	must(t, err)
	browser := &http.Client{Jar: jar}
	csrf := ""
	for i, visit := range []struct {
		status           int
		path, form, want string
	}{
		{http.StatusOK, "/login", "", "Log in"},
		{http.StatusOK, "/login", "token=" + token, "/logout"},
		{http.StatusOK, "/", "", "AUTH_SCHEME_NOT_SUPPORTED"},
		{http.StatusOK, "/subscribers", "", alice},
		{http.StatusOK, "/subscriber?id=" + alice, "", aliceIMPU},
		{http.StatusOK, "/subscriber?id=erin", "", hsstest.IMPU("erin")},
		{http.StatusOK, "/subscriber/password?impi=" + alice, "", alice},
		{http.StatusUnprocessableEntity, "/subscribers/add", "impi=two+words&password=wrong-Rj6gU1eA", "two words"},
		{
			http.StatusUnprocessableEntity, "/subscribers/add-sim",
			"imsi=00101x&k=" + keyB + "&opc=" + hsstest.OPc, "00101x",
		},
	} {
		method := http.MethodGet
		body := ""
		if visit.form != "" {
			method = http.MethodPost
			body = visit.form + "&csrf=" + url.QueryEscape(csrf) + "&once=" + rand.Text()
		}
		request, err := http.NewRequestWithContext(t.Context(), method, node.HTTP+visit.path, strings.NewReader(body))
		must(t, err)
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		response, err := browser.Do(request)
		must(t, err)
		whole, err := httputil.DumpResponse(response, true)
		must(t, errors.Join(err, response.Body.Close()))
		page := string(whole)
		e.texts[fmt.Sprint("page ", i, " at ", visit.path)] = page
		if response.StatusCode != visit.status || !strings.Contains(page, visit.want) {
			t.Errorf("%s %s: want %d and %q, got %s", method, visit.path, visit.status, visit.want, page)
		}
		input := csrfInput.FindStringSubmatch(page)
		if input != nil {
			csrf = html.UnescapeString(input[1])
		}
	}
}

func dump(t *testing.T, databaseURL string) string {
	dir, err := privatepg.BinDir()
	must(t, err)
	text, err := exec.CommandContext(t.Context(), filepath.Join(dir, "pg_dump"), databaseURL).Output()
	must(t, err)
	return string(text)
}
