package monitor

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

var success = exchange.Event{
	Command:      "SAR",
	Peer:         "scscf.example.org",
	Private:      "alice@example.org",
	Public:       "sip:alice@example.org",
	Subscription: "alice",
	Detail:       "REGISTRATION",
	Verdict:      ims.Verdict{Result: ims.Success},
	Duration:     700 * time.Microsecond,
}

func answered(command string, result ims.Result, reason string) exchange.Event {
	e := success
	e.Command = command
	e.Verdict = ims.Verdict{Result: result, Reason: reason}
	return e
}

// idle returns a monitor whose queues nothing empties.
func idle(level slog.Level) (*Monitor, *strings.Builder) {
	var log strings.Builder
	commands := []*exchange.Terms{cx.Application{}.Terms()}
	handler := slog.NewJSONHandler(&log, &slog.HandlerOptions{Level: level})
	return New(new(store.Store), slog.New(handler), commands), &log
}

func (m *Monitor) traceBob(until time.Time) {
	m.traces.Store(&[]*trace{{
		id:           1,
		subscription: "bob",
		keys:         map[string]bool{"bob@example.org": true},
		until:        until,
		allowance:    m.allowanceOf(1),
	}})
}

type logLine struct {
	Level, Msg string
	Count      int
}

func (m *Monitor) drainLog(t *testing.T, log *strings.Builder) (lines []logLine) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	m.writeLog(ended)
	for text := range strings.Lines(log.String()) {
		var line logLine
		if err := json.Unmarshal([]byte(text), &line); err != nil {
			t.Fatal(err)
		}
		lines = append(lines, line)
	}
	return lines
}

func BenchmarkObserve(b *testing.B) {
	run := func(name string, e exchange.Event, tracing bool) {
		b.Run(name, func(b *testing.B) {
			m, _ := idle(slog.LevelInfo)
			b.ReportAllocs()
			if tracing {
				m.traceBob(time.Now())
			}
			for b.Loop() {
				m.Observe(e)
			}
		})
	}
	run("success", success, false)
	run("success while another is traced", success, true)
	run("flood of refusals", answered("UAR", ims.UserUnknown, "unknown"), false)
	run("flood while another is traced", answered("UAR", ims.UserUnknown, "unknown"), true)
}

func TestUntracedSuccessesAndFloodsAllocateNothing(t *testing.T) {
	m, _ := idle(slog.LevelInfo)
	m.traceBob(time.Now())
	for _, e := range []exchange.Event{success, answered("UAR", ims.UserUnknown, "unknown")} {
		n := testing.AllocsPerRun(100*historyBurst, func() { m.Observe(e) })
		if n != 0 {
			t.Errorf("%v: %v allocations", e.Verdict.Result, n)
		}
	}
}

func TestAFloodHidesNoOtherKindAndIsCounted(t *testing.T) {
	const flood = 2 * queueLength
	for _, level := range []slog.Level{slog.LevelInfo, slog.LevelDebug} {
		m, log := idle(level)
		for range flood {
			m.Observe(answered("UAR", ims.UserUnknown, "flood"))
			m.Observe(answered("LIR", ims.IdentityNotRegistered, "routine"))
			m.Observe(answered("MAR", ims.Success, "challenged"))
			m.Observe(success)
		}
		badMAC := answered("MAR", ims.Success, "wrong MAC-S")
		badMAC.Resync = ims.ResyncBadMAC
		m.Observe(badMAC)
		m.Observe(answered("UAR", ims.RoamingNotAllowed, "roaming"))

		seen := map[string]int{}
		leftOut := 0
		for _, line := range m.drainLog(t, log) {
			seen[line.Level+" "+line.Msg]++
			leftOut += line.Count
		}
		logged := seen["WARN flood"] + seen["WARN challenged"]
		quiet := min(seen["DEBUG routine"], seen["DEBUG answered"])
		rareAreLogged := seen["WARN roaming"] == 1 && seen["WARN wrong MAC-S"] == 1
		if !rareAreLogged || seen["WARN routine"] != 0 || (quiet > 0) != (level == slog.LevelDebug) {
			t.Errorf("at level %v: %v", level, seen)
		}
		if logged > flood/10 || logged+leftOut != 2*flood {
			t.Errorf("at level %v, of %d warnings %d were logged and %d left out", level, 2*flood, logged, leftOut)
		}
		kept := map[string]int{}
		for range len(m.writes) {
			kept[(<-m.writes).Event.Reason]++
		}
		rareAreKept := kept["roaming"] == 1 && kept["wrong MAC-S"] == 1
		if !rareAreKept || kept["routine"] < historyBurst || kept["flood"] > flood/4 || kept[""] != 0 {
			t.Errorf("the history got %v", kept)
		}
	}
}

func TestCountsGoToTheirMinutesAndOutlastAnOutage(t *testing.T) {
	m, _ := idle(slog.LevelInfo)
	noon := time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	h := newHeart(m, Node{})
	h.countedAt = noon.Add(50 * time.Second)
	for _, e := range []exchange.Event{
		answered("LIR", ims.Success, ""),
		answered("LIR", ims.UnableToComply, "busy"),
		answered("LIR", ims.UserUnknown, "routine"),
	} {
		m.Observe(e)
		h.tally(h.countedAt.Add(telemetry.HeartbeatInterval))
	}
	want := []telemetry.RequestCount{
		{Minute: noon, Command: "LIR", Requests: 2, Refused: 1},
		{Minute: noon.Add(time.Minute), Command: "LIR", Requests: 1},
	}
	if diff := cmp.Diff(want, h.minutes); diff != "" {
		t.Error(diff)
	}
	h.tally(noon.Add(2 * telemetry.NodeMemory))
	if len(h.minutes) != 0 {
		t.Errorf("still holds %v", h.minutes)
	}
}

func TestATraceLapsesWithoutTheDatabase(t *testing.T) {
	t.Parallel()
	m, _ := idle(slog.LevelInfo)
	m.traceBob(time.Now())
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	go m.followTraces(ctx, nil)
	for len(*m.traces.Load()) > 0 {
		pause(ctx, 10*time.Millisecond)
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			t.Fatal("the trace is still followed")
		}
	}
}
