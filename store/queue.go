package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Queue names the waiting notifications of one kind and lane for one destination. It is a range of the
// index outbox_due, so the cost of reading one queue does not depend on the others.
type Queue struct {
	// Host is the destination's Diameter identity, and Via that of the peer through which it was last
	// heard. Both are in lower case.
	Host, Via   string
	Application ims.Application
	Kind        ims.NotificationKind
	Lane        Lane
}

// QueueHead describes the notification of a queue that is due first.
type QueueHead struct {
	Queue
	// Overdue is how long ago it fell due. It is negative if the whole queue is leased or pausing.
	Overdue time.Duration
}

// withQueueHeads defines the table "head", which has the first row of each queue. It jumps from one queue
// to the next in the index, and so reads one row for each queue, however many wait.
const withQueueHeads = `
	WITH RECURSIVE head AS (
		(SELECT host, via, application, kind, lane, due_at, id FROM outbox WHERE outcome IS NULL
		ORDER BY host, via, application, kind, lane, due_at, id LIMIT 1)
		UNION ALL
		SELECT next.* FROM head q, LATERAL (
			SELECT host, via, application, kind, lane, due_at, id FROM outbox
			WHERE outcome IS NULL
				AND (host, via, application, kind, lane) > (q.host, q.via, q.application, q.kind, q.lane)
			ORDER BY host, via, application, kind, lane, due_at, id LIMIT 1
		) next)`

// inQueue is an SQL condition that is true of the outbox rows that wait in the queue q.
const inQueue = `outcome IS NULL
	AND host = q.host AND via = q.via AND application = q.application AND kind = q.kind AND lane = q.lane`

// newOutboxBatch returns a batch whose statements are planned to follow an index.
//
// The outbox is nearly empty most of the time, and then any plan is cheap. A prepared statement would keep
// such a plan while half a million rows arrive. So the batch switches off, for its own transaction, the
// plan types that read or sort a whole table.
func newOutboxBatch() *pgx.Batch {
	batch := &pgx.Batch{}
	batch.Queue(`
		SELECT set_config('enable_' || plan, 'off', true)
		FROM unnest('{seqscan, bitmapscan, hashjoin, mergejoin, sort}'::text[]) plan`)
	return batch
}

// Queues lists the queues in which notifications wait.
func (s *Store) Queues(ctx context.Context) ([]QueueHead, error) {
	var heads []QueueHead
	batch := newOutboxBatch()
	list := batch.Queue(withQueueHeads + `SELECT host, via, application, kind, lane, now() - due_at FROM head`)
	list.Query(func(rows pgx.Rows) (err error) {
		heads, err = pgx.CollectRows(rows, pgx.RowToStructByPos[QueueHead])
		return err
	})
	err := send(ctx, s.pool, batch)
	return heads, err
}
