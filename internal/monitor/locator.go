package monitor

import (
	"log/slog"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/locator"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// Locator observes a Subscription Locator, which has no database for a history or traces.
type Locator struct {
	*frontMetrics
	log *slog.Logger
}

// NewLocator returns a monitor that counts and logs. Watch adds the rest.
func NewLocator(log *slog.Logger, applications []*exchange.Terms) *Locator {
	return &Locator{newFrontMetrics(applications), log}
}

// Watch adds the metrics that are read from the running locator. A shard goes by its first URI.
func (m *Locator) Watch(version string, node *diameter.Node, shards []locator.Shard) {
	m.watchNode(version, node)
	for _, shard := range shards {
		labels := prometheus.Labels{"shard": shard.URIs[0]}
		m.gauge("quintet_shard_up", "1 if the shard's database answered the last query.", labels, func() int {
			if shard.Index.Up() {
				return 1
			}
			return 0
		})
	}
}

// PeersChanged updates the metrics of the peers.
func (m *Locator) PeersChanged() { m.peers.update() }

// Observe is an [exchange.Observer]. Any phone can cause a refusal, and the locator does not throttle
// its log, so it logs only at the debug level.
func (m *Locator) Observe(e exchange.Event) {
	a := m.application(e.Application)
	a.countRequest(&e)
	m.log.Debug("answered",
		"command", telemetry.CommandLabel(a.Name, e.Command), "result", a.DescribeResult(e.Verdict.Result),
		"reason", e.Verdict.Reason, "peer", e.Peer, "via", e.Via)
}
