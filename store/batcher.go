package store

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// These errors say why a job was not decided, or may not have been committed.
var (
	ErrOverloaded = errors.New("too many requests are waiting for the database")
	ErrDeadline   = errors.New("the database did not answer in time")
	ErrLocked     = errors.New("the subscription is locked by a long transaction, such as an import")
)

const (
	// maxJobs is how many jobs a batcher holds at once. It refuses further ones with ErrOverloaded.
	maxJobs = 8192
	// maxBatch is how many requests share one load, and how many rows share one commit.
	maxBatch = 512
	// maxLoads and maxCommits are how many loads, and how many commits of batches, are in flight at once.
	maxLoads   = 4
	maxCommits = 4
	// batcherConnections allows one connection for each load, each commit and each wait for a row lock, one for the
	// slow matcher, one for the fetcher, and one for Ping.
	batcherConnections = maxLoads + maxCommits + maxLockWaiters + 1 + 1 + 1
	// batcherReserve is how many of them are opened at the start, so that other clients cannot take them all.
	batcherReserve = 2
)

// Lookup says which subscription a job concerns.
type Lookup struct {
	// Identity is an IMPI or IMPU in canonical form.
	Identity string
	// Wildcards lets an IMPU that is not provisioned find the subscription whose wildcard matches it.
	Wildcards bool
	// SoleIdentity says that the job asks about no IMPU but Identity. Its rules then try no wildcard, so it can be
	// decided in line with other jobs even if its subscription has costly ones.
	SoleIdentity bool
	// Key is used if there is no Identity.
	Key Key
	// Confirm is for a job that may repeat an earlier one, such as a retransmitted request. The earlier
	// job's commit can be visible before a standby has it. The repeat would then find nothing to change,
	// and report a success that a failover could undo. So where commits wait for a standby, Confirm has the
	// state written even if it is unchanged, which makes the repeat wait too.
	Confirm bool
	// StandbyAllowed is for a job that changes nothing, and for which slightly old data will do. While the
	// primary does not answer, [BatcherOptions.Standbys] serves such a job.
	StandbyAllowed bool
	// Sh, if set, says which of the subscription's documents and watches the job needs.
	Sh sh.Needer
	// Received is when the job's time-out began. If it is zero, the time-out begins at Submit.
	Received time.Time
}

// Job is one request's work on a subscription.
type Job interface {
	// Decide may change sub's state and outbox. sub is nil if the look-up found no subscription.
	// Decide is called again, on newer data, if another writer committed first.
	Decide(sub *ims.Subscription, catalog *ims.Catalog, now time.Time)
	// Done is called once, and must not block. If err is nil, the last decision is durable. Otherwise
	// the decision may or may not have been committed, and Decide may still be running.
	Done(err error)
}

