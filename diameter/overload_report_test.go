package diameter

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

func plain(code uint32, data ...[]byte) []byte { return encode(code, 0, 0, data...) }
func be64(v uint64) []byte                     { return binary.BigEndian.AppendUint64(nil, v) }

// askForReports offers the loss algorithm and the rate algorithm of RFC 8582.
var askForReports = plain(621, plain(622, be64(0b101)))

// startFull returns a connection whose next request is shed, and the request that it has in progress.
func startFull(t *testing.T) (*wire, *Request) {
	held, hold := holding()
	_, w := startWithCSCF(t, hold, func(c *Config) { c.MaxInFlight = 1 })
	w.send(mar())
	return w, next(t, held)
}

func TestRFC7683_5_1_2_TheLossAlgorithmIsAnnouncedOnlyToThoseWhoAsk(t *testing.T) {
	_, w := startWithCSCF(t)
	loss := plain(622, be64(1))
	w.ask(mar(askForReports)).wantResult(2001).want(621, loss).want(623)
	w.ask(mar(plain(621))).wantResult(2001).want(621, loss)
	w.ask(mar(group(621, []byte("odd")))).wantResult(2001).want(621, loss)
	w.ask(bareMAR(askForReports)).wantResult(5005).want(621, loss)
	if answer := w.ask(mar()); len(answer.all(621)) > 0 {
		t.Error("an answer has OC-Supported-Features although its request had none")
	}
}

func TestRFC7683_7_3_AnOverloadedNodeSendsAHostReport(t *testing.T) {
	w, inProgress := startFull(t)
	w.ask(mar()).wantResult(5012).want(621).want(623)
	refusal := w.ask(mar(askForReports, text(avp.DestinationHost, testHost))).wantResult(3004)
	sequence := refusal.data(623)[8:16]
	refusal.want(623, plain(624, sequence), plain(626, be32(0)), plain(627, be32(10)), plain(625, be32(10)))

	w.ask(bareMAR(askForReports)).wantResult(5005).want(623)
	inProgress.Answer(addSuccess)
	w.receive().wantResult(2001).want(623)
	if load := inProgress.Peer.Node().Load(); load.Shed[Ordinary] != 2 || load.InProgress != 0 {
		t.Errorf("the load is %+v", load)
	}
}

func TestRFC7683_5_2_3_AnAnswerWithSuccessHasTheReportToo(t *testing.T) {
	held, hold := holding()
	_, w := startWithCSCF(t, hold, func(c *Config) { c.MaxInFlight = 1 })
	report := w.ask(bytes.Repeat(mar(askForReports), 2)).wantResult(5012).data(623)
	next(t, held).Answer(addSuccess)
	if len(report) == 0 {
		t.Fatal("the refusal has no report")
	}
	w.receive().wantResult(2001).want(623, report)
}

// reporter drives the reports with a clock of its own.
type reporter struct {
	reports
	now time.Time
}

func newReporter() *reporter {
	return &reporter{reports: reports{bySender: map[reportKey]*report{}}, now: time.Now()}
}

func (r *reporter) request(host string, application uint32) *Request {
	message := Message{Received: r.now, header: diam.Header{ApplicationID: application}}
	return &Request{Message: message, originHost: []byte(host)}
}

// second lets a second pass, and then has a host send requests. It returns the report in the last answer.
func (r *reporter) second(host string, served, shed int) (report, bool) {
	r.now = r.now.Add(time.Second)
	request := r.request(host, testApp)
	for i := range served + shed {
		r.observe(request, i >= served)
	}
	return r.current(request)
}

// escalate has all of a host's requests shed, until its report can get no worse.
func (r *reporter) escalate(host string) (last report) {
	for range 6 {
		last, _ = r.second(host, 0, 100)
	}
	return last
}

