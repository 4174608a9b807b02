package monitor

import (
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
)

const (
	// A peer chooses its own name, and could make series without end by changing it. So at most maxNamedPeers
	// have series, and the rest share those of otherPeers, which is not a valid host name.
	maxNamedPeers = 256
	otherPeers    = "(other)"
	// peerMemory is how long a peer that has left keeps its series.
	peerMemory = 24 * time.Hour
)

var (
	peerConnectionsDesc = prometheus.NewDesc("quintet_peer_connections",
		"Usable Diameter connections of an admitted peer.", []string{"peer"}, nil)
	peerRequestsDesc = prometheus.NewDesc("quintet_peer_requests_total",
		"Requests that came on the peer's connections.", []string{"peer"}, nil)
)

// peerMetrics has series for each admitted peer. The connections count their own requests, so a request
// never takes the lock here.
type peerMetrics struct {
	mu     sync.Mutex
	node   *diameter.Node // nil until watch
	byName map[string]*peerSeries
	open   map[*diameter.Peer]*peerSeries
}

type peerSeries struct {
	open int // connections
	// ended is the number of requests that came on connections that have closed.
	ended  uint64
	leftAt time.Time
}

func newPeerMetrics() *peerMetrics {
	return &peerMetrics{byName: map[string]*peerSeries{}, open: map[*diameter.Peer]*peerSeries{}}
}

func (m *peerMetrics) watch(node *diameter.Node) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.node = node
	m.follow()
}

// update must be called when the node's peers change, or one that comes and goes between scrapes is missed.
func (m *peerMetrics) update() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.follow()
}

// follow takes note of the connections that have opened or closed. The caller holds the lock.
func (m *peerMetrics) follow() {
	if m.node == nil {
		return
	}
	peers := m.node.Peers()
	current := make(map[*diameter.Peer]bool, len(peers))
	for _, p := range peers {
		current[p] = true
	}
	for p, series := range m.open {
		if !current[p] {
			delete(m.open, p)
			series.open--
			series.ended += p.Requests()
			series.leftAt = time.Now()
		}
	}
	for _, p := range peers {
		if m.open[p] == nil {
			series := m.seriesOf(ims.Printable(p.Host, ims.MaxIdentityLength))
			series.open++
			m.open[p] = series
		}
	}
}

func (m *peerMetrics) seriesOf(name string) *peerSeries {
	if m.byName[name] == nil && len(m.byName) >= maxNamedPeers {
		madeRoom := m.forgetLongestGone()
		if !madeRoom {
			name = otherPeers
		}
	}
	if m.byName[name] == nil {
		m.byName[name] = &peerSeries{}
	}
	return m.byName[name]
}

// forgetLongestGone drops the series of the named peer that left first. It reports false if all are connected.
func (m *peerMetrics) forgetLongestGone() bool {
	var oldest string
	for name, series := range m.byName {
		if series.open > 0 || name == otherPeers {
			continue
		}
		if oldest == "" || series.leftAt.Before(m.byName[oldest].leftAt) {
			oldest = name
		}
	}
	delete(m.byName, oldest)
	return oldest != ""
}

func (*peerMetrics) Describe(out chan<- *prometheus.Desc) {
	out <- peerConnectionsDesc
	out <- peerRequestsDesc
}

func (m *peerMetrics) Collect(out chan<- prometheus.Metric) {
	// A connection that opens or closes waits for the lock, so the lock is not held while sending.
	for _, metric := range m.read() {
		out <- metric
	}
}

func (m *peerMetrics) read() (all []prometheus.Metric) {
	m.mu.Lock()
	defer m.mu.Unlock()
	usable := map[*peerSeries]int{}
	requests := map[*peerSeries]uint64{}
	for p, series := range m.open {
		requests[series] += p.Requests()
		if p.Usable() {
			usable[series]++
		}
	}
	for name, series := range m.byName {
		if series.open == 0 && time.Since(series.leftAt) > peerMemory {
			delete(m.byName, name)
			continue
		}
		total := series.ended + requests[series]
		all = append(all,
			prometheus.MustNewConstMetric(peerConnectionsDesc, prometheus.GaugeValue, float64(usable[series]), name),
			prometheus.MustNewConstMetric(peerRequestsDesc, prometheus.CounterValue, float64(total), name))
	}
	return all
}
