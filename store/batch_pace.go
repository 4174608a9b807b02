package store

import "time"

const (
	// minSpacing is the least time between the starts of two overlapping statements. A nearby database answers
	// sooner than that, and smaller batches would only cost it more processor time.
	minSpacing = 2 * time.Millisecond
	// ampleBatch is a batch so large that waiting for more would save next to nothing.
	ampleBatch = 128
)

// pacer says when the next load, or the next commit, may start. It is not safe for concurrent use.
//
// With one statement in flight at a time, a request waits up to a whole round trip before its own begins. Several
// connections alone do not help: requests come in bursts, whose first few would take one connection each, and leave
// the rest to wait just as long. So a pacer spreads the starts evenly over the time that a statement takes.
type pacer struct {
	limit int // how many statements may be in flight
	// retry is called, on a goroutine of its own, when a start that was put off is due.
	retry func()

	running   int
	lastStart time.Time
	usual     time.Duration // a moving average of the time that a statement takes
	timer     *time.Timer
	timerDue  time.Time
}

// isDue reports whether a statement may start for that many waiting items. If none is in flight, it always may.
func (p *pacer) isDue(waiting int) bool {
	if waiting == 0 || p.running >= p.limit {
		return false
	}
	if p.running == 0 || waiting >= ampleBatch {
		return true
	}
	due := p.lastStart.Add(max(minSpacing, p.usual/time.Duration(p.limit)))
	wait := time.Until(due)
	if wait <= 0 {
		return true
	}
	if p.timer == nil {
		p.timer = time.AfterFunc(wait, p.retry)
	} else if !due.Equal(p.timerDue) {
		p.timer.Reset(wait)
	}
	p.timerDue = due
	return false
}

// start counts a statement as in flight. The caller passes the result to end.
func (p *pacer) start() time.Time {
	p.running++
	p.lastStart = time.Now()
	return p.lastStart
}

func (p *pacer) end(started time.Time) {
	const weight = 8 // of the average, against one new value
	p.running--
	p.usual += (time.Since(started) - p.usual) / weight
}
