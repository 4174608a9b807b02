package monitor

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/quintet-hss/quintet/diameter"
)

// loadMetrics show how close a node is to overload, and what it does about it.
type loadMetrics struct{ node *diameter.Node }

var (
	inProgressDesc = prometheus.NewDesc("quintet_requests_in_progress",
		"Diameter requests that are being served, of all applications.", nil, nil)
	shedDesc = prometheus.NewDesc("quintet_shed_requests_total",
		"Diameter requests refused at once because of overload, of all applications.", []string{"class"}, nil)
	reportsDesc = prometheus.NewDesc("quintet_overload_reports",
		"Overload reports in force, each of which asks one host to send less.", nil, nil)
)

func (loadMetrics) Describe(out chan<- *prometheus.Desc) {
	out <- inProgressDesc
	out <- shedDesc
	out <- reportsDesc
}

func (m loadMetrics) Collect(out chan<- prometheus.Metric) {
	load := m.node.Load()
	out <- prometheus.MustNewConstMetric(inProgressDesc, prometheus.GaugeValue, float64(load.InProgress))
	out <- prometheus.MustNewConstMetric(reportsDesc, prometheus.GaugeValue, float64(load.Reports))
	for class, count := range load.Shed {
		out <- prometheus.MustNewConstMetric(shedDesc, prometheus.CounterValue, float64(count), class.String())
	}
}
