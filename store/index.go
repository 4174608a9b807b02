package store

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// Presence says whether a database has an identity, and in what form.
type Presence uint8

// These are the kinds of presence. A greater one is a better match.
const (
	Absent     Presence = iota
	ByWildcard          // a wildcard matches the identity
	Distinct            // the identity itself is provisioned
)

// Index tells the locator which identities a shard's database has. It needs no master key and only reads,
// so it can use a standby. It runs one query at a time, and the look-ups that wait meanwhile share the
// next.
type Index struct {
	pool    *postgres.Pool
	timeout time.Duration
	matcher *slowMatcher
	up      atomic.Bool
	tried   atomic.Bool

	mu      sync.Mutex
	queue   []inquiry
	refused int           // counts the calls of Find in a row that met a full queue
	wake    chan struct{} // tells serve that the queue has grown

	stop    context.CancelFunc
	running sync.WaitGroup
}

// inquiry is a call of Find that waits for its answer.
type inquiry struct {
	Lookup
	deadline time.Time
	ctx      context.Context
	found    func(Presence, error)
}

// abandoned reports whether nobody waits for the answer any more.
func (q inquiry) abandoned() bool { return q.ctx.Err() != nil }

// indexReply is the result of a query for one inquiry. If slowQueue is set, the presence is not yet known.
type indexReply struct {
	presence  Presence
	slowQueue ims.IMPU
}

// refusalsPerPurge is how often a full queue is searched for abandoned inquiries. A search for every call of
// Find would cost too much when there are none.
const refusalsPerPurge = 64

// IndexConnections is how many connections an Index has: one for look-ups, one for the slow matcher and one
// for Ping.
const IndexConnections = 3

// OpenIndex returns the index of the database at url. It connects only when needed, so it succeeds while
// the database is down. timeout limits each query.
func OpenIndex(url string, timeout time.Duration) (*Index, error) {
	config, err := postgres.Config(url)
	if err != nil {
		return nil, err
	}
	config.MaxConns = IndexConnections
	config.AfterConnect = postgres.ExecOnConnect(`SET default_transaction_read_only = on; SET jit = off; ` +
		postgres.GenericPlans + `; ` + postgres.ByIndexOnly("SESSION"))
	ctx, stop := context.WithCancel(context.Background())
	x := &Index{timeout: timeout, wake: make(chan struct{}, 1), stop: stop}
	x.pool, err = postgres.NewPool("index", config, failure.NewLog(nil))
	if err != nil {
		stop()
		return nil, err
	}
	x.matcher = newSlowMatcher(ctx, x.pool, timeout)
	x.running.Go(func() { x.serve(ctx) })
	return x, nil
}

// Close ends the connections. Look-ups that still wait may get no answer.
func (x *Index) Close() {
	x.stop()
	x.running.Wait()
	x.pool.Close()
}

// Find looks for lookup.Identity, and calls found at most once with the result. Find does not block, and
// found must not. If the database hangs, found may be called later than the timeout.
//
// The caller ends ctx once it no longer needs the result. The look-up then takes no room from others.
func (x *Index) Find(ctx context.Context, lookup Lookup, found func(Presence, error)) {
	if postgres.ValidName(lookup.Identity) == "" {
		found(Absent, nil)
		return
	}
	admitted := x.enqueue(inquiry{Lookup: lookup, deadline: time.Now().Add(x.timeout), ctx: ctx, found: found})
	if !admitted {
		found(Absent, ErrOverloaded)
	}
}

func (x *Index) enqueue(q inquiry) (admitted bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if len(x.queue) >= maxJobs && x.refused%refusalsPerPurge == 0 {
		x.queue = slices.DeleteFunc(x.queue, inquiry.abandoned)
	}
	if len(x.queue) >= maxJobs {
		x.refused++
		return false
	}
	x.refused = 0
	x.queue = append(x.queue, q)
	select {
	case x.wake <- struct{}{}:
	default:
	}
	return true
}