func TestRFC7683_6_2_TheReductionSettlesAtTheExcess(t *testing.T) {
	const wanted, capacity = 3000, 1000
	r := newReporter()
	var reductions []uint32
	var last report
	for range 30 {
		// The first request of a second fetches the new report, which the sender obeys for the others.
		last, _ = r.second("cscf", 1, 0)
		sent := wanted * (100 - int(last.reduction)) / 100
		for i := range sent {
			r.observe(r.request("cscf", testApp), i >= capacity)
		}
		reductions = append(reductions, last.reduction)
	}
	settled := reductions[3:]
	if slices.Min(settled) < 60 || slices.Max(settled) > 68 {
		t.Errorf("two thirds are too much, but the reductions were %v", reductions)
	}
}

func TestRFC7683_7_5_AReportIsRenewedUnderANewSequenceNumber(t *testing.T) {
	r := newReporter()
	last := r.escalate("cscf")
	for range 30 {
		renewed, _ := r.second("cscf", 0, 100)
		if renewed.sequence <= last.sequence || renewed.reduction != 95 || renewed.validity() != 10*time.Second {
			t.Fatalf("%+v follows %+v", renewed, last)
		}
		last = renewed
	}
}

func TestRFC7683_5_2_1_4_SequenceNumbersRiseAcrossARestart(t *testing.T) {
	r := newReporter()
	var before report
	for i := range 1000 {
		r.now = r.now.Add(-time.Second) // all within one instant
		before, _ = r.second(fmt.Sprint("cscf", i), 0, 1)
	}
	restarted := newReporter()
	restarted.now = r.now
	after, _ := restarted.second("cscf999", 0, 1)
	if after.sequence <= before.sequence {
		t.Errorf("%d follows %d", after.sequence, before.sequence)
	}
}

func TestRFC7683_5_2_1_4_AReportFadesAndItsEndIsRepeated(t *testing.T) {
	r := newReporter()
	r.escalate("cscf")
	last, _ := r.second("cscf", 100, 0)
	for last.reduction > 0 {
		milder, _ := r.second("cscf", 100, 0)
		if milder.reduction >= last.reduction || last.reduction-milder.reduction > 15 ||
			milder.sequence <= last.sequence {
			t.Fatalf("%+v follows %+v", milder, last)
		}
		last = milder
	}
	for range reportValidity / time.Second {
		end, ok := r.second("cscf", 100, 0)
		if !ok || end.validity() != 0 || end.sequence != last.sequence {
			t.Fatalf("the end of the overload is %+v, and was %+v", end, last)
		}
	}
	r.second("cscf", 100, 0)
	if late, ok := r.second("cscf", 100, 0); ok || r.count.Load() != 0 {
		t.Errorf("the node still has %+v", late)
	}
}

func TestRFC7683_5_2_1_4_AnOverloadThatReturnsGetsANewReport(t *testing.T) {
	r := newReporter()
	end, _ := r.second("cscf", 0, 1)
	for end.reduction > 0 {
		end, _ = r.second("cscf", 100, 0)
	}
	again, _ := r.second("cscf", 0, 1)
	if end.validity() != 0 || again.validity() == 0 || again.sequence <= end.sequence {
		t.Errorf("%+v follows %+v", again, end)
	}
}

func TestRFC7683_5_2_1_2_AReportIsForOneSenderAndApplication(t *testing.T) {
	r := newReporter()
	r.second("flooder", 0, 1)
	if _, ok := r.second("bystander", 1, 0); ok {
		t.Error("a sender of which nothing was shed has a report")
	}
	if _, ok := r.current(r.request("flooder", testApp+1)); ok {
		t.Error("another application has the report")
	}
	if _, ok := r.current(r.request("FLOODER", testApp)); !ok {
		t.Error("the case of the Origin-Host matters")
	}
}

func TestLimitOfOverloadReports(t *testing.T) {
	r := newReporter()
	for i := range maxReports + 10 {
		r.observe(r.request(fmt.Sprint("cscf", i), testApp), true)
	}
	if len(r.bySender) != maxReports {
		t.Errorf("there are %d reports", len(r.bySender))
	}
	r.now = r.now.Add(time.Minute)
	if _, ok := r.second("latecomer", 0, 1); !ok || len(r.bySender) != 1 {
		t.Errorf("a minute later there are %d reports", len(r.bySender))
	}
}
