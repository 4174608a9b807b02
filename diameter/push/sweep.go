package push

import (
	"context"
	"time"
)

// sweepStep is about how often a sweep queues some more pushes.
const sweepStep = 100 * time.Millisecond

// sweep goes through the subscriptions that use an edited profile, and queues their pushes at
// the rate that was set. It returns when none is left, or the database fails.
func (n *Notifier) sweep(ctx context.Context) {
	interval := n.timeFor(n.step())
	for ctx.Err() == nil {
		next := time.Now().Add(interval + time.Millisecond)
		var remaining bool
		worked := n.runJob(ctx, "queue the pushes of an edited profile", func(ctx context.Context) (err error) {
			remaining, err = n.options.Store.Sweep(ctx, n.step(), interval)
			return err
		})
		if !worked || !remaining {
			return
		}
		pause(ctx, time.Until(next))
	}
}

// step is how many subscriptions get an edited profile at a time.
func (n *Notifier) step() int { return max(1, n.options.Rate/int(time.Second/sweepStep)) }

// timeFor is how long so many pushes of an edited profile take at the rate that was set.
func (n *Notifier) timeFor(pushes int) time.Duration {
	return time.Duration(pushes) * time.Second / time.Duration(n.options.Rate)
}