// takeBatch returns the next inquiries that somebody still waits for.
func (x *Index) takeBatch() (batch []inquiry) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for len(batch) < maxBatch && len(x.queue) > 0 {
		if !x.queue[0].abandoned() {
			batch = append(batch, x.queue[0])
		}
		x.queue[0] = inquiry{}
		x.queue = x.queue[1:]
	}
	return batch
}

// Up reports whether the last query or Ping worked.
func (x *Index) Up() bool { return x.up.Load() }

// Down reports whether the last query or Ping failed. Before the first of them, the index is neither up
// nor down.
func (x *Index) Down() bool { return x.tried.Load() && !x.Up() }

// Ping fails unless a look-up would work.
func (x *Index) Ping(ctx context.Context) error {
	_, err := x.query(ctx, []inquiry{{Lookup: Lookup{Identity: "sip:", Wildcards: true}}})
	return err
}

// serve answers the queued inquiries, a batch at a time, until ctx ends.
func (x *Index) serve(ctx context.Context) {
	for ctx.Err() == nil {
		batch := x.takeBatch()
		if len(batch) > 0 {
			x.answer(ctx, batch)
			continue
		}
		select {
		case <-ctx.Done():
		case <-x.wake:
		}
	}
}

func (x *Index) answer(ctx context.Context, batch []inquiry) {
	// If even the newest inquiry is past its deadline, the query would serve nobody.
	newest := batch[len(batch)-1]
	var replies []indexReply
	err := ErrDeadline
	if time.Now().Before(newest.deadline) {
		replies, err = x.query(ctx, batch)
	}
	for i, q := range batch {
		switch {
		case err != nil:
			q.found(Absent, err)
		case replies[i].slowQueue != "":
			x.matchSlowly(q, replies[i].slowQueue)
		default:
			q.found(replies[i].presence, nil)
		}
	}
}

func (x *Index) matchSlowly(q inquiry, queue ims.IMPU) {
	done := func(wildcard ims.IMPU, err error) {
		if wildcard == "" {
			q.found(Absent, err)
		} else {
			q.found(ByWildcard, nil)
		}
	}
	x.matcher.submit(queue, slowMatch{identity: ims.IMPU(q.Identity), abandoned: q.abandoned, done: done})
}

func (x *Index) query(ctx context.Context, batch []inquiry) ([]indexReply, error) {
	ctx, cancel := context.WithTimeout(ctx, x.timeout)
	defer cancel()
	present, err := presences(ctx, x.pool, batch)
	if postgres.IsBroken(err) {
		// The connection may date from before a restart of the database, so try once more on another.
		present, err = presences(ctx, x.pool, batch)
	}
	x.up.Store(err == nil)
	x.tried.Store(true)
	return present, err
}

// presences looks for the identities themselves, and then for wildcards that match the missing ones.
func presences(ctx context.Context, db querier, batch []inquiry) ([]indexReply, error) {
	names := make([]string, len(batch))
	for i, q := range batch {
		names[i] = q.Identity
	}
	rows, _ := db.Query(ctx, `
		SELECT EXISTS (SELECT FROM identity WHERE name = asked.name COLLATE "C")
		FROM unnest($1::text[]) WITH ORDINALITY asked(name, place) ORDER BY place`, names)
	distinct, err := pgx.CollectRows(rows, pgx.RowTo[bool])
	if err != nil {
		return nil, err
	}
	replies := make([]indexReply, len(batch))
	var missing []string
	for i, q := range batch {
		if distinct[i] {
			replies[i].presence = Distinct
		} else if q.Wildcards {
			missing = append(missing, q.Identity)
		}
	}
	if len(missing) == 0 {
		return replies, nil
	}
	matches, err := matchQuickly(ctx, db, missing)
	for i, q := range batch {
		if distinct[i] || !q.Wildcards {
			continue
		}
		match := matches[ims.IMPU(q.Identity)]
		replies[i].slowQueue = match.slowQueue
		if match.wildcard != "" {
			replies[i].presence = ByWildcard
		}
	}
	return replies, err
}
