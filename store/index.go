package store

import (
	"context"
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
	queue   chan inquiry
	up      atomic.Bool
	tried   atomic.Bool

	stop    context.CancelFunc
	running sync.WaitGroup
}

// inquiry is a call of Find that waits for its answer.
type inquiry struct {
	Lookup
	deadline time.Time
	found    func(Presence, error)
}

// OpenIndex returns the index of the database at url. It connects only when needed, so it succeeds while
// the database is down. timeout limits each query.
func OpenIndex(url string, timeout time.Duration) (*Index, error) {
	config, err := postgres.Config(url)
	if err != nil {
		return nil, err
	}
	config.MaxConns = 2 // one for look-ups and one for Ping
	config.AfterConnect = postgres.ExecOnConnect(`SET default_transaction_read_only = on; SET jit = off; ` +
		postgres.GenericPlans + `; ` + postgres.ByIndexOnly("SESSION"))
	ctx, stop := context.WithCancel(context.Background())
	x := &Index{timeout: timeout, queue: make(chan inquiry, maxJobs), stop: stop}
	x.pool, err = postgres.NewPool("index", config, failure.NewLog(nil))
	if err != nil {
		stop()
		return nil, err
	}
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
func (x *Index) Find(lookup Lookup, found func(Presence, error)) {
	if postgres.ValidName(lookup.Identity) == "" {
		found(Absent, nil)
		return
	}
	select {
	case x.queue <- inquiry{lookup, time.Now().Add(x.timeout), found}:
	default:
		found(Absent, ErrOverloaded)
	}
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
	for {
		var batch []inquiry
		select {
		case <-ctx.Done():
			return
		case first := <-x.queue:
			batch = append(batch, first)
		}
		for len(batch) < maxBatch && len(x.queue) > 0 {
			batch = append(batch, <-x.queue)
		}
		// If even the newest inquiry is past its deadline, the query would serve nobody.
		newest := batch[len(batch)-1]
		var present []Presence
		err := ErrDeadline
		if time.Now().Before(newest.deadline) {
			present, err = x.query(ctx, batch)
		}
		for i, q := range batch {
			if err != nil {
				q.found(Absent, err)
			} else {
				q.found(present[i], nil)
			}
		}
	}
}

func (x *Index) query(ctx context.Context, batch []inquiry) ([]Presence, error) {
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
func presences(ctx context.Context, db querier, batch []inquiry) ([]Presence, error) {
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
	present := make([]Presence, len(batch))
	var missing []string
	for i, q := range batch {
		if distinct[i] {
			present[i] = Distinct
		} else if q.Wildcards {
			missing = append(missing, q.Identity)
		}
	}
	if len(missing) == 0 {
		return present, nil
	}
	matches, err := matchWildcards(ctx, db, missing)
	for i, q := range batch {
		if !distinct[i] && q.Wildcards && matches[ims.IMPU(q.Identity)] != 0 {
			present[i] = ByWildcard
		}
	}
	return present, err
}
