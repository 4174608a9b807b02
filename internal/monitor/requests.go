package monitor

import (
	"cmp"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const other = "other"

// commands and results are all the values of their labels. The first of each stands for the rest.
var (
	commands    = [...]string{other, "UAR", "MAR", "SAR", "LIR", "CER"}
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

func commandIndex(command string) int { return max(0, slices.Index(commands[:], command)) }

// requestCounts is a counter that the heartbeat can read too, and that shows few series at zero.
type requestCounts [len(commands)][]atomic.Int64

var requestsDesc = prometheus.NewDesc("quintet_requests_total", "Diameter requests answered.", []string{"command", "code", "result"}, nil)

func newRequestCounts() *requestCounts {
	var counts requestCounts
	for c := range counts {
		counts[c] = make([]atomic.Int64, len(results))
	}
	return &counts
}

func (counts *requestCounts) Describe(out chan<- *prometheus.Desc) { out <- requestsDesc }

func (counts *requestCounts) Collect(out chan<- prometheus.Metric) {
	for c, command := range commands {
		for r, result := range results {
			if n := counts[c][r].Load(); n > 0 || shownAtZero(command, result) {
				out <- prometheus.MustNewConstMetric(requestsDesc, prometheus.CounterValue, float64(n),
					command, strconv.Itoa(int(result.Code())), cmp.Or(result.Name(), other))
			}
		}
	}
}

// shownAtZero has the series that alerts watch: Prometheus sees no rise in a series' first value.
func shownAtZero(command string, result ims.Result) bool {
	switch command {
	case other:
		return false
	case "CER":
		return result == diam.UnknownPeer
	}
	return result == ims.Success || result == ims.UnableToComply || result == diam.TooBusy
}

func (counts *requestCounts) total(command int) (sum telemetry.RequestCount) {
	for r, result := range results {
		n := counts[command][r].Load()
		if sum.Requests += n; !result.IsSuccess() && !isRoutine(commands[command], result) {
			sum.Refused += n
		}
	}
	return sum
}
