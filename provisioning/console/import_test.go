package console_test

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/access"
	"github.com/quintet-hss/quintet/store"
)

const desks = "impi,password,msisdn,room\nalice,swordfish,+15550100,12\nbob,marlin,+15550101,14\n"

// uploadRequest fills the import's form in as a browser does: the hidden inputs, then the file, then the options.
func (u *user) uploadRequest(content string, options ...string) *http.Request {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	write := func(pairs []string) {
		for pair := range slices.Chunk(pairs, 2) {
			must(io.WriteString(must(form.CreateFormField(pair[0])), pair[1]))
		}
	}
	write(u.get("/import").hidden())
	must(io.WriteString(must(form.CreateFormFile("files", "batch.txt")), content))
	write(options)
	form.Close()
	request := must(http.NewRequestWithContext(u.t.Context(), http.MethodPost, u.base+"/import", &body))
	request.Header.Set("Content-Type", form.FormDataContentType())
	return request
}

func (u *user) send(request *http.Request) response {
	r, err := u.client.Do(request)
	if err != nil {
		u.t.Fatal(err)
	}
	defer r.Body.Close()
	return response{u.t, r.StatusCode, r.Header, r.Request.URL.RequestURI(), string(must(io.ReadAll(r.Body)))}
}

func (u *user) upload(content string, options ...string) response {
	return u.settled(u.send(u.uploadRequest(content, options...)))
}

// settled reloads a page until it no longer asks for that.
func (u *user) settled(page response) response {
	u.t.Helper()
	hsstest.Eventually(u.t, "the end of the work on an upload", func() bool {
		if !strings.Contains(page.body, `http-equiv="refresh"`) {
			return true
		}
		page = u.get(page.path)
		return false
	})
	return page
}

func TestAnUploadIsSealedAndAnyNodeImportsIt(t *testing.T) {
	t.Parallel()
	env := hsstest.NewEnv(t)
	first := hsstest.Start(t, env)
	second := hsstest.Start(t, env)
	u := logIn(t, first, access.Provisioner)
	sims := "imsi,k\n"
	for i := range 1200 {
		sims += fmt.Sprintf("00101%010d,%s%04d\n", i, hsstest.K[:28], i)
	}
	secrets := []string{hsstest.K[:28], hsstest.OP}
	u.upload(sims, "op", hsstest.OP).want(200, "Nothing was imported", "“Length of the MNC”").lacks(secrets...)
	u.upload(sims, "op", hsstest.OP+"0").blames("op", "Give 32 hex digits").lacks(secrets...)
	checked := u.upload(sims, "op", hsstest.OP, "mnc_length", "2").
		want(200, "Import these changes?", "1,200", "line 101", "1,100 more are not listed").lacks(secrets...)
	u.get("/subscribers").want(200, "no subscribers yet")
	logIn(t, first, access.Admin).get(checked.path).want(404)

	conn := must(pgx.Connect(t.Context(), first.Settings.DatabaseURL))
	defer conn.Close(t.Context())
	kept := func() (files []byte) {
		query := `SELECT string_agg(files, '') FROM upload`
		if err := conn.QueryRow(t.Context(), query).Scan(&files); err != nil {
			t.Fatal(err)
		}
		return files
	}
	for _, secret := range secrets {
		if len(kept()) < len(sims) || bytes.Contains(kept(), []byte(secret)) || first.Log.Contains(secret) {
			t.Error("the upload is not stored sealed, or a key is in the log")
		}
	}

	first.Stop()
	there := u.at(second)
	there.settled(there.post(checked.path, checked.hidden()...)).want(200, "The import is stored", "1,200")
	const impi = "001010000001199@ims.mnc001.mcc001.3gppnetwork.org"
	aka := must(second.Store.Get(t.Context(), store.Ref{ID: impi})).Privates[0].AKA
	if hex.EncodeToString(aka.K.Reveal()) != hsstest.K[:28]+"1199" {
		t.Error("another key was stored")
	}
	if len(kept()) > 0 {
		t.Error("the files outlive their import")
	}
	there.submit(checked.path).want(403)
}

func TestAnImportDoesNotOverwriteANewerChange(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "first"))
	u := logIn(t, node, access.Provisioner)
	checked := u.upload(desks, "update", "on").want(200, "Import these changes?").lacks("swordfish")
	node.Put(hsstest.DigestUser("alice", "newer"))
	u.settled(u.post(checked.path, checked.hidden()...)).want(200, "The data changed after the last check")
	scscf := node.Dial(simulator.Config{})
	maa, _ := scscf.Register("alice", ims.SchemeDigest)
	wantPassword(t, maa.Digest, "newer")
	u.settled(u.submit(checked.path)).want(200, "The import is stored")
	maa, _ = scscf.Register("alice", ims.SchemeDigest)
	wantPassword(t, maa.Digest, "swordfish")
	u.upload(desks).want(200, "There is nothing to change")
}

