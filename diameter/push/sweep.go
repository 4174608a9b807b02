package cx

import (
	"context"
	"time"
)

const sweepStep = 100 * time.Millisecond

// sweep queues the pushes of edited profiles, at the rate that was set.
func (n *Notifier) sweep(ctx context.Context) {
	interval := n.timeFor(n.step())
	for remaining := true; remaining && ctx.Err() == nil; {
		next := time.Now().Add(interval + time.Millisecond)
		worked := n.chore(ctx, "queue the pushes of an edited profile", func(ctx context.Context) (err error) {
			remaining, err = n.store.Sweep(ctx, n.step(), interval)
			return err
		})
		if remaining = remaining && worked; remaining {
			n.bulk.signal()
			pause(ctx, time.Until(next))
		}
	}
}

// step is how many subscriptions get an edited profile at a time.
func (n *Notifier) step() int { return max(1, n.options.Rate/int(time.Second/sweepStep)) }

// timeFor is how long so many pushes of an edited profile take at the rate that was set.
func (n *Notifier) timeFor(pushes int) time.Duration {
	return time.Duration(pushes) * time.Second / time.Duration(n.options.Rate)
}
