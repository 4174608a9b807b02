package store

import (
	"bytes"
	"errors"
	"slices"
	"time"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// maxOptimisticRetries is how often a request is simply loaded again after a conflict with another writer.
// A node that writes the same row all the time could win every such race, so after that many retries the
// request queues for the row lock.
const maxOptimisticRetries = 1

// nextStep says what happens to a group next. The comment on [Batcher] has a diagram.
type nextStep int

const (
	stepDone   nextStep = iota // finish the requests and release the group
	stepReload                 // release the group, so that its requests are loaded and decided again
	stepFetch                  // load the documents and watches that its requests need, and then decide
	stepCommit                 // write the group's new state
	stepLock                   // retry the group by itself, under the row lock
	stepPause                  // the row lock was not to be had: pause, and then reload
)

// decideAndCommit runs the jobs of a loaded batch, and has the states that they change committed. The
// requests in unknown found no subscription, so their jobs are given nil, and the catalog.
func (b *Batcher) decideAndCommit(groups []*group, unknown []*request, catalog *ims.Catalog) {
	now := time.Now()
	for _, r := range unknown {
		b.finish(b.runJob(r, nil, catalog, now), r)
	}

	var toFetch, toCommit, toRelease []*group
	for _, g := range groups {
		step, err := b.decide(g, now)
		if step == stepDone {
			b.finishGroup(g, err)
		}
		switch step {
		case stepFetch:
			toFetch = append(toFetch, g)
		case stepCommit:
			toCommit = append(toCommit, g)
		default:
			toRelease = append(toRelease, g)
		}
	}
	b.release(toRelease...)
	b.queueForFetch(toFetch)
	b.queueForCommit(toCommit)
}

// decide runs a group's jobs on its row, and records their result in the group's stateChange. It
// returns stepCommit, stepReload, or stepDone with the error to finish the requests with. It may also
// return stepFetch, before any job has run, and must then be called again after the fetch.
func (b *Batcher) decide(g *group, now time.Time) (nextStep, error) {
	g.requests = b.dropExpired(g.requests)
	if len(g.requests) == 0 {
		return stepDone, nil
	}
	if g.sub == nil {
		mustFetch := false
		err := b.safely("decode a subscription", func() (err error) {
			g.sub, err = b.store.keys.decode(g.row, now)
			mustFetch = err == nil && g.mustFetch()
			return err
		})
		if err != nil {
			return stepDone, err
		}
		if mustFetch {
			return stepFetch, nil
		}
	}
	sub := g.sub
	g.oldRoute = routeTo(sub.State.SCSCF)
	g.oldHeldSets = heldSets(&sub.State)
	g.oldServedCards = servedCards(&sub.State)
	g.events = nil

	// Events are derived for each job, since one job may end the registration that the one before it made.
	var roomBefore, roomAfter [2]ims.Presence
	for i, r := range g.requests {
		before := sub.AppendPresences(roomBefore[:0])
		if i > 0 {
			g.noteVersion()
		}
		sub.KnownMatch = r.knownMatch()
		if err := b.runJob(r, sub, g.catalog, now); err != nil {
			// The job that panicked may have left sub half changed. It fails, and the others start again.
			b.finish(err, r)
			g.requests = slices.Delete(g.requests, i, i+1)
			return stepReload, nil
		}
		g.events = ims.AppendEvents(g.events, before, sub.AppendPresences(roomAfter[:0]))
	}

	if b.readOnly {
		// The state may differ from the row even so, because decoding drops the challenges that have expired.
		return stepDone, nil
	}
	g.state = encode(&sub.State)
	if err := g.compareForWatchers(); err != nil {
		return stepDone, err
	}
	changed := !bytes.Equal(g.state, g.row.state) || len(sub.Outbox) > 0 || len(g.events) > 0 || g.concernsSh()
	if changed || b.mustConfirm(g) {
		return stepCommit, nil
	}
	return stepDone, nil
}

// runJob calls the job's Decide. It fails only if Decide panics.
func (b *Batcher) runJob(r *request, sub *ims.Subscription, catalog *ims.Catalog, now time.Time) error {
	return b.safely("decide a request", func() error {
		r.job.Decide(sub, catalog, now)
		return nil
	})
}

// mustConfirm reports whether the group's state must be written even if it is unchanged. See [Lookup.Confirm].
func (b *Batcher) mustConfirm(g *group) bool {
	return b.replicated.Load() && slices.ContainsFunc(g.requests, func(r *request) bool { return r.lookup.Confirm })
}

// finishGroup reports err, which is nil for success, to all of a group's requests. It removes them from the
// group, so that releasing the group does not queue them again.
func (b *Batcher) finishGroup(g *group, err error) {
	// A peer's next request may follow an answer at once, and be in a load before the group is released. This
	// tells the lineup that such a load is not outdated.
	g.finishedDuring = b.lineup.started.Load()
	b.finish(err, g.requests...)
	g.requests = nil
}

// queueForCommit adds groups to those that wait for a commit.
func (b *Batcher) queueForCommit(groups []*group) {
	if len(groups) == 0 {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.decided = append(b.decided, groups...)
	b.startCommits()
}

// startCommits starts a goroutine for each commit that is due. The caller holds b.mu.
func (b *Batcher) startCommits() {
	for b.commits.isDue(len(b.decided), int(b.admitted.Load())) {
		size := min(len(b.decided), maxBatch)
		groups := slices.Clone(b.decided[:size])
		b.decided = slices.Delete(b.decided, 0, size)
		go b.commit(groups, b.commits.start())
	}
}

func (b *Batcher) endCommit(started time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.commits.end(started)
	b.startCommits()
}

// commit writes the states of the groups together, and sends each group on to its next step.
func (b *Batcher) commit(groups []*group, started time.Time) {
	changes := make([]*stateChange, 0, len(groups))
	for _, g := range groups {
		g.requests = b.dropExpired(g.requests)
		if len(g.requests) > 0 {
			changes = append(changes, &g.stateChange)
		}
	}
	err := b.safely("commit requests", func() error { return b.write(changes) })
	b.endCommit(started)

	toRelease := groups[:0]
	for _, g := range groups {
		step := g.afterWrite(err, len(changes))
		if step == stepDone {
			b.finishGroup(g, err)
		}
		if step == stepLock {
			go b.retryUnderLock(g)
		} else {
			toRelease = append(toRelease, g)
		}
	}
	b.release(toRelease...)
}

// afterWrite returns the group's next step, given the error of a write of rowCount rows. If the write
// skipped the group's row, afterWrite counts that as a conflict.
func (g *group) afterWrite(err error, rowCount int) nextStep {
	if len(g.requests) == 0 {
		return stepDone
	}
	if rowCount > 1 && isOneRowsFault(err) {
		// The error does not say which row caused it. Each group retries alone, so that only one fails.
		return stepLock
	}
	if err != nil || g.written {
		return stepDone
	}
	for _, r := range g.requests {
		r.conflicts.Add(1)
	}
	oldest := g.requests[0]
	if oldest.conflicts.Load() > maxOptimisticRetries {
		return stepLock
	}
	return stepReload
}

// isOneRowsFault reports whether a single row, by its values or its locks, can have caused err.
func isOneRowsFault(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return false
	}
	return pgerrcode.IsDataException(refusal.Code) ||
		pgerrcode.IsIntegrityConstraintViolation(refusal.Code) ||
		pgerrcode.IsProgramLimitExceeded(refusal.Code) ||
		refusal.Code == pgerrcode.DeadlockDetected
}

// write commits the changes durably. If that takes one statement, it saves the round trips of BEGIN and COMMIT.
func (b *Batcher) write(changes []*stateChange) error {
	if len(changes) == 0 {
		return nil
	}
	if b.options.OnCommit != nil {
		b.options.OnCommit(len(changes))
	}
	ctx, cancel := b.withTimeout()
	defer cancel()
	return postgres.Durably(ctx, b.pool, func(conn *pgxpool.Conn) error {
		if !slices.ContainsFunc(changes, (*stateChange).needsTransaction) {
			return writeStates(ctx, conn, changes)
		}
		return pgx.BeginFunc(ctx, conn, func(tx pgx.Tx) error { return writeStates(ctx, tx, changes) })
	})
}
