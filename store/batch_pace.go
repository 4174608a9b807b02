package store

import "time"

const (
	// minSpacing is the least time between the starts of two overlapping statements. A nearby database answers
	// sooner than that, and smaller batches would only cost it more processor time.
	minSpacing = 3 * time.Millisecond
	// ampleBatch is a batch so large that waiting for more would save next to nothing.
	ampleBatch = 128
	// A statement costs as much processor time as many of its rows. A batcher that holds busyBatcher jobs will
	// soon have more for the next statement, so it waits for them, even if none is in flight. It does so until the
	// spacing has passed, or until the batch is one of batchesAtWork equal shares of the jobs.
	busyBatcher   = 64
	batchesAtWork = 3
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

// isDue reports whether a statement may start for that many waiting items, in a batcher that holds that many jobs.
func (p *pacer) isDue(waiting, held int) bool {
	if waiting == 0 || p.running >= p.limit {
		return false
	}
	moreAreComing := held >= busyBatcher && waiting < held/batchesAtWork
	if waiting >= ampleBatch || p.running == 0 && !moreAreComing {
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
