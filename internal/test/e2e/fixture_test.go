package e2e

import (
	"context"
	"crypto/md5"
	"crypto/sha256"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

// keyB is the K of a second card, which differs from hsstest.K.
const keyB = "fec86ba6eb707ed08905757b1bb44b8f"

var (
	alice     = hsstest.IMPI("alice")
	aliceIMPU = hsstest.IMPU("alice")
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mar(name string, scheme ims.Scheme) simulator.MAR {
	return simulator.MAR{IMPI: hsstest.IMPI(name), IMPU: hsstest.IMPU(name), Scheme: scheme}
}

func sar(name string, assignment ims.AssignmentType) simulator.SAR {
	return simulator.SAR{IMPI: hsstest.IMPI(name), IMPU: hsstest.IMPU(name), Type: assignment}
}

func milenage(t testing.TB, key string) authvec.Algorithm {
	t.Helper()
	k, _ := authvec.ParseSecret(key)
	o, _ := authvec.ParseSecret(hsstest.OPc)
	card, err := authvec.NewMilenage(k, o, authvec.MilenageOptions{})
	must(t, err)
	return card
}

// hashes works out alice's H(A1)s as RFC 7616 3.4.2 has them.
func hashes(password string) (md5Hash, sha256Hash []byte) {
	a1 := []byte(alice + ":" + hsstest.Realm + ":" + password)
	short := md5.Sum(a1)
	long := sha256.Sum256(a1)
	return short[:], long[:]
}

// carries reports whether a MAA or PPR has the H(A1)s of this password.
func carries(content simulator.Content, password string) bool {
	short, long := hashes(password)
	return content.Digest != nil &&
		content.Digest.MD5.Equal(authvec.NewSecret(short)) &&
		content.Digest.SHA256.Equal(authvec.NewSecret(long))
}

func changePassword(t testing.TB, db *server.Database, password string) *provisioning.Result {
	t.Helper()
	change := provisioning.PasswordChange{IMPI: alice, Password: document.NewSecret(password)}
	result, err := db.Provisioning.ChangePassword(t.Context(), hsstest.Actor, change)
	must(t, err)
	return result
}

func deleteAlice(t testing.TB, db *server.Database) {
	t.Helper()
	_, err := db.Provisioning.Delete(t.Context(), hsstest.Actor, store.Ref{ID: alice}, nil)
	must(t, err)
}

// stateOf is the state of a subscription, whose id is the IMPI of the user of this name.
func stateOf(t testing.TB, db *server.Database, name string) *ims.State {
	t.Helper()
	record, err := db.Store.Get(t.Context(), store.Ref{ID: hsstest.IMPI(name)})
	must(t, err)
	return &record.State
}

func connect(t testing.TB, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	must(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func execute(t testing.TB, conn *pgx.Conn, sql string) {
	t.Helper()
	_, err := conn.Exec(t.Context(), sql)
	must(t, err)
}

func awaitEmptyOutbox(t testing.TB, env hsstest.Env) {
	t.Helper()
	conn := connect(t, env["QUINTET_DATABASE_URL"])
	hsstest.Eventually(t, "an empty outbox", func() (empty bool) {
		must(t, conn.QueryRow(t.Context(), `SELECT NOT EXISTS (SELECT FROM outbox WHERE outcome IS NULL)`).Scan(&empty))
		return empty
	})
}

func newToken(t testing.TB, env hsstest.Env) string {
	t.Helper()
	return strings.TrimSpace(env.Run(t, 0, "token", "create", "tests", "--role", "admin").Stdout.String())
}

// call makes an HTTP request, and returns the status and the body.
func call(t testing.TB, method, url, token, body string) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	must(t, err)
	request.Close = true // the node may be killed before the next
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	must(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, string(text)
}

func passwordRoute(base string) string { return base + "/v1/private-identities/" + alice + "/password" }

// wantText fails unless the output has all these pieces, in this order.
func wantText(t testing.TB, output *hsstest.Output, pieces ...string) {
	t.Helper()
	rest := output.String()
	for _, piece := range pieces {
		var found bool
		_, rest, found = strings.Cut(rest, piece)
		if !found {
			t.Fatalf("%q is missing, or out of order, in:\n%s", piece, output)
		}
	}
}
