package monitor

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
)

var latencyBuckets = []float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5}

// frontMetrics are what an HSS and a locator have in common: the process, its peers and its answers.
type frontMetrics struct {
	*requestCounts
	registry *prometheus.Registry
	latency  []prometheus.Observer
	peers    *peerMetrics
}

func newFrontMetrics(applications []*exchange.Terms) *frontMetrics {
	m := &frontMetrics{
		requestCounts: newRequestCounts(applications[0].Requests),
		registry:      prometheus.NewRegistry(),
		peers:         newPeerMetrics(),
	}
	latency := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name:    "quintet_request_duration_seconds",
		Help:    "Time from a request's arrival to its answer.",
		Buckets: latencyBuckets,
	}, []string{"command"})
	for _, command := range m.commands {
		m.latency = append(m.latency, latency.WithLabelValues(command))
	}
	// Stock dashboards look for process_*. The same figures are released as quintet_process_*, so both are served.
	process := collectors.NewProcessCollector(collectors.ProcessCollectorOpts{})
	prefixedProcess := collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: "quintet"})
	m.registry.MustRegister(m.requestCounts, m.peers, latency, process, prefixedProcess)
	return m
}

func (m *frontMetrics) watchNode(version string, node *diameter.Node) {
	m.peers.watch(node)
	m.gauge("quintet_build_info", "Always 1.", prometheus.Labels{"version": version}, func() int { return 1 })
	m.gauge("quintet_peers", "Open Diameter connections.", nil, func() int { return len(node.Peers()) })
}

func (m *frontMetrics) gauge(name, help string, labels prometheus.Labels, value func() int) {
	options := prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}
	m.registry.MustRegister(prometheus.NewGaugeFunc(options, func() float64 { return float64(value()) }))
}

func (m *frontMetrics) countRequest(e *exchange.Event) {
	command := m.commandIndex(e.Command)
	m.answered[command][resultIndex[e.Verdict.Result]].Add(1)
	m.latency[command].Observe(e.Duration.Seconds())
}

// Handler serves the metrics.
func (m *frontMetrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}
