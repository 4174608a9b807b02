package store

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"
)

// saveDry is save for a dry run. It finds the same conflicts, and writes to the dry run's own tables.
func (tx *Tx) saveDry(ctx context.Context, writes []*write) error {
	if err := tx.dropTakenIMSIs(ctx, withEffect(writes, Created, Changed)); err != nil {
		return err
	}
	if err := tx.takeIDsDry(ctx, withEffect(writes, Created)); err != nil {
		return err
	}
	writes = slices.DeleteFunc(writes, func(w *write) bool { return w.row == nil })
	if len(writes) == 0 {
		return nil
	}
	if err := tx.keepSubscriptionsDry(ctx, writes); err != nil {
		return err
	}
	provisioned := withEffect(writes, Created, Changed)
	if err := tx.takeIdentitiesDry(ctx, provisioned); err != nil {
		return err
	}
	return tx.indexWildcards(ctx, provisioned)
}

// takeIDsDry gives each new subscription a row, unless its id is taken.
func (tx *Tx) takeIDsDry(ctx context.Context, writes []*write) error {
	refs := make([]Ref, len(writes))
	for i, w := range writes {
		refs[i].ID = w.sub.ID
	}
	stored, err := tx.Resolve(ctx, refs)
	if err != nil {
		return err
	}
	named := map[string]bool{}
	for i, w := range writes {
		switch {
		case named[w.sub.ID]:
			w.applied.Err = errNamedTwice(w.sub.ID)
		case stored[i] != "":
			w.applied.Err = errIDTaken(w.sub.ID)
		default:
			tx.dry.lastKey--
			w.row = &row{key: tx.dry.lastKey, revision: 1}
			w.applied.Record.row = w.row
		}
		named[w.sub.ID] = true
	}
	return nil
}

// keepSubscriptionsDry records the subscriptions as the writes leave them, and the identities that they give up.
func (tx *Tx) keepSubscriptionsDry(ctx context.Context, writes []*write) error {
	var ids, freed []string
	var keys, revisions []int64
	var data, secrets, states [][]byte
	var deleted []int64
	for _, w := range writes {
		ids = append(ids, w.sub.ID)
		keys = append(keys, int64(w.row.key))
		if w.applied.Effect == Changed {
			w.row.revision++
		}
		revisions = append(revisions, w.row.revision)
		data = append(data, w.data)
		states = append(states, w.state)
		if w.applied.Effect == Deleted {
			secrets = append(secrets, nil)
			freed = append(freed, identitiesOf(w.before)...)
			deleted = append(deleted, int64(w.row.key))
		} else {
			secrets = append(secrets, tx.keys.seal(w.sub.Privates))
			freed = append(freed, onlyIn(w.before, w.sub)...)
		}
	}
	var batch pgx.Batch
	batch.Queue(`
		INSERT INTO dry_subscription
		SELECT * FROM unnest($1::text[], $2::bigint[], $3::bigint[], $4::bytea[], $5::bytea[], $6::bytea[])
		ON CONFLICT (id) DO UPDATE SET
			key = excluded.key, revision = excluded.revision,
			data = excluded.data, secrets = excluded.secrets, state = excluded.state`,
		ids, keys, revisions, data, secrets, states)
	// The data of a damaged subscription may not show its identities, so the index is asked too.
	batch.Queue(`
		INSERT INTO dry_identity SELECT name, '' FROM identity WHERE subscription = ANY($1) ON CONFLICT DO NOTHING`,
		deleted)
	batch.Queue(`
		INSERT INTO dry_identity SELECT DISTINCT unnest($1::text[]), '' ON CONFLICT (name) DO UPDATE SET owner = ''`,
		freed)
	batch.Queue(`DELETE FROM dry_wildcard WHERE name = ANY($1)`, freed)
	return send(ctx, tx.db, &batch)
}

// takeIdentitiesDry is indexIdentities for a dry run.
func (tx *Tx) takeIdentitiesDry(ctx context.Context, writes []*write) error {
	var refs []Ref
	var claimants []*write
	for _, w := range writes {
		w.added = onlyIn(w.sub, w.before)
		for _, name := range w.added {
			refs = append(refs, Ref{Identity: name})
			claimants = append(claimants, w)
		}
	}
	owners, err := tx.Resolve(ctx, refs)
	if err != nil {
		return err
	}
	var names, ids []string
	takenBy := map[string]string{}
	for i, w := range claimants {
		name := refs[i].Identity
		owner := owners[i]
		if owner == "" {
			owner = takenBy[name]
		}
		if owner == "" {
			takenBy[name] = w.sub.ID
			names = append(names, name)
			ids = append(ids, w.sub.ID)
		} else if w.applied.Err == nil {
			w.applied.Err = errIdentityTaken(name, owner)
		}
	}
	_, err = tx.db.Exec(ctx, `
		INSERT INTO dry_identity SELECT * FROM unnest($1::text[], $2::text[])
		ON CONFLICT (name) DO UPDATE SET owner = excluded.owner`, names, ids)
	return err
}

// possibleOverlapsInDryRun is possibleOverlaps for the wildcards that a dry run has added, and the stored ones
// that it has not given up.
var possibleOverlapsInDryRun = possibleOverlapsAmong(`dry_wildcard`, `(
	SELECT name, prefix, suffix FROM dry_wildcard
	UNION ALL
	SELECT name, prefix, suffix FROM wildcard w WHERE NOT EXISTS (SELECT FROM dry_identity WHERE name = w.name))`,
	`SELECT owner FROM dry_identity WHERE name = new.name`)
