package bench

import (
	"slices"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/authvec"
)

// A card's number and an SQN must fit in 64 bits together, so only the low sqnBits of an SQN are
// compared. Two SQNs that differ only in higher bits are at least 2^35 vectors apart.
const sqnBits = 40

// issued is one SQN given to one card, or one version of a document given to one PUR.
type issued uint64

func issuedTo(card int, sqn authvec.SQN) issued {
	return issued(card)<<sqnBits | issued(sqn)&(1<<sqnBits-1)
}

// outcome is what came of one request.
type outcome struct {
	problem   string // empty for a right answer
	latency   time.Duration
	second    int
	measured  bool
	issued    issued
	version   version
	hasIssued bool
	// first and last say where in its script the request is.
	first, last bool
}

type tally struct {
	mu        sync.Mutex
	latencies []uint32 // in microseconds
	seconds   []int
	issued    []issued
	problems  map[string]int

	started, completed, brokenOff int
}

func (t *tally) add(o outcome) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if o.hasIssued { // An SQN must never repeat, so the SQNs of the warm-up are kept too.
		t.issued = append(t.issued, o.issued)
	}
	if o.measured {
		t.countScript(o)
	}
	switch {
	case !o.measured:
	case o.problem == "":
		t.latencies = append(t.latencies, uint32(o.latency.Microseconds()))
		t.seconds = addAt(t.seconds, o.second, 1)
	case t.problems == nil:
		t.problems = map[string]int{o.problem: 1}
	default:
		t.problems[o.problem]++
	}
}

func (t *tally) countScript(o outcome) {
	if o.first {
		t.started++
	}
	if o.last && o.problem == "" {
		t.completed++
	}
	if !o.first && o.problem != "" {
		t.brokenOff++
	}
}

func addAt(counts []int, i, n int) []int {
	for len(counts) <= i {
		counts = append(counts, 0)
	}
	counts[i] += n
	return counts
}

// Report is the result of a run. Rates and latencies count right answers only.
type Report struct {
	Load      Load    `json:"load"`
	Seconds   float64 `json:"seconds"`
	Answers   int     `json:"answers"`
	PerSecond float64 `json:"per_second"`
	// BySecond is the number of answers in each second.
	BySecond []int `json:"by_second"`

	// Started counts the procedures, such as registrations, whose first request was sent and has had its outcome.
	// Completed counts those whose last was answered right, and BrokenOff those that failed after their first.
	Started   int `json:"started"`
	Completed int `json:"completed"`
	BrokenOff int `json:"broken_off"`

	MedianMS float64 `json:"median_ms"`
	P99MS    float64 `json:"p99_ms"`
	MaxMS    float64 `json:"max_ms"`

	// Problems counts the wrong and missing answers, by what was wrong.
	Problems     map[string]int `json:"problems"`
	SQNs         int            `json:"sqns"`
	RepeatedSQNs int            `json:"repeated_sqns"`
}

// Failed reports whether anything was wrong, or nothing was answered.
func (r *Report) Failed() bool { return len(r.Problems) > 0 || r.RepeatedSQNs > 0 || r.Answers == 0 }

func (r *run) report(elapsed time.Duration) *Report {
	report := &Report{Load: r.Load, Seconds: max(elapsed, 0).Seconds(), Problems: map[string]int{}, BySecond: []int{}}
	var latencies []uint32
	var sqns []issued
	for _, link := range r.links {
		latencies = append(latencies, link.latencies...)
		sqns = append(sqns, link.issued...)
		report.Started += link.started
		report.Completed += link.completed
		report.BrokenOff += link.brokenOff
		for problem, count := range link.problems {
			report.Problems[problem] += count
		}
		for second, count := range link.seconds {
			report.BySecond = addAt(report.BySecond, second, count)
		}
	}
	slices.Sort(sqns)
	report.SQNs = len(sqns)
	report.Answers = len(latencies)
	report.RepeatedSQNs = report.SQNs - len(slices.Compact(sqns))
	if r.Load.usesSh() {
		if report.RepeatedSQNs > 0 {
			report.Problems["success for a sequence number that another PUR had used"] = report.RepeatedSQNs
		}
		report.SQNs = 0
		report.RepeatedSQNs = 0
	}
	if report.Answers == 0 || report.Seconds == 0 {
		return report
	}
	slices.Sort(latencies)
	percentile := func(p int) float64 { return float64(latencies[(len(latencies)*p+99)/100-1]) / 1000 }
	report.PerSecond = float64(report.Answers) / report.Seconds
	report.MedianMS = percentile(50)
	report.P99MS = percentile(99)
	report.MaxMS = percentile(100)
	return report
}
