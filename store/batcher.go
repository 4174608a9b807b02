package store

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// Why a job was not decided, or may not have been committed.
var (
	ErrOverloaded = errors.New("too many requests are waiting for the database")
	ErrDeadline   = errors.New("the database did not answer in time")
	ErrLocked     = errors.New("the subscription is locked by a long transaction, such as an import")
)

const (
	maxJobs    = 8192 // admitted and not yet done
	maxBatch   = 512
	committers = 2 // commits in flight at once
)

// Lookup says which subscription a job concerns.
type Lookup struct {
	// Identity is an IMPI or IMPU in canonical form.
	Identity string
	// Wildcards lets a wildcard stand in for an IMPU that is not provisioned.
	Wildcards bool
	// Key is used if there is no Identity.
	Key Key
	// Confirm has the state written even if it is unchanged, where commits wait for a standby: the
	// job may repeat one whose commit is visible, but has not reached the standby.
	Confirm bool
}

// Job is one request's work on a subscription.
type Job interface {
	// Decide may change sub's state and outbox. sub is nil if there is none. It is called again,
	// on newer data, if someone else committed first.
	Decide(sub *ims.Subscription, catalog *ims.Catalog, now time.Time)
	// Done is called once. With nil, the last decision is durable. With an error, it may or may not
	// be, and Decide may still be running. Done must not block.
	Done(err error)
}

// Batcher loads, decides and commits jobs. Those that wait at the same moment share one read and
// one write; nothing waits for a timer. Jobs for one subscription are decided in arrival order.
//
// One goroutine at a time loads. It hands each batch to another, which decides, and then
// commits unless enough others are doing so. A subscription is busy from its load to its commit;
// jobs that find it busy wait, and are loaded again.
type Batcher struct {
	store   *Store
	pool    *pgxpool.Pool
	options BatcherOptions

	replicated atomic.Bool // commits wait for a standby
	admitted   atomic.Int64
	delayed    atomic.Int64
	contenders chan struct{}
	ctx        context.Context
	stop       context.CancelFunc

	mu         sync.Mutex
	arrived    []*request
	released   []*group
	loading    bool
	decided    []*group
	committers int

	// The loader's own.
	busy  map[Key][]*request // who waits for each busy subscription
	hints hints
}

// BatcherOptions configure a Batcher.
type BatcherOptions struct {
	// Timeout is how long a job may take.
	Timeout time.Duration
	// OnLoad and OnCommit, if set, are told how many jobs or rows shared a statement.
	OnLoad, OnCommit func(size int)
}

// request is a job on its way.
type request struct {
	lookup   Lookup
	job      Job
	timer    *time.Timer
	done     atomic.Bool
	attempts atomic.Int32 // commits that someone else got ahead of
}

// NewBatcher opens connections of its own, so that provisioning cannot starve requests.
func (s *Store) NewBatcher(options BatcherOptions) (*Batcher, error) {
	config := s.pool.Config()
	config.MaxConns = 1 + committers + maxContenders + 1 // the loader first, Ping last
	config.AfterConnect = postgres.ExecOnConnect(postgres.SessionSetup + `; SET plan_cache_mode = force_generic_plan; ` + postgres.ByIndexOnly("SESSION"))
	pool, err := pgxpool.NewWithConfig(context.Background(), config)
	if err != nil {
		return nil, err
	}
	b := &Batcher{store: s, pool: pool, options: options, busy: map[Key][]*request{}, hints: newHints(), contenders: make(chan struct{}, maxContenders)}
	b.ctx, b.stop = context.WithCancel(context.Background())
	ctx, cancel := context.WithTimeout(b.ctx, postgres.ConnectTimeout)
	defer cancel()
	b.replicated.Store(true) // until the database says otherwise
	_ = b.Ping(ctx)
	return b, nil
}

// Close fails the jobs that are still on their way.
func (b *Batcher) Close() {
	b.stop()
	postgres.Close(b.pool)
}

// Ping fails unless the database answers, on the connections that requests use, and takes writes.
func (b *Batcher) Ping(ctx context.Context) error {
	var standby, replicated bool
	if err := b.pool.QueryRow(ctx, `SELECT pg_is_in_recovery(), `+standbysRequired).Scan(&standby, &replicated); err != nil {
		return err
	}
	if !standby {
		b.replicated.Store(replicated)
		return nil
	}
	b.pool.Reset()
	b.store.pool.Reset()
	return errors.New("the database is a standby")
}

// Submit queues a job. It does not block.
func (b *Batcher) Submit(lookup Lookup, job Job) {
	if b.admitted.Add(1) > maxJobs {
		b.admitted.Add(-1)
		job.Done(ErrOverloaded)
		return
	}
	r := &request{lookup: lookup, job: job}
	r.timer = time.AfterFunc(b.options.Timeout, r.expire)
	b.mu.Lock()
	b.arrived = append(b.arrived, r)
	b.startLoader()
	b.mu.Unlock()
}

// Do submits a job and waits for it. If it returns an error, decide may still be running.
func (b *Batcher) Do(lookup Lookup, decide func(*ims.Subscription, *ims.Catalog, time.Time)) error {
	job := waitingJob{decide, make(chan error, 1)}
	b.Submit(lookup, job)
	return <-job.done
}

type waitingJob struct {
	decide func(*ims.Subscription, *ims.Catalog, time.Time)
	done   chan error
}

func (j waitingJob) Decide(s *ims.Subscription, c *ims.Catalog, now time.Time) { j.decide(s, c, now) }
func (j waitingJob) Done(err error)                                            { j.done <- err }

// expire fails the job on time. It still takes up room until the batcher comes across it.
func (r *request) expire() {
	if r.attempts.Load() > eagerAttempts {
		r.report(ErrLocked)
	} else {
		r.report(ErrDeadline)
	}
}

func (r *request) report(err error) {
	if r.done.CompareAndSwap(false, true) {
		_ = safely(func() { r.job.Done(err) }) // there is nobody left to tell
	}
}

// finish takes requests out of the batcher.
func (b *Batcher) finish(err error, requests ...*request) {
	if errors.Is(err, context.DeadlineExceeded) {
		err = ErrDeadline
	}
	for _, r := range requests {
		r.timer.Stop()
		r.report(err)
	}
	b.admitted.Add(-int64(len(requests)))
}

// live drops the requests whose deadline has passed.
func (b *Batcher) live(requests []*request) []*request {
	kept := requests[:0]
	for _, r := range requests {
		if r.done.Load() {
			b.admitted.Add(-1)
		} else {
			kept = append(kept, r)
		}
	}
	return kept
}

func (b *Batcher) withTimeout() (context.Context, context.CancelFunc) {
	return context.WithTimeout(b.ctx, b.options.Timeout)
}

// safely turns a panic into an error, so that it costs one request.
func safely(f func()) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("internal error: %v", p)
		}
	}()
	f()
	return nil
}

// PoolStat describes the connections that serve Diameter requests.
func (b *Batcher) PoolStat() *pgxpool.Stat { return b.pool.Stat() }
