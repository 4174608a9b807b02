package bench_test

import (
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/sh"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/as"
	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestShLoads(t *testing.T) {
	node := hsstest.Start(t, hsstest.NewEnv(t).With("QUINTET_LOG_LEVEL", "error").WithSh())
	o := options(node.Diameter[0], bench.UDR)
	refused := func(remedy string) {
		t.Helper()
		if _, err := bench.Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), remedy) {
			t.Errorf("got %v, want %q", err, remedy)
		}
	}
	refused("quintet as allow " + o.Host + " --read 0 --write 0")
	node.Env.Run(t, 0, "as", "allow", o.Host, "--read", "0", "--write", "0")
	refused("--print-subscribers")
	provision(t, node, o.Population)
	reader := node.DialAS(o.Host, nil)
	stored := func() as.Document {
		udr := as.UDR{User: as.User{IMPU: hsstest.IMPU("bench00000002")}, Selection: as.Documents("quintet-bench")}
		return reader.Expect(ims.Success, udr).Data.Document("quintet-bench")
	}

	report := runUntil(t, o, func(r *bench.Report) bool { return r.Answers >= 100 || len(r.Problems) > 0 })
	if document := stored(); report.Failed() || document.Sequence != 0 || len(document.Text()) < 2000 {
		t.Errorf("%+v left %d bytes with the number %d", report, len(document.Text()), document.Sequence)
	}
	o.Load = bench.Sh
	report = runUntil(t, o, func(r *bench.Report) bool { return stored().Sequence >= 5 || len(r.Problems) > 0 })
	if report.Failed() || report.SQNs > 0 {
		t.Errorf("%+v", report)
	}
}

// forgetfulHSS accepts every PUR, and answers every UDR with the same document.
func forgetfulHSS(t *testing.T, document as.Document) diameter.Address {
	node, err := diameter.NewNode(diameter.Config{
		OriginHost: "hss." + hsstest.Realm, OriginRealm: hsstest.Realm, Applications: []diameter.Application{sh.HSS()},
		Handler: func(r *diameter.Request) {
			r.Answer(func(b *diameter.Builder) {
				tgpp.AddResult(b, ims.Success)
				b.Text(tgpp.VM(702, "User-Data", diameter.OctetString), as.ShData(document))
			})
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = node.Shutdown(t.Context()) })
	address, err := node.Listen(diameter.Address{Transport: diameter.TCP, Host: "127.0.0.1"})
	if err != nil {
		t.Fatal(err)
	}
	return address
}

func TestShLoadCountsWrongDocumentsAndLostWrites(t *testing.T) {
	const notWritten = "a document that was not written for that identity"
	// The 65,536th change has the sequence number 1 again.
	content := `<bench xmlns="urn:quintet:bench" version="65536" owner="0">` +
		strings.Repeat(`<setting name="forward" active="true">on</setting>`, 40) + "</bench>"
	for _, c := range []struct {
		sequence         uint16
		content, problem string
	}{
		{1, content, "success for a sequence number that another PUR had used"},
		{0, content, "wrong SequenceNumber"},
		{1, strings.Replace(content, `owner="0"`, `owner="1"`, 1), notWritten},
		{1, strings.Replace(content, "on</setting></bench>", "no</setting></bench>", 1), notWritten},
		{1, "<other/>", "UDA without the document"},
	} {
		document := as.Document{Service: "quintet-bench", Sequence: c.sequence, Content: &as.Content{XML: c.content}}
		o := options(forgetfulHSS(t, document), bench.Sh)
		o.Population.Size = 1
		report := runUntil(t, o, func(r *bench.Report) bool { return r.Answers >= 20 || len(r.Problems) > 0 })
		if report.Problems[c.problem] == 0 {
			t.Errorf("got %+v, want %q", report, c.problem)
		}
	}
}