// Batcher loads, decides and commits jobs. Jobs that wait at the same moment share one read and one
// write, and a lone job goes at once. Jobs for one subscription are decided in arrival order,
// except that a job may be overtaken while a [slowMatcher] looks for its subscription.
//
// A submitted job is called a request, and the requests of one batch for one subscription are a
// group. A request passes through these states:
//
//	Submit
//	   |
//	   v
//	QUEUED <------------------------------------------------------------+
//	   | load                                                           |
//	   +-- its wildcards are costly --> MATCHING -----------------------+
//	   +-- its subscription is busy --> PARKED -- the subscription is --+
//	   v                                          released              |
//	LOADED                                                              |
//	   +-- stepFetch: it needs documents or watches --> FETCHING        |
//	   | <--------------------------------------- fetched --+-- edited -+
//	   | decide                                                         |
//	   +-- stepDone: there is nothing to write --> FINISHED             |
//	   +-- stepReload: another job of the group panicked ---------------+
//	   v   stepCommit                                                   |
//	DECIDED                                                             |
//	   | commit                                                         |
//	   +-- stepDone: written, or the write failed --> FINISHED          |
//	   +-- stepReload: the first conflict with another writer ----------+
//	   v   stepLock: a further conflict, or one row failed the batch    |
//	WAITING FOR THE ROW LOCK                                            |
//	   | lock, load, decide and commit in one transaction               |
//	   +-- stepDone --> FINISHED                                        |
//	   +-- stepReload, or stepPause if the row stays locked ------------+
//
// In any state the request's timer may fire. The job is then told of the failure at once, and the
// batcher drops the request when it next comes across it.
//
// Each load has a goroutine, which reads the rows and then decides the groups, and so has each commit. Several
// of both are in flight at once, and a [pacer] says when the next may start. The [lineup] keeps the order: a
// subscription is busy from the load of its group until the group is released, so that a batcher never has two
// groups for one subscription.
type Batcher struct {
	store   *Store
	pool    *postgres.Pool
	options BatcherOptions
	matcher *slowMatcher
	ctx     context.Context // ends at Close
	stop    context.CancelFunc

	readOnly   bool          // whether it belongs to [Standbys], and so must not commit
	replicated atomic.Bool   // whether commits wait for a standby
	admitted   atomic.Int64  // counts the requests in the batcher, up to maxJobs
	delayed    atomic.Int64  // counts the requests that wait for a row lock
	lockSlots  chan struct{} // a semaphore for the connections that may wait for a row lock

	ctids       *ctidCache
	wildcards   wildcardCache
	catalogTurn sync.Mutex // held by the load that checks or reads the catalog

	// mu guards the queues between the goroutines, and the record of which goroutines run.
	mu         sync.Mutex
	lineup     lineup
	loads      pacer
	lastSorted chan struct{} // [load.sorted] of the last load that has started
	decided    []*group      // groups that wait for a commit
	commits    pacer
	unfetched  []*group // groups that wait for their documents and watches
	fetching   bool     // whether a goroutine runs fetchLoop
}

// BatcherOptions configure a Batcher.
type BatcherOptions struct {
	// Timeout is how long a job may take.
	Timeout time.Duration
	// OnLoad and OnCommit, if set, are told how many jobs or rows shared a statement.
	OnLoad, OnCommit func(size int)
	// Standbys, if set, takes over the jobs that allow it while the primary does not answer.
	Standbys *Standbys
}

// request is a job that the batcher has admitted.
type request struct {
	lookup    Lookup
	job       Job
	arrival   uint64 // its place among all requests of the batcher
	match     requestMatch
	timer     *time.Timer  // calls expire after BatcherOptions.Timeout
	reported  atomic.Bool  // whether job.Done has been called
	conflicts atomic.Int32 // how often its commit found the row changed or locked by another writer
}

// NewBatcher returns a batcher with connections of its own, so that provisioning cannot starve requests.
func (s *Store) NewBatcher(options BatcherOptions) (*Batcher, error) {
	pool, err := s.pool.Sibling(context.Background(), postgres.PoolOptions{
		Name:    "requests",
		Size:    batcherConnections,
		Reserve: batcherReserve,
		Setup:   postgres.GenericPlans + `; ` + postgres.ByIndexOnly("SESSION"),
	})
	if err != nil {
		return nil, err
	}
	b := newBatcher(s, pool, options, newCTIDCache(ctidCacheBuckets))

	// Ping finds out whether commits wait for a standby. If it fails, the safe assumption is that they do.
	b.replicated.Store(true)
	ctx, cancel := context.WithTimeout(b.ctx, postgres.ConnectTimeout)
	defer cancel()
	_ = b.Ping(ctx)
	// The first requests would have to wait while a large catalog is read. If this fails, they try again.
	_, _ = s.Catalog(ctx)
	return b, nil
}

func newBatcher(s *Store, pool *postgres.Pool, options BatcherOptions, ctids *ctidCache) *Batcher {
	b := &Batcher{
		store:     s,
		pool:      pool,
		options:   options,
		lockSlots: make(chan struct{}, maxLockWaiters),
		lineup:    lineup{busy: map[Key]*busySubscription{}},
		ctids:     ctids,
	}
	b.loads = pacer{limit: maxLoads, retry: b.startWhatIsDue}
	b.commits = pacer{limit: maxCommits, retry: b.startWhatIsDue}
	b.ctx, b.stop = context.WithCancel(context.Background())
	b.matcher = newSlowMatcher(b.ctx, pool, options.Timeout)
	return b
}

func (b *Batcher) startWhatIsDue() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.startLoads()
	b.startCommits()
}

