package settings

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/quintet-hss/quintet/authvec"
)

const (
	digitsKey = "0001020304050607080910111213141516171819202122232425262728293031"
	otherKey  = "ffeeddccbbaa99887766554433221100ffeeddccbbaa99887766554433221100"
)

// load takes words such as --flag=value and VARIABLE=value, and the text of the file q.yaml.
func load(t *testing.T, file string, words ...string) (*Settings, error) {
	t.Helper()
	flags := map[string][]string{}
	env := map[string]string{"HOME": "/home/op"}
	if file != "" {
		write(t, "q.yaml", file)
		env["QUINTET_CONFIG"] = "q.yaml"
	}
	for _, word := range words {
		name, value, _ := strings.Cut(word, "=")
		if flag, ok := strings.CutPrefix(name, "--"); ok {
			flags[flag] = append(flags[flag], value)
		} else {
			env[name] = value
		}
	}
	return Load(flags, func(name string) string { return env[name] })
}

func mustLoad(t *testing.T, file string, words ...string) *Settings {
	t.Helper()
	s, err := load(t, file, words...)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func write(t *testing.T, name, text string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o700), os.WriteFile(name, []byte(text), 0o600)); err != nil {
		t.Fatal(err)
	}
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	diff := cmp.Diff(want, got, cmpopts.IgnoreUnexported(Settings{}))
	if diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func TestDefaults(t *testing.T) {
	s := mustLoad(t, "")
	same(t, []string{s.DatabaseURL, s.DataDir, s.Realm, s.OriginHost, s.HTTPListen},
		[]string{"", "/home/op/.local/share/quintet", "ims.example.org", "hss.ims.example.org", "127.0.0.1:8080"})
	same(t, s.DiameterListen, []string{"tcp://127.0.0.1:3868"})
	same(t, s.AllowPeers, []string{"127.0.0.0/8", "::1/128"})
	same(t, s.Sequence, authvec.Sequence{INDBits: 5, IND: 31, Delta: 1 << 28})
	same(t, s.AuditRetention, 8760*time.Hour)

	same(t, mustLoad(t, "", "XDG_DATA_HOME=/xdg").DataDir, "/xdg/quintet")
	for bits, want := range map[string]uint8{"0": 0, "3": 7, "8": 31, "16": 31} {
		same(t, mustLoad(t, "", "--ind-bits="+bits).Sequence.IND, want)
	}
}

func TestPrecedence(t *testing.T) {
	t.Chdir(t.TempDir())
	const file = "realm: file.example\nextra-realms: [a.example, b.example]\npprof: yes\n"
	s := mustLoad(t, file, "QUINTET_REALM=")
	same(t, s.OriginHost, "hss.file.example")
	same(t, s.ExtraRealms, []string{"a.example", "b.example"})
	same(t, s.Pprof, true)

	s = mustLoad(t, file, "QUINTET_REALM=env.example", "QUINTET_EXTRA_REALMS=c.example, d.example,", "QUINTET_PPROF=0")
	same(t, s.Realm, "env.example")
	same(t, s.ExtraRealms, []string{"c.example", "d.example"})
	same(t, s.Pprof, false)

	s = mustLoad(t, file, "QUINTET_REALM=env.example", "--realm=flag.example", "--extra-realms=e,f", "--extra-realms=g")
	same(t, s.Realm, "flag.example")
	same(t, s.ExtraRealms, []string{"e", "f", "g"})
}

func TestPathsInTheFileStartAtItsDirectory(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("HOME", "/home/op")
	write(t, "etc/q.yaml", "data-dir: data\ndiameter-tls-ca: ~/ca.pem\nhttp-tls-key: /key.pem\n")
	s := mustLoad(t, "", "--config=etc/q.yaml", "--http-tls-cert=cert.pem")
	same(t, []string{s.DataDir, s.DiameterTLSCA, s.HTTPTLSKey, s.HTTPTLSCert},
		[]string{"etc/data", "/home/op/ca.pem", "/key.pem", "cert.pem"})
}

func TestGuessedCodePageIsReported(t *testing.T) {
	t.Chdir(t.TempDir())
	s := mustLoad(t, "realm: a # r\xe9seau\ndata-dir: /donn\xe9es\n")
	same(t, s.DataDir, "/données")
	same(t, s.Warnings,
		[]string{"data-dir in q.yaml, line 2: not UTF-8, so read as Windows-1252; save the file as UTF-8"})
}

func TestDatabaseURLsThatPostgreSQLTakes(t *testing.T) {
	for _, url := range []string{
		"postgresql://",
		"postgres://u:p%2Fq@db/hss?sslmode=require",
		"postgres://a:5432,b:5433/hss?target_session_attrs=read-write",
		"postgres://u@/hss?host=%2Frun%2Fpostgresql",
		"postgres://[::1]:5432/hss?user=me@example.org",
	} {
		same(t, mustLoad(t, "", "--database-url="+url).DatabaseURL, url)
	}
}

