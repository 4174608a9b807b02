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

// results has all the values of that label. The first stands for the results without a name.
var (
	results     = append([]ims.Result{0}, ims.NamedResults()...)
	resultIndex = indexOf(results)
)

func indexOf(results []ims.Result) map[ims.Result]int {
	index := map[ims.Result]int{}
	for i, result := range results {
		index[result] = i
	}
	return index
}

// requestCounts counts requests by command and result. Unlike a CounterVec, it can be read by the
// heartbeat, and it leaves out most series that are zero.
type requestCounts struct {
	// commands has all the values of that label. The first stands for every command that is not listed.
	commands []string
	// answered is indexed by command, and then by result.
	answered [][]atomic.Int64
}

var requestsDesc = prometheus.NewDesc("quintet_requests_total",
	"Diameter requests answered.", []string{"command", "code", "result"}, nil)

func newRequestCounts(requests []string) *requestCounts {
	commands := slices.Concat([]string{exchange.OtherCommand}, requests, []string{exchange.CapabilitiesCommand})
	answered := make([][]atomic.Int64, len(commands))
	for c := range answered {
		answered[c] = make([]atomic.Int64, len(results))
	}
	return &requestCounts{commands: commands, answered: answered}
}

func (counts *requestCounts) commandIndex(command string) int {
	return max(0, slices.Index(counts.commands, command))
}

func (counts *requestCounts) Describe(out chan<- *prometheus.Desc) { out <- requestsDesc }

func (counts *requestCounts) Collect(out chan<- prometheus.Metric) {
	for c, command := range counts.commands {
		for r, result := range results {
			n := counts.answered[c][r].Load()
			if n > 0 || shownAtZero(command, result) {
				out <- prometheus.MustNewConstMetric(requestsDesc, prometheus.CounterValue, float64(n),
					command, strconv.Itoa(int(result.Code())), cmp.Or(result.Name(), other))
			}
		}
	}
}

// shownAtZero picks out the series that alerts watch. Prometheus sees no increase in the first value of a
// series, so these must exist before the first such request.
func shownAtZero(command string, result ims.Result) bool {
	switch command {
	case exchange.OtherCommand:
		return false
	case exchange.CapabilitiesCommand:
		return result == diam.UnknownPeer
	}
	return result == ims.Success || result == ims.UnableToComply || result == diam.TooBusy
}

func (counts *requestCounts) total(command int) (sum telemetry.RequestCount) {
	for r, result := range results {
		n := counts.answered[command][r].Load()
		sum.Requests += n
		if !result.IsSuccess() && !isRoutine(counts.commands[command], result) {
			sum.Refused += n
		}
	}
	return sum
}
