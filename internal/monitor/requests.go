package monitor

import (
	"cmp"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const other = "other"

// requestCounts counts requests by command and result. Unlike a CounterVec, it can be read by the
// heartbeat, and it leaves out most series that are zero.
type requestCounts struct {
	terms *exchange.Terms
	// commands has all the values of that label. The first stands for every command that is not listed.
	commands []string
	// results has all the values of that label. The first stands for the results without a name.
	results     []ims.Result
	resultIndex map[ims.Result]int
	// answered is indexed by command, and then by result.
	answered [][]atomic.Int64
}

var requestsDesc = prometheus.NewDesc("requests_total",
	"Diameter requests answered.", []string{"command", "code", "result"}, nil)

func newRequestCounts(terms *exchange.Terms) *requestCounts {
	counts := &requestCounts{
		terms:       terms,
		commands:    append([]string{exchange.OtherCommand}, terms.Requests...),
		results:     append([]ims.Result{0}, terms.NamedResults()...),
		resultIndex: map[ims.Result]int{},
	}
	if terms.Name == ims.Cx { // A CER belongs to no application, and counts with Cx.
		counts.commands = append(counts.commands, exchange.CapabilitiesCommand)
	}
	for i, result := range counts.results {
		counts.resultIndex[result] = i
	}
	for range counts.commands {
		counts.answered = append(counts.answered, make([]atomic.Int64, len(counts.results)))
	}
	return counts
}

func (counts *requestCounts) add(command int, result ims.Result) {
	counts.answered[command][counts.resultIndex[result]].Add(1)
}

// named returns the result if it has a name, and otherwise 0.
func (counts *requestCounts) named(result ims.Result) ims.Result {
	return counts.results[counts.resultIndex[result]]
}

func (counts *requestCounts) commandIndex(command string) int {
	return max(0, slices.Index(counts.commands, command))
}

func (counts *requestCounts) Describe(out chan<- *prometheus.Desc) { out <- requestsDesc }

func (counts *requestCounts) Collect(out chan<- prometheus.Metric) {
	for c, command := range counts.commands {
		for r, result := range counts.results {
			n := counts.answered[c][r].Load()
			if n > 0 || counts.shownAtZero(command, result) {
				out <- prometheus.MustNewConstMetric(requestsDesc, prometheus.CounterValue, float64(n),
					command, strconv.Itoa(int(result.Code())), cmp.Or(counts.terms.ResultName(result), other))
			}
		}
	}
}

// shownAtZero picks out the series that alerts watch. Prometheus sees no increase in the first value of a
// series, so these must exist before the first such request.
func (counts *requestCounts) shownAtZero(command string, result ims.Result) bool {
	switch command {
	case exchange.OtherCommand:
		return false
	case exchange.CapabilitiesCommand:
		return result == diam.UnknownPeer
	}
	return result == counts.terms.Unavailable && result != 0 ||
		result == ims.Success || result == ims.UnableToComply || result == diam.TooBusy
}

func (counts *requestCounts) total(command int) (sum telemetry.RequestCount) {
	for r, result := range counts.results {
		n := counts.answered[command][r].Load()
		sum.Requests += n
		if !result.IsSuccess() && !counts.terms.IsRoutine(counts.commands[command], result) {
			sum.Refused += n
		}
	}
	return sum
}
