package monitor

import (
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/quintet-hss/quintet/diameter/exchange"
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

	loads, commits prometheus.Observer
	dropped        [2]prometheus.Counter
	databaseUp     prometheus.Gauge
	standbyAnswers prometheus.Counter
	// backlogs is nil while the outbox cannot be read.
	backlogs atomic.Pointer[[]telemetry.Backlog]
	// subscriptions is nil if the last count failed.
	subscriptions atomic.Pointer[telemetry.SubscriberCounts]
}

func newMetrics(applications []*exchange.Terms) *metrics {
	m := &metrics{frontMetrics: newFrontMetrics(applications)}
	for _, a := range m.applications {
		a.addHSSMetrics(&m.backlogs)
	}
	m.registry.MustRegister(subscriptionGauges{m})
	with := promauto.With(m.registry)

	sizes := with.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "quintet_batch_size",
		Help:    "Requests that shared one read, or rows one write.",
		Buckets: prometheus.ExponentialBuckets(1, 2, 10),
	}, []string{"statement"})
	m.loads = sizes.WithLabelValues("load")
	m.commits = sizes.WithLabelValues("commit")

	dropped := with.NewCounterVec(prometheus.CounterOpts{
		Name: "quintet_events_dropped_total",
		Help: "Events left out of the log or the history.",
	}, []string{"from"})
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
