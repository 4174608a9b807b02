package tlsfiles_test

import (
	"crypto/tls"
	"os"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/quintet-hss/quintet/internal/test/tlstest"
	"github.com/quintet-hss/quintet/internal/tlsfiles"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// handshake returns the name in the server's certificate, or "" if either side refuses.
func handshake(server, client *tls.Config) string {
	listener := must(tls.Listen("tcp", "127.0.0.1:0", server))
	defer func() { _ = listener.Close() }()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write([]byte{1})
			_ = conn.Close()
		}
	}()
	conn, err := tls.Dial("tcp", listener.Addr().String(), client)
	if err != nil {
		return ""
	}
	defer func() { _ = conn.Close() }()
	n, _ := conn.Read(make([]byte, 1))
	if n == 0 {
		return ""
	}
	return conn.ConnectionState().PeerCertificates[0].Subject.CommonName
}

func replace(t *testing.T, path string, content []byte) {
	t.Helper()
	if err := os.WriteFile(path+".new", content, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(path+".new", path); err != nil {
		t.Fatal(err)
	}
}

func TestRenewalTakesEffectOnceComplete(t *testing.T) {
	ca := tlstest.NewCA(t)
	paths := ca.Issue(t, "old", "127.0.0.1")
	renewed := ca.Issue(t, "new", "127.0.0.1")
	server := must(tlsfiles.Load(paths, nil)).Server()
	for _, step := range []struct{ path, from, want string }{
		{paths.Cert, renewed.Cert, "old"}, // the key does not match yet
		{paths.Key, renewed.Key, "new"},
		{paths.Cert, os.DevNull, "new"},
	} {
		replace(t, step.path, must(os.ReadFile(step.from)))
		got := handshake(server, &tls.Config{RootCAs: ca.Pool})
		if got != step.want {
			t.Fatalf("the server is %q, want %q", got, step.want)
		}
	}
}

func TestANewCAFileChangesWhoIsAdmitted(t *testing.T) {
	ours := tlstest.NewCA(t)
	theirs := tlstest.NewCA(t)
	serverPaths := ours.Issue(t, "server")
	clientPaths := theirs.Issue(t, "client")
	serverPaths.CA = t.TempDir() + "/ca.pem"
	clientPaths.CA = ours.File
	replace(t, serverPaths.CA, must(os.ReadFile(ours.File)))
	server := must(tlsfiles.Load(serverPaths, nil)).MutualServer()
	client := must(tlsfiles.Load(clientPaths, nil))
	if handshake(server, client.Client("server")) != "" {
		t.Error("a client of another CA was admitted")
	}
	replace(t, serverPaths.CA, must(os.ReadFile(theirs.File)))
	if handshake(server, client.Client("server")) != "server" {
		t.Error("a client of the new CA was refused")
	}
}

func TestFilesSavedOnWindows(t *testing.T) {
	for name, encode := range map[string]func([]byte) ([]byte, error){
		"UTF-8 with BOM": unicode.UTF8BOM.NewEncoder().Bytes,
		"UTF-16":         unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes,
	} {
		paths := tlstest.NewCA(t).Issue(t, "server")
		for _, path := range []string{paths.Cert, paths.Key, paths.CA} {
			text := strings.ReplaceAll(string(must(os.ReadFile(path))), "\n", "\r\n")
			replace(t, path, must(encode([]byte(text))))
		}
		files, err := tlsfiles.Load(paths, nil)
		if err != nil || handshake(files.MutualServer(), files.Client("server")) != "server" {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestLoadNamesTheFault(t *testing.T) {
	ca := tlstest.NewCA(t)
	a := ca.Issue(t, "a")
	b := ca.Issue(t, "b")
	replace(t, b.Cert, make([]byte, 4<<20+1))
	for want, paths := range map[string]tlsfiles.Paths{
		"both a certificate file and a key file": {Cert: a.Cert},
		"cannot read the TLS key":                {Cert: a.Cert, Key: a.Key + ".missing"},
		"does not match":                         {Cert: a.Cert, Key: b.Key},
		"holds no PEM certificate":               {Cert: a.Cert, Key: a.Key, CA: a.Key},
		"larger than the limit":                  b,
	} {
		_, err := tlsfiles.Load(paths, nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