func TestBadSettings(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, c := range []struct{ file, words, want string }{
		{"", "--max-vectors=0", `--max-vectors: cannot use "0"; give a whole number from 1 to 100`},
		{"", "--default-scscf=scscf.example.org", `cannot use "scscf.example.org"; give a SIP URI`},
		{
			"",
			"QUINTET_WATCHDOG_INTERVAL=5s",
			`QUINTET_WATCHDOG_INTERVAL: cannot use "5s"; give a time from 6s to 1h, with its unit`,
		},
		{"", "--audit-retention=213504d", `--audit-retention: cannot use "213504d"`},
		{"", "--http-listen=8080", `--http-listen: cannot use "8080"; give host:port`},
		{"", "--log-level=loud", `give one of debug, info, warn, error`},
		{"", "--ind-bits=4 QUINTET_IND=31", "QUINTET_IND: 31 does not fit in 4 bits; give 0 to 15"},
		{"", "--sqn-delta=8796093022208", "--sqn-delta: delta must be at most 8796093022207"},
		{"", "--http-tls-cert=c.pem", "--http-tls-cert: a certificate needs its private key; set http-tls-key too"},
		{"", "--diameter-tls-key=k.pem", "set diameter-tls-cert too"},
		{"", "HOME=", "--data-dir or QUINTET_DATA_DIR (not set): there is no HOME"},
		{"", "--config=absent.yaml", "--config: open absent.yaml: no such file or directory; name a YAML file"},
		{"\n\npprof: maybe", "", `pprof in q.yaml, line 3: cannot use "maybe"; give true or false`},
		{"relam: x", "", `"relam" in q.yaml, line 1: no such setting; did you mean realm?`},
		{"QUINTET_DATA_DIR: x", "", "did you mean data-dir?"},
		{"colour: x", "", "no such setting; `quintet serve --help` lists them"},
		{"realm: a\nrealm: b", "", "realm in q.yaml, line 2: already set on line 1"},
		{"realm: [a, b]", "", "give one value"},
		{"allow-peers: [[a]]", "", "give a list of plain values"},
		{"realm: a\n---\nind: 1", "", "QUINTET_CONFIG: q.yaml: line 3 begins a second document"},
		{"http-listen: [::]:8080", "", "single quotes around a value such as '[::]:8080'"},
		{"data-dir: “/srv/quintet”", "", "data-dir in q.yaml, line 1: curly quotes"},
		{"data-dir: !env DATA", "", "data-dir in q.yaml, line 1: cannot use a YAML tag"},
		{"allow-peers:\n- !10.0.0.1", "", "allow-peers in q.yaml, line 1: cannot use a YAML tag"},
		{"realm: a\n\tind: 1", "", "q.yaml: line 2: found a tab"},
		{strings.Repeat("#\n", 1<<19+1), "", "q.yaml is larger than the limit of 1048576 bytes"},

		// Secrets, in the right place and in wrong ones.
		{"", "--master-key=" + otherKey[1:], "--master-key: the key has 63 characters; give 64 hex digits"},
		{"", "--master-key=g" + otherKey[1:], "a character that is not a hex digit"},
		{"", "--master-key=" + otherKey + " --master-key-file=k", "--master-key: --master-key-file is set too"},
		{"", "--config=" + otherKey, "--config: open [hidden]: no such file"},
		{otherKey, "", "line 1 is not a setting"},
		{otherKey + ": x", "", "no such setting"},
		{"database-url=postgres://u:hunter2@db: x", "", "no such setting"},
		{"", "--database-url=mysql://u:hunter2@db/hss", "--database-url: not a valid PostgreSQL URL"},
		{"", "--database-url=postgres://u:12/hunter2@db/hss", "percent-encoded"},
		{"", "--database-url=postgres://u:12?hunter2@db/hss", "percent-encoded"},
		{"", "--database-url=postgres://u:hunter2%@db/hss", "percent-encoded"},
		{"", "--realm=postgres://u:hunter2@db/hss", `cannot use "postgres://u:[hidden]@db/hss"`},
		{"", "--realm=postgres://db/hss?password=hunter2", `password=[hidden]"`},
	} {
		_, err := load(t, c.file, strings.Fields(c.words)...)
		got := fmt.Sprint(err)
		if !strings.Contains(got, c.want) || regexp.MustCompile("hunter2|ccbbaa|\n").MatchString(got) {
			t.Errorf("%.40q %s:\n got %s\nwant %s, in one line without secrets", c.file, c.words, got, c.want)
		}
	}
}

func TestLaterErrorNamesItsSetting(t *testing.T) {
	cause := errors.New("no such scheme")
	err := mustLoad(t, "", "QUINTET_DIAMETER_LISTEN=udp://:1").Invalid("diameter-listen", cause)
	same(t, err.Error(), "QUINTET_DIAMETER_LISTEN: no such scheme")
	same(t, errors.Is(err, cause), true)
}

func TestPrintedYAMLLoadsAsTheDefaults(t *testing.T) {
	t.Chdir(t.TempDir())
	same(t, mustLoad(t, YAML()), mustLoad(t, ""))
	uncommented := mustLoad(t, regexp.MustCompile(`(?m)^#(\w)`).ReplaceAllString(YAML(), "$1"))
	same(t, uncommented, mustLoad(t, ""))
	same(t, uncommented.Given("allow-peers"), true)
}

func TestMarkdown(t *testing.T) {
	same(t, strings.Count(Markdown(), "|"), 5*(len(table)+2))
	same(t, strings.Contains(Markdown(),
		"| `max-vectors` | `QUINTET_MAX_VECTORS` | `5` | Most AKA vectors in one answer. |\n"), true)
}
