package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func fileWith(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

const (
	oddXML      = "<a  b='ü \"'>&lt;\r\n\t<![CDATA[\\u0000]]></a>\n"
	rangeOfPBX  = "tel:+1555020!.*!"
	userWithPBX = `{"private_identities": [{"impi": "pbx", "digest": {"password": "secret"}}], ` +
		`"implicit_sets": [{"public_identities": [{"impu": "sip:pbx"}, {"impu": "` + rangeOfPBX + `"}]}]}`
	aliceSecond  = `"service":"forward","sequence":1,`
	serverRights = `{"application_server":{"host":"tas.test","read":[0,11],"write":[0],"notify":[]}}`
)

// withDocuments gives alice and a range a document each, and a server permissions.
func withDocuments(t *testing.T, env hsstest.Env) hsstest.Env {
	db := env.Open(t)
	hsstest.Put(t, db, hsstest.DigestUser("alice", "secret"))
	hsstest.Put(t, db, userWithPBX)
	env.Run(t, 0, "as", "allow", "tas.test", "--read", "0,11", "--write", "0")
	env.Run(t, 0, "repository", "put", "alice", "forward", fileWith(t, "<first/>"))
	env.Run(t, 0, "repository", "put", "alice", "forward", fileWith(t, oddXML))
	put := env.Run(t, 0, "repository", "put", "+15550207", "hunt", fileWith(t, "<hunt/>"))
	if !put.Stderr.Contains("all identities of the range " + rangeOfPBX) {
		t.Errorf("the warning is %q", put.Stderr)
	}
	return env
}

func wantDocuments(t *testing.T, env hsstest.Env) {
	t.Helper()
	if got := env.Run(t, 0, "repository", "show", "alice", "forward").Stdout.String(); got != oddXML {
		t.Errorf("alice has %q", got)
	}
	if got := env.Run(t, 0, "repository", "show", "+15550209", "hunt").Stdout.String(); got != "<hunt/>" {
		t.Errorf("the range has %q", got)
	}
	export := env.Run(t, 0, "export").Stdout
	if !export.Contains(aliceSecond) || !export.Contains(serverRights) {
		t.Errorf("the export is:\n%s", export)
	}
}

func TestDocumentsAndPermissionsComeBackByImport(t *testing.T) {
	t.Parallel()
	export := withDocuments(t, hsstest.NewEnv(t)).Run(t, 0, "export", "--with-secrets").Stdout.String()
	env := hsstest.NewEnv(t)
	importing := func(status int, text, want string, flags ...string) {
		t.Helper()
		p := env.Run(t, status, append([]string{"import", fileWith(t, text)}, flags...)...)
		if !p.Stdout.Contains(want) && !p.Stderr.Contains(want) {
			t.Errorf("want %q in:\n%s%s", want, p.Stdout, p.Stderr)
		}
	}
	importing(0, export, "Repository documents: 2 created", "--dry-run")
	importing(0, export, "Application servers: 1 created")
	wantDocuments(t, env)
	importing(0, export, "Repository documents: 0 created, 0 changed, 2 unchanged")

	const entry = `{"repository_data": {"identity": "sip:alice", "service": "forward", ` +
		`"sequence": 65535, "data": "<b/>"}}`
	const another = `{"repository_data": {"identity": "sip:alice", "service": "another", "data": ""}}` + "\n"
	for bad, want := range map[string]string{
		entry: "line 2: the document forward of sip:alice@ims.example.org differs",
		strings.Replace(entry, "alice", "nobody", 1):     "no subscriber has sip:nobody",
		strings.Replace(entry, "<b/>", "<b>", 1):         "data: is not usable XML",
		strings.Replace(entry, "65535", "65536", 1):      "sequence",
		strings.Replace(entry, "}}", `}, "id": "a"}`, 1): "an entry of its own",
		another: "is also on line 1",
		strings.Replace(serverRights, "0,11", "0", 1):   "the application server tas.test differs",
		strings.Replace(serverRights, "[0]", "[11]", 1): "write: cannot have 11",
	} {
		importing(1, another+bad, want)
	}
	env.Run(t, 1, "repository", "show", "alice", "another")
	wantDocuments(t, env)

	importing(0, another+entry, "Repository documents: 1 created, 1 changed", "--update")
	// The number after 65535 is 1 (TS 29.328 6.1.2.1).
	env.Run(t, 0, "repository", "put", "alice", "forward", fileWith(t, oddXML))
	wantDocuments(t, env)
}

func TestDocumentsAndPermissionsComeBackByRestore(t *testing.T) {
	t.Parallel()
	backup := filepath.Join(t.TempDir(), "backup")
	withDocuments(t, hsstest.EnvFor(t, "")).Run(t, 0, "backup", backup)
	env := hsstest.EnvFor(t, "")
	env.Run(t, 0, "restore", backup)
	wantDocuments(t, env)
}
