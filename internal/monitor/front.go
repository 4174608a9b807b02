package monitor

import (
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
)

// frontMetrics are what an HSS and a locator have in common: the process, its peers and its answers.
type frontMetrics struct {
	// registry has the metrics that belong to no application.
	registry     *prometheus.Registry
	applications []*application
	peers        *peerMetrics
	node         atomic.Pointer[diameter.Node] // nil until watchNode
}

func newFrontMetrics(applications []*exchange.Terms) *frontMetrics {
	m := &frontMetrics{registry: prometheus.NewRegistry(), peers: newPeerMetrics()}
	for _, terms := range applications {
		m.applications = append(m.applications, newApplication(terms))
	}
	// Stock dashboards look for process_*. The same figures are released as quintet_process_*, so both are served.
	process := collectors.NewProcessCollector(collectors.ProcessCollectorOpts{})
	prefixedProcess := collectors.NewProcessCollector(collectors.ProcessCollectorOpts{Namespace: "quintet"})
	m.registry.MustRegister(m.peers, process, prefixedProcess)
	return m
}

func (m *frontMetrics) watchNode(version string, node *diameter.Node) {
	m.node.Store(node)
	m.peers.watch(node)
	m.registry.MustRegister(loadMetrics{node})
	m.gauge("quintet_build_info", "Always 1.", prometheus.Labels{"version": version}, func() int { return 1 })
	m.gauge("quintet_peers", "Open Diameter connections.", nil, func() int { return len(node.Peers()) })
	for _, a := range m.applications {
		labels := prometheus.Labels{"application": string(a.Name)}
		options := prometheus.GaugeOpts{
			Name:        "quintet_application_peers",
			Help:        "Open Diameter connections that speak the application, and are admitted for it.",
			ConstLabels: labels,
		}
		a.registry.MustRegister(prometheus.NewGaugeFunc(options, func() float64 { return carriers(node, a.ID) }))
	}
}

func carriers(node *diameter.Node, applicationID uint32) (count float64) {
	for _, p := range node.Peers() {
		if p.Carries(applicationID) {
			count++
		}
	}
	return count
}

func (m *frontMetrics) gauge(name, help string, labels prometheus.Labels, value func() int) {
	options := prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}
	m.registry.MustRegister(prometheus.NewGaugeFunc(options, func() float64 { return float64(value()) }))
}

// application returns the application of that name, or else the first.
func (m *frontMetrics) application(name ims.Application) *application {
	for _, a := range m.applications {
		if a.Name == name {
			return a
		}
	}
	return m.applications[0]
}

// Gather is a [prometheus.Gatherer]. It leaves out the applications that are switched off and have counted
// nothing, so that they add no series to a node that serves only Cx.
func (m *frontMetrics) Gather() ([]*dto.MetricFamily, error) {
	node := m.node.Load()
	all := prometheus.Gatherers{m.registry}
	for _, a := range m.applications {
		switchedOn := node != nil && node.Serves(a.ID)
		if a.Name == ims.Cx || switchedOn || a.used.Load() {
			all = append(all, a.registry)
		}
	}
	return all.Gather()
}

// Handler serves the metrics.
func (m *frontMetrics) Handler() http.Handler {
	return promhttp.HandlerFor(m, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}
