package monitor

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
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

var outOfSync = ims.ExperimentalResult(5105)

// idleWithThree is idle, with two further applications that both have a PUR.
func idleWithThree() *Monitor {
	return New(new(store.Store), slog.New(slog.DiscardHandler), []*exchange.Terms{
		cx.Application{}.Terms(),
		{Name: ims.S6a, Requests: []string{"AIR", "PUR"}, Pushes: []string{"CLR"}},
		{Name: ims.Sh, Requests: []string{"PUR"}, Results: map[ims.Result]string{outOfSync: "OUT_OF_SYNC"}},
	})
}

func (m *Monitor) scrape() string {
	response := httptest.NewRecorder()
	m.Handler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return response.Body.String()
}

func TestOtherApplicationsStayOutOfTheMetricsOfCx(t *testing.T) {
	m := idleWithThree()
	if unused := m.scrape(); strings.Contains(unused, "application") {
		t.Errorf("an application that is off has series:\n%s", unused)
	}
	ok := ims.Verdict{Result: ims.Success}
	m.Observe(exchange.Event{Application: ims.S6a, Command: "PUR", Verdict: ok})
	m.Observe(exchange.Event{Application: ims.S6a, Command: "AIR", Verdict: ok, Resync: ims.ResyncReset})
	m.Observe(exchange.Event{Application: ims.S6a, Command: "CLR", Verdict: ok, Outcome: store.Delivered})
	m.Observe(exchange.Event{Application: ims.Sh, Command: "PUR", Verdict: ims.Verdict{Result: outOfSync}})
	m.backlogs.Store(&[]telemetry.Backlog{{Application: ims.Sh, Waiting: 7, Oldest: time.Now()}})

	metrics := m.scrape()
	for _, want := range []string{
		`quintet_application_requests_total{application="s6a",code="2001",command="PUR",result="SUCCESS"} 1`,
		`quintet_application_requests_total{application="sh",code="5105",command="PUR",result="OUT_OF_SYNC"} 1`,
		`quintet_application_request_duration_seconds_count{application="sh",command="PUR"} 1`,
		`quintet_application_resynchronisations_total{application="s6a",outcome="reset"} 1`,
		`quintet_application_pushes_total{application="s6a",command="CLR",outcome="delivered"} 1`,
		`quintet_application_outbox_depth{application="sh"} 7`,
		`quintet_outbox_depth 0`,
	} {
		if !strings.Contains(metrics, "\n"+want+"\n") {
			t.Errorf("there is no line %s", want)
		}
	}
	for line := range strings.Lines(metrics) {
		for _, ofCx := range []string{"quintet_request", "quintet_pushes", "quintet_resync"} {
			if strings.HasPrefix(line, ofCx) && !strings.HasSuffix(line, " 0\n") {
				t.Errorf("Cx has counted %s", line)
			}
		}
	}
}

func TestCountsAndHistoryTellTwoPURsApart(t *testing.T) {
	m := idleWithThree()
	h := newHeart(m, Node{})
	minute := h.countedAt.Truncate(time.Minute)
	unknown := ims.Verdict{Result: ims.UserUnknown}
	m.Observe(exchange.Event{Application: ims.S6a, Command: "PUR", Private: "001010000000001", Verdict: unknown})
	m.Observe(exchange.Event{Application: ims.Sh, Command: "PUR", Public: "15550100", Verdict: unknown})

	h.tally(h.countedAt)
	want := []telemetry.RequestCount{
		{Minute: minute, Command: "S6a PUR", Requests: 1, Refused: 1},
		{Minute: minute, Command: "Sh PUR", Requests: 1, Refused: 1},
	}
	if diff := cmp.Diff(want, h.minutes); diff != "" {
		t.Error(diff)
	}
	purge := (<-m.writes).Event
	if purge.CommandLabel() != "S6a PUR" || purge.IMSI != "001010000000001" || purge.IMPI != "" {
		t.Errorf("the history has %+v", purge)
	}
	update := (<-m.writes).Event
	if update.CommandLabel() != "Sh PUR" || update.MSISDN != "15550100" || update.IMPU != "" {
		t.Errorf("the history has %+v", update)
	}
}
