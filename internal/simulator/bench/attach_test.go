package bench_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/s6a"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/bench"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

func attachOptions(address diameter.Address) bench.Options {
	o := options(address, bench.Attach)
	o.Population.IMSI = bench.DefaultIMSI
	o.Population.PLMN = "001-01"
	return o
}

func TestAttachLoad(t *testing.T) {
	node := hsstest.Start(t, hsstest.NewEnv(t).With("QUINTET_LOG_LEVEL", "error").WithS6a())
	o := attachOptions(node.Diameter[0])
	_, err := bench.Run(t.Context(), o)
	if err == nil || !strings.Contains(err.Error(), "--load attach --print-subscribers") {
		t.Errorf("without subscribers: %v", err)
	}
	provision(t, node, o.Population)
	attached := func() bool {
		record, err := node.Store.Get(t.Context(), store.Ref{ID: hsstest.IMPI("bench00000000")})
		if err != nil {
			t.Fatal(err)
		}
		return record.State.Attached()
	}

	stranger := o
	stranger.Population.OPc = strings.Repeat("00", 16)
	report := runUntil(t, stranger, func(r *bench.Report) bool { return r.Problems["AUTN with a wrong MAC"] >= 100 })
	if report.Answers > 0 || attached() {
		t.Errorf("the load attached SIMs whose key it does not have: %+v", report)
	}

	report = runUntil(t, o, func(r *bench.Report) bool { return r.SQNs >= 100 || len(r.Problems) > 0 })
	if report.Failed() || !attached() {
		t.Errorf("%+v", report)
	}
}

// stuckEPC answers everything with the vector of TS 35.208 set 1 and a KASME of zeros.
func stuckEPC(t *testing.T) diameter.Address {
	node, err := diameter.NewNode(diameter.Config{
		OriginHost: "hss." + hsstest.Realm, OriginRealm: hsstest.Realm, Applications: []diameter.Application{s6a.HSS()},
		Handler: func(r *diameter.Request) {
			r.Answer(func(b *diameter.Builder) {
				add := func(code uint32, text string) {
					value, _ := hex.DecodeString(text)
					b.Bytes(tgpp.VM(code, "", diameter.OctetString), value)
				}
				tgpp.AddResult(b, ims.Success)
				b.Group(tgpp.VM(1413, "Authentication-Info", diameter.Grouped), func() {
					b.Group(tgpp.VM(1414, "E-UTRAN-Vector", diameter.Grouped), func() {
						add(1447, "23553cbe9637a89d218ae64dae47bf35")
						add(1448, "a54211d5e3ba50bf")
						add(1449, "55f328b43577b9b94a9ffac354dfafb3")
						add(1450, strings.Repeat("00", 32))
					})
				})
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

func TestAttachLoadCountsWrongKASMEsAndRepeatedSQNs(t *testing.T) {
	report := runUntil(t, attachOptions(stuckEPC(t)), func(r *bench.Report) bool { return r.SQNs >= 200 })
	cards := report.SQNs - report.RepeatedSQNs
	if cards != 5 || report.Answers > 0 || report.Problems["wrong KASME"] == 0 {
		t.Errorf("%+v", report)
	}
}
