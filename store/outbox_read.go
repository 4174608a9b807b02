package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// UnsentNotification is a notification that still waits, or that expired while it waited. The history has only the
// tries that reached a peer, so it shows neither.
type UnsentNotification struct {
	// At is when it was queued, or when it expired.
	At           time.Time
	Outcome      Outcome
	Detail       string // why the last try failed
	Notification ims.Notification
}

// UnsentNotifications loads the newest of those of the subscription with this id.
func (s *Store) UnsentNotifications(ctx context.Context, id string, limit int) ([]UnsentNotification, error) {
	// The outbox is often empty, and a plan that was kept from then would read all of it. So the query is planned
	// anew each time.
	rows, _ := s.pool.Query(ctx, `
		SELECT created_at AS at, 'pending', detail, notification FROM outbox
		WHERE subscription = (SELECT key FROM subscription WHERE id = $1) AND outcome IS NULL
		UNION ALL
		SELECT finished_at, outcome, detail, notification FROM outbox
		WHERE subscription = (SELECT key FROM subscription WHERE id = $1) AND outcome = 'expired'
		ORDER BY at DESC LIMIT $2`,
		pgx.QueryExecModeDescribeExec, postgres.ValidName(id), limit)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[UnsentNotification])
}

// WaitingRTRs returns the tickets of the RTRs that wait for some stored subscriptions, or did so when this
// transaction deleted them.
func (tx *Tx) WaitingRTRs(ctx context.Context, records []*Record) (map[*Record][]Ticket, error) {
	if len(records) == 0 || tx.dry != nil {
		return nil, nil
	}
	var keys []int64
	byKey := map[int64]*Record{}
	for _, record := range records {
		keys = append(keys, int64(record.row.key))
		byKey[int64(record.row.key)] = record
	}
	rows, _ := tx.db.Query(ctx, `
		SELECT subscription, id FROM outbox
		WHERE subscription = ANY($1) AND application = $2 AND kind = $3 AND outcome IS NULL`,
		pgx.QueryExecModeDescribeExec, keys, ims.Cx, ims.KindTermination)
	waiting := map[*Record][]Ticket{}
	var key int64
	var ticket Ticket
	_, err := pgx.ForEachRow(rows, []any{&key, &ticket}, func() error {
		waiting[byKey[key]] = append(waiting[byKey[key]], ticket)
		return nil
	})
	return waiting, err
}
