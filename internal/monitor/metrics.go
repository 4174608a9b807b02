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

// destination is what an event can be dropped from.
type destination int

const (
	fromLog destination = iota
	fromHistory
)

// metrics are all read from memory, so they answer while the database is down.
type metrics struct {
	*frontMetrics

	loads, commits  prometheus.Observer
	resyncs, pushes *prometheus.CounterVec
	dropped         [2]prometheus.Counter
	databaseUp      prometheus.Gauge
	standbyAnswers  prometheus.Counter
	// backlogs is nil while the outbox cannot be read.
	backlogs atomic.Pointer[[]telemetry.Backlog]
	// subscriptions is nil if the last count failed.
	subscriptions atomic.Pointer[telemetry.SubscriberCounts]
}

func newMetrics(applications []*exchange.Terms) *metrics {
	m := &metrics{frontMetrics: newFrontMetrics(applications)}
	m.registry.MustRegister(outboxGauges{m}, subscriptionGauges{m})
	with := promauto.With(m.registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}

	sizes := with.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "quintet_batch_size",
		Help:    "Requests that shared one read, or rows one write.",
		Buckets: prometheus.ExponentialBuckets(1, 2, 10),
	}, []string{"statement"})
	m.loads = sizes.WithLabelValues("load")
	m.commits = sizes.WithLabelValues("commit")

	m.resyncs = counter("quintet_resynchronisations_total", "MARs with an AUTS.", "outcome")
	resyncOutcomes := []ims.ResyncOutcome{ims.ResyncReset, ims.ResyncInRange, ims.ResyncReplay, ims.ResyncBadMAC}
	for _, outcome := range resyncOutcomes {
		m.resyncs.WithLabelValues(string(outcome))
	}
	m.pushes = counter("quintet_pushes_total",
		"PPRs and RTRs sent. The outcome pending means that it will be tried again.", "command", "outcome")
	for _, outcome := range []store.Outcome{store.Delivered, store.Pending, store.Unanswered, store.Rejected} {
		for _, command := range applications[0].Pushes {
			m.pushes.WithLabelValues(command, string(outcome))
		}
	}
	dropped := counter("quintet_events_dropped_total", "Events left out of the log or the history.", "from")
	m.dropped[fromLog] = dropped.WithLabelValues("log")
	m.dropped[fromHistory] = dropped.WithLabelValues("history")
	m.databaseUp = with.NewGauge(prometheus.GaugeOpts{
		Name: "quintet_database_up",
		Help: "1 if the database answered the last ping.",
	})
	m.databaseUp.Set(1)
	m.standbyAnswers = with.NewCounter(prometheus.CounterOpts{
		Name: "quintet_standby_answers_total",
		Help: "LIRs that were answered from a standby because the primary did not answer.",
	})
	return m
}

// watch adds the metrics that are read from a running node.
func (m *metrics) watch(s *store.Store, node Node) {
	m.watchNode(node.Report.Version, node.Diameter)
	for _, first := range s.PoolStats() {
		stat := func() store.PoolStat { return poolStat(s, first.Name) }
		pool := prometheus.Labels{"pool": first.Name}
		m.gauge("quintet_database_connections_in_use", "Connections that are at work.", pool, func() int {
			return stat().InUse
		})
		m.gauge("quintet_database_connections_max", "The size of the pool.", pool, func() int {
			return stat().Size
		})
		m.registry.MustRegister(prometheus.NewCounterFunc(
			prometheus.CounterOpts{
				Name:        "quintet_database_wait_seconds_total",
				Help:        "Time spent waiting for a connection.",
				ConstLabels: pool,
			},
			func() float64 { return stat().Waited.Seconds() }))
	}
}

// poolStat describes the pool of that name. A pool that has been closed has only zeros.
func poolStat(s *store.Store, name string) store.PoolStat {
	for _, stat := range s.PoolStats() {
		if stat.Name == name {
			return stat
		}
	}
	return store.PoolStat{}
}

func (m *metrics) count(e *exchange.Event) {
	if e.Outcome != "" {
		m.pushes.WithLabelValues(e.Command, string(e.Outcome)).Inc()
		return
	}
	m.countRequest(e)
	if e.Resync != "" {
		m.resyncs.WithLabelValues(string(e.Resync)).Inc()
	}
}

// OnLoad and OnCommit are the hooks of a store.Batcher.
func (m *metrics) OnLoad(size int)   { m.loads.Observe(float64(size)) }
func (m *metrics) OnCommit(size int) { m.commits.Observe(float64(size)) }

// OnStandbyAnswer is the hook of store.Standbys.
func (m *metrics) OnStandbyAnswer() { m.standbyAnswers.Inc() }

// OnPing takes the result of a ping of the database.
func (m *metrics) OnPing(err error) {
	if err != nil {
		m.databaseUp.Set(0)
	} else {
		m.databaseUp.Set(1)
	}
}

// outboxGauges are absent while the outbox cannot be read: zero would say that all is well.
type outboxGauges struct{ *metrics }

var (
	outboxDepthDesc = prometheus.NewDesc("quintet_outbox_depth",
		"PPRs and RTRs that wait, in the whole cluster.", nil, nil)
	outboxAgeDesc = prometheus.NewDesc("quintet_outbox_age_seconds",
		"How long the oldest of them has waited.", nil, nil)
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
		depth, age = depth+b.Waiting, max(age, time.Since(b.Oldest))
	}
	out <- prometheus.MustNewConstMetric(outboxDepthDesc, prometheus.GaugeValue, float64(depth))
	out <- prometheus.MustNewConstMetric(outboxAgeDesc, prometheus.GaugeValue, age.Seconds())
}
