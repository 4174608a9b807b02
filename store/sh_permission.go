package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
)

// maxApplicationServers limits the permission list, because every node holds a copy in memory.
const maxApplicationServers = 1000

// readPermissions returns the permission list of Sh, for the catalog.
func readPermissions(ctx context.Context, db querier) ([]ims.Permissions, error) {
	rows, _ := db.Query(ctx, `
		SELECT host, may_read, may_write,
			ARRAY(SELECT reference FROM notify_grant WHERE host = a.host AND NOT withdrawn ORDER BY reference),
			(SELECT json_object_agg(reference, id) FROM notify_grant WHERE host = a.host AND NOT withdrawn)
		FROM application_server a`)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[ims.Permissions])
}

// PutPermissions replaces all that an application server may do. p must come from [sh.NewPermissions]. The
// watches that rest on a permission which p lacks end with the commit. [Tx.Catalog] shows the stored permissions.
func (tx *Tx) PutPermissions(ctx context.Context, p ims.Permissions) (Effect, error) {
	catalog, err := tx.LockCatalog(ctx)
	if err != nil {
		return "", err
	}
	old, listed := catalog.Permissions(p.Host)
	same := func(o sh.Operation) bool { return slices.Equal(o.In(old), o.In(p)) }
	effect := Changed
	switch {
	case listed && same(sh.Read) && same(sh.Write) && same(sh.Notify):
		return Unchanged, nil
	case !listed && len(catalog.AllPermissions()) >= maxApplicationServers:
		return "", &ConflictError{"the permission list",
			fmt.Sprintf("would have more than %d application servers", maxApplicationServers)}
	case !listed:
		effect = Created
	}
	if tx.dry != nil {
		tx.dry.catalog = catalog.WithPermissions(append(catalog.AllPermissions(), p))
		return effect, nil
	}
	var batch pgx.Batch
	batch.Queue(`
		INSERT INTO application_server VALUES ($1, coalesce($2::int[], '{}'), coalesce($3::int[], '{}'))
		ON CONFLICT (host) DO UPDATE SET may_read = excluded.may_read, may_write = excluded.may_write`,
		p.Host, p.Read, p.Write)
	setGrants(&batch, p.Host, p.Notify)
	return effect, send(ctx, tx.db, &batch)
}

// DeletePermissions takes an application server off the permission list, which ends its watches. It returns
// ErrNotFound if the server is not listed.
func (tx *Tx) DeletePermissions(ctx context.Context, host string) error {
	catalog, err := tx.LockCatalog(ctx)
	if err != nil {
		return err
	}
	old, listed := catalog.Permissions(host)
	if !listed {
		return ErrNotFound
	}
	var batch pgx.Batch
	batch.Queue(`DELETE FROM application_server WHERE host = $1`, old.Host)
	setGrants(&batch, old.Host, nil)
	return send(ctx, tx.db, &batch)
}

// setGrants queues the statements that leave a host with one grant for each of the references, and that make the
// nodes read the permissions again. A withdrawn grant keeps its row until [Store.PruneWatches] has cleared up.
func setGrants(batch *pgx.Batch, host string, references []ims.DataReference) {
	batch.Queue(`
		UPDATE notify_grant SET withdrawn = true
		WHERE host = $1 AND NOT withdrawn AND reference <> ALL(coalesce($2::int[], '{}'))`, host, references)
	batch.Queue(`
		INSERT INTO notify_grant (host, reference) SELECT $1, unnest($2::int[])
		ON CONFLICT (host, reference) WHERE NOT withdrawn DO NOTHING`, host, references)
	renewCatalogVersion(batch)
}