func TestAnImportDoesNotOverwriteANewerProfileOrServer(t *testing.T) {
	node := startWithAlice(t)
	u := logIn(t, node, access.Admin)
	u.submit("/application-servers/add", "host", "as.example.org", "read", "10").want(200, "are saved")
	for _, kind := range []struct{ file, form, field, newer string }{
		{
			`{"service_profile": {"name": "default", "media_profile_id": 7}}`,
			"/profile/edit?name=default", "text", "media_profile_id: 8",
		},
		{
			`{"eps_profile": {"name": "default", "ambr": {"uplink": "1Mbps", "downlink": "1Mbps"}, "apns": [{"name": "a"}]}}`,
			"/eps-profile/edit?name=default", "text", epsProfileWith("b"),
		},
		{
			`{"application_server": {"host": "as.example.org", "read": [11]}}`,
			"/application-server/edit?host=as.example.org", "read", "12",
		},
	} {
		checked := u.upload(kind.file, "update", "on").want(200, "Import these changes?")
		u.submit(kind.form, kind.field, kind.newer).want(200, "saved")
		u.settled(u.submit(checked.path)).want(200, "The data changed after the last check")
		u.settled(u.submit(checked.path)).want(200, "The import is stored")
	}
}

func TestAFileGivesARoleNoMoreRights(t *testing.T) {
	node := start(t)
	const profile = `{"service_profile": {"name": "default", "media_profile_id": 7}}`
	logIn(t, node, access.Provisioner).upload(profile, "update", "on").
		want(200, "Nothing was imported", "the role provisioner may not change service profiles")
	logIn(t, node, access.Support).upload(desks).want(403, "may not")
}

func TestAnotherNodeTakesOverAnImportThatWasCutShort(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Admin)
	const abandon = `UPDATE upload SET state = 'importing', run = 'dead', tries = %d, at = now() - interval '1 minute'
		WHERE state = 'checked'`
	checked := u.upload(desks)
	execSQL(t, node, fmt.Sprintf(abandon, 3))
	u.settled(u.get(checked.path)).want(200, "Nothing was imported", "cut short 3 times")
	checked = u.upload(desks)
	execSQL(t, node, fmt.Sprintf(abandon, 1))
	u.settled(u.get(checked.path)).want(200, "The import is stored")

	execSQL(t, node, `UPDATE upload SET at = now() - interval '61 minutes'`)
	if err := node.Store.PruneUploads(t.Context()); err != nil {
		t.Fatal(err)
	}
	u.get(checked.path).want(404)
}

func TestDiscardingStopsAnImportThatWaitsForALock(t *testing.T) {
	node := start(t)
	node.Put(hsstest.DigestUser("alice", "first"))
	u := logIn(t, node, access.Admin)
	checked := u.upload(desks, "update", "on")
	conn := must(pgx.Connect(t.Context(), node.Settings.DatabaseURL))
	defer conn.Close(t.Context())
	must(conn.Exec(t.Context(), `BEGIN; SELECT FROM subscription FOR UPDATE`))
	u.submit(checked.path).want(200, "Importing")
	hsstest.Eventually(t, "progress", func() bool { return strings.Contains(u.get(checked.path).body, `value="100"`) })
	u.submit(strings.Replace(checked.path, "upload", "discard", 1)).want(200, "is discarded")
	u.upload("impi,password\ncarol,x\n").want(200, "Import these changes?")
	must(conn.Exec(t.Context(), `COMMIT`))
	u.get("/subscribers").want(200, "alice").lacks("bob")
}

func TestLimitsOfUploads(t *testing.T) {
	node := start(t)
	u := logIn(t, node, access.Admin)
	u.upload(strings.Repeat("#", 16<<20+1), "encoding", "koi8-r").want(413, "16 MiB", `value="koi8-r"`)

	// Two senders stop in the middle of their files.
	var stalled []*io.PipeWriter
	for range 2 {
		request := u.uploadRequest(strings.Repeat("#", 100_000))
		start := must(io.ReadAll(io.LimitReader(request.Body, 90_000)))
		r, w := io.Pipe()
		stalled = append(stalled, w)
		request.Body = io.NopCloser(io.MultiReader(bytes.NewReader(start), r))
		go func() {
			if answer, err := u.client.Do(request); err == nil {
				answer.Body.Close()
			}
		}()
	}
	hsstest.Eventually(t, "the refusal of a third", func() bool { return u.upload("").status == 429 })
	logIn(t, node, access.Provisioner).upload(desks).want(200, "Import these changes?")
	for _, w := range stalled {
		w.Close()
	}
	hsstest.Eventually(t, "a turn", func() bool { return u.upload("").status == 200 })

	for range 10 {
		u.upload(desks).want(200, "Import these changes?")
	}
	u.upload(desks).want(409, "10 uploads that wait")
}
