package store

import (
	"context"
	"encoding/json"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
)

func readDrains(ctx context.Context, db querier) ([]ims.Drain, error) {
	rows, _ := db.Query(ctx, `SELECT name, host, successors, since AT TIME ZONE 'UTC' FROM scscf_drain ORDER BY name`)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[ims.Drain])
}

// Drains returns the drains in force, in the order of their names.
func (r *reader) Drains(ctx context.Context) ([]ims.Drain, error) { return readDrains(ctx, r.db) }

// PutDrain begins a drain, or replaces the host and the successors of one. Every request that is loaded after
// the commit heeds it, on any node. The caller must have called [Tx.LockCatalog].
func (tx *Tx) PutDrain(ctx context.Context, d ims.Drain) error {
	var batch pgx.Batch
	batch.Queue(`
		INSERT INTO scscf_drain VALUES ($1, $2, coalesce($3::text[], '{}'))
		ON CONFLICT (name) DO UPDATE SET host = excluded.host, successors = excluded.successors`,
		d.Name, d.Host, d.Successors)
	renewCatalogVersion(&batch)
	return send(ctx, tx.db, &batch)
}

// DeleteDrain ends a drain. The caller must have called [Tx.LockCatalog].
func (tx *Tx) DeleteDrain(ctx context.Context, name ims.ServerName) error {
	var batch pgx.Batch
	batch.Queue(`DELETE FROM scscf_drain WHERE name = $1`, name)
	renewCatalogVersion(&batch)
	return send(ctx, tx.db, &batch)
}

// SCSCFUsers counts the subscriptions that have one S-CSCF, by their state.
type SCSCFUsers struct {
	ims.SCSCF
	Registered, Unregistered int
}

// A JSON operator would fail the whole query if one state were damaged, so the S-CSCF is cut out of the text. In a
// state that has an S-CSCF, that comes first, and the key that follows it is "sets".
const usersBySCSCF = `
	SELECT split_part(state::text, '"sets":', 1) COLLATE "C",
		count(*) FILTER (WHERE registration = 2), count(*) FILTER (WHERE registration = 1)
	FROM subscription_state WHERE registration > 0 GROUP BY 1 ORDER BY 1`

// CountSCSCFUsers reads the state of every subscription. An S-CSCF is listed more than once if its users' records
// of it differ, as in their route. States that are too damaged to name an S-CSCF are left out.
func (r *reader) CountSCSCFUsers(ctx context.Context) ([]SCSCFUsers, error) {
	rows, _ := r.db.Query(ctx, usersBySCSCF)
	var all []SCSCFUsers
	var text string
	var registered, unregistered int
	_, err := pgx.ForEachRow(rows, []any{&text, &registered, &unregistered}, func() error {
		users := SCSCFUsers{Registered: registered, Unregistered: unregistered}
		// A decoder stops at the end of the object, and so ignores what follows it.
		_, object, _ := strings.Cut(text, `"scscf":`)
		if err := json.NewDecoder(strings.NewReader(object)).Decode(&users.SCSCF); err == nil {
			all = append(all, users)
		}
		return nil
	})
	return all, err
}