// Close ends the batcher's connections, which fails the jobs that are not yet done.
func (b *Batcher) Close() {
	b.stop()
	b.pool.Close()
}

// Submit queues a job, and does not block. The result goes to job.Done. If the batcher is full, Submit
// itself calls job.Done with ErrOverloaded.
func (b *Batcher) Submit(lookup Lookup, job Job) {
	if lookup.StandbyAllowed && b.options.Standbys != nil {
		taken := b.options.Standbys.trySubmit(lookup, job)
		if taken {
			return
		}
	}
	admitted := b.admitted.Add(1)
	if admitted > maxJobs {
		b.admitted.Add(-1)
		job.Done(ErrOverloaded)
		return
	}
	r := &request{lookup: lookup, job: job}
	timeLeft := b.options.Timeout
	if !lookup.Received.IsZero() {
		timeLeft -= time.Since(lookup.Received)
	}
	r.timer = time.AfterFunc(timeLeft, func() { b.expire(r) })

	b.mu.Lock()
	defer b.mu.Unlock()
	b.lineup.add(r)
	b.startLoads()
}

// Do runs decide as a job on the subscription that lookup finds, and waits until the changes that decide
// made are committed. decide follows the rules of [Job.Decide]: it runs on another goroutine, gets nil if
// there is no such subscription, and may run more than once. Only its last run counts, so each run must
// overwrite the results of the one before.
//
// If Do returns an error, the changes may or may not be committed, and decide may still be running. The
// caller must then neither touch the variables that decide writes nor change those that it reads.
func (b *Batcher) Do(lookup Lookup, decide func(*ims.Subscription, *ims.Catalog, time.Time)) error {
	job := waitingJob{decide, make(chan error, 1)}
	b.Submit(lookup, job)
	return <-job.done
}

// waitingJob is the job that Do submits and waits for.
type waitingJob struct {
	decide func(*ims.Subscription, *ims.Catalog, time.Time)
	done   chan error
}

func (j waitingJob) Decide(s *ims.Subscription, c *ims.Catalog, now time.Time) { j.decide(s, c, now) }
func (j waitingJob) Done(err error)                                            { j.done <- err }

// expire tells the job that its time is up. The request stays in its queue, and counts towards
// maxJobs, until dropExpired or finish removes it.
func (b *Batcher) expire(r *request) {
	if r.conflicts.Load() > maxOptimisticRetries {
		b.report(r, ErrLocked)
	} else {
		b.report(r, ErrDeadline)
	}
}

// report calls the job's Done. The timer and the batcher may both report, and only the first counts.
func (b *Batcher) report(r *request, err error) {
	first := r.reported.CompareAndSwap(false, true)
	if first {
		// Done is the only way to tell the job of an error, so a panic in Done itself is only logged.
		_ = b.safely("finish a request", func() error {
			r.job.Done(err)
			return nil
		})
	}
}

// finish reports err, which is nil for success, to the requests and takes them out of the batcher.
func (b *Batcher) finish(err error, requests ...*request) {
	if errors.Is(err, context.DeadlineExceeded) {
		err = ErrDeadline
	}
	for _, r := range requests {
		r.timer.Stop()
		b.report(r, err)
	}
	b.admitted.Add(-int64(len(requests)))
}

// dropExpired takes the requests whose timer has fired out of the batcher. It returns the others,
// in the memory of its argument.
func (b *Batcher) dropExpired(requests []*request) []*request {
	kept := requests[:0]
	for _, r := range requests {
		if r.reported.Load() {
			b.admitted.Add(-1)
		} else {
			kept = append(kept, r)
		}
	}
	clear(requests[len(kept):])
	return kept
}

// withTimeout returns the context for one load or one commit.
func (b *Batcher) withTimeout() (context.Context, context.CancelFunc) {
	return context.WithTimeout(b.ctx, b.options.Timeout)
}

// safely calls f. It logs a panic and turns it into an error, so that a bug fails the requests at hand and
// not the node. what completes "cannot ..." in the log.
func (b *Batcher) safely(what string, f func() error) error {
	err := failure.Catch(f)
	if err != nil && failure.IsPanic(err) {
		b.store.failures.Report(what, err)
	}
	return err
}
