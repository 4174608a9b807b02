package monitor

import (
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

var latencyBuckets = []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5}

// application has the metrics of one Diameter application.
//
// Two applications may have a command of the same name, and a sum over a metric of Cx must not take in other
// traffic. So Cx has metrics to itself, such as quintet_requests_total. The others share metrics such as
// quintet_application_requests_total, with the label application.
type application struct {
	*exchange.Terms
	// registry holds the metrics, and registerer adds one to it under the application's prefix and label.
	registry   *prometheus.Registry
	registerer prometheus.Registerer
	// used says that something has been counted.
	used atomic.Bool

	requests *requestCounts
	latency  []prometheus.Observer // indexed as requests.commands
	// A locator has neither of these.
	resyncs, pushes *prometheus.CounterVec
}

func newApplication(terms *exchange.Terms) *application {
	a := &application{Terms: terms, registry: prometheus.NewRegistry(), requests: newRequestCounts(terms)}
	if terms.Name == ims.Cx {
		a.registerer = prometheus.WrapRegistererWithPrefix("quintet_", a.registry)
	} else {
		labelled := prometheus.WrapRegistererWith(prometheus.Labels{"application": string(terms.Name)}, a.registry)
		a.registerer = prometheus.WrapRegistererWithPrefix("quintet_application_", labelled)
	}
	a.registerer.MustRegister(a.requests)
	latency := promauto.With(a.registerer).NewHistogramVec(prometheus.HistogramOpts{
		Name:    "request_duration_seconds",
		Help:    "Time from a request's arrival to its answer.",
		Buckets: latencyBuckets,
	}, []string{"command"})
	for _, command := range a.requests.commands {
		a.latency = append(a.latency, latency.WithLabelValues(command))
	}
	return a
}

// addHSSMetrics adds what only an HSS has. backlogs holds nil while the outbox cannot be read.
func (a *application) addHSSMetrics(backlogs *atomic.Pointer[[]telemetry.Backlog]) {
	with := promauto.With(a.registerer)
	a.resyncs = with.NewCounterVec(prometheus.CounterOpts{
		Name: "resynchronisations_total",
		Help: "Requests for vectors that had an AUTS.",
	}, []string{"outcome"})
	if a.Resynchronises {
		outcomes := []ims.ResyncOutcome{ims.ResyncReset, ims.ResyncInRange, ims.ResyncReplay, ims.ResyncBadMAC}
		for _, outcome := range outcomes {
			a.resyncs.WithLabelValues(string(outcome))
		}
	}
	a.pushes = with.NewCounterVec(prometheus.CounterOpts{
		Name: "pushes_total",
		Help: "Pushes sent. The outcome pending means that it will be tried again.",
	}, []string{"command", "outcome"})
	for _, outcome := range []store.Outcome{store.Delivered, store.Pending, store.Unanswered, store.Rejected} {
		for _, command := range a.Pushes {
			a.pushes.WithLabelValues(command, string(outcome))
		}
	}
	a.registerer.MustRegister(outboxGauges{application: a.Name, backlogs: backlogs})
}

func (a *application) countRequest(e *exchange.Event) {
	// Every request comes here, and reading a shared flag is cheaper than writing it.
	if !a.used.Load() {
		a.used.Store(true)
	}
	command := a.requests.commandIndex(e.Command)
	a.requests.add(command, e.Verdict.Result)
	a.latency[command].Observe(e.Duration.Seconds())
}

// count is countRequest for an HSS, which also has pushes and resynchronisations.
func (a *application) count(e *exchange.Event) {
	if e.Outcome != "" {
		a.pushes.WithLabelValues(e.Command, string(e.Outcome)).Inc()
		return
	}
	a.countRequest(e)
	if e.Resync != "" {
		a.resyncs.WithLabelValues(string(e.Resync)).Inc()
	}
}

// outboxGauges are absent while the outbox cannot be read: zero would say that all is well.
type outboxGauges struct {
	application ims.Application
	backlogs    *atomic.Pointer[[]telemetry.Backlog]
}

var (
	outboxDepthDesc = prometheus.NewDesc("outbox_depth", "Pushes that wait, in the whole cluster.", nil, nil)
	outboxAgeDesc   = prometheus.NewDesc("outbox_age_seconds", "How long the oldest of them has waited.", nil, nil)
)

func (outboxGauges) Describe(out chan<- *prometheus.Desc) {
	out <- outboxDepthDesc
	out <- outboxAgeDesc
}

func (g outboxGauges) Collect(out chan<- prometheus.Metric) {
	backlogs := g.backlogs.Load()
	if backlogs == nil {
		return
	}
	var depth int64
	var age time.Duration
	for _, b := range *backlogs {
		if b.Application == g.application {
			depth += b.Waiting
			age = max(age, time.Since(b.Oldest))
		}
	}
	out <- prometheus.MustNewConstMetric(outboxDepthDesc, prometheus.GaugeValue, float64(depth))
	out <- prometheus.MustNewConstMetric(outboxAgeDesc, prometheus.GaugeValue, age.Seconds())
}
