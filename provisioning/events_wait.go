package provisioning

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const (
	// maxFeedQueries is how many of the pool's connections the readers of the feed may use at once.
	maxFeedQueries = 2
	// feedTimeout limits one query, with the wait for its turn.
	feedTimeout = 5 * time.Second
	// maxFeedWaiters is how many readers may wait for events. Each holds an HTTP connection, and those are limited.
	maxFeedWaiters = 256
	// feedPoll is how often the end of the feed is read while anyone waits. A NOTIFY would be quicker, but
	// transactions that send one take turns to commit, which would slow down registrations.
	feedPoll = 100 * time.Millisecond
)

// ErrTooManyWaiters says that a reader of the event feed could not be allowed to wait.
var ErrTooManyWaiters = fmt.Errorf(
	"%d readers are waiting for events at this node already; try again later, or at another node", maxFeedWaiters)

// feedReaders keeps the readers of the event feed from crowding out other work. A reader that waits holds no
// connection to the database, and all that wait share one query.
type feedReaders struct {
	store   *store.Store
	slots   chan struct{} // a semaphore for queries
	waiting atomic.Int64

	waitsEnded chan struct{} // is closed by endWaits
	endWaits   func()

	polling  sync.Mutex // is held while the end of the feed is read
	polledAt time.Time
	end      atomic.Pointer[store.Cursor]
}

func newFeedReaders(s *store.Store) *feedReaders {
	f := &feedReaders{store: s, slots: make(chan struct{}, maxFeedQueries), waitsEnded: make(chan struct{})}
	f.endWaits = sync.OnceFunc(func() { close(f.waitsEnded) })
	return f
}

// query calls read when its turn comes.
func (f *feedReaders) query(ctx context.Context, read func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, feedTimeout)
	defer cancel()
	select {
	case f.slots <- struct{}{}:
		defer func() { <-f.slots }()
		return read(ctx)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// cursorOf reads an EventQuery's After.
func (f *feedReaders) cursorOf(ctx context.Context, after string) (store.Cursor, error) {
	switch after {
	case "":
		return store.Cursor{}, nil
	case FromNow:
		return f.readEnd(ctx)
	}
	cursor, err := store.ParseCursor(after)
	if err != nil {
		return cursor, &ims.FieldError{Field: "after", Problem: err.Error() + ", or " + FromNow}
	}
	return cursor, nil
}

func (f *feedReaders) readEnd(ctx context.Context) (end store.Cursor, err error) {
	err = f.query(ctx, func(ctx context.Context) (err error) {
		end, err = f.store.EndOfFeed(ctx)
		return err
	})
	return end, err
}

// await reports whether it is worth reading again after seen, as soon as it is, or false at the deadline.
func (f *feedReaders) await(ctx context.Context, seen store.Cursor, deadline time.Time) (bool, error) {
	if !time.Now().Before(deadline) {
		return false, nil
	}
	place := f.waiting.Add(1)
	defer f.waiting.Add(-1)
	if place > maxFeedWaiters {
		return false, ErrTooManyWaiters
	}
	timeUp := time.After(time.Until(deadline))
	for {
		select {
		case <-ctx.Done():
			return false, ctx.Err()
		case <-f.waitsEnded:
			return false, nil
		case <-timeUp:
			return false, nil
		case <-time.After(feedPoll):
		}
		f.poll(ctx)
		// After a failed poll the cursor is zero, so each reader tries for itself and gets its own error.
		if end := f.end.Load(); end != nil && *end != seen {
			return true, nil
		}
	}
}

// poll reads the end of the feed, unless another reader is doing so or has just done so.
func (f *feedReaders) poll(ctx context.Context) {
	if !f.polling.TryLock() {
		return
	}
	defer f.polling.Unlock()
	if time.Since(f.polledAt) < feedPoll {
		return
	}
	f.polledAt = time.Now()
	end, _ := f.readEnd(ctx)
	f.end.Store(&end)
}
