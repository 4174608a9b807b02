package store

import (
	"context"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
)

// shChange is the part of a stateChange that concerns Sh. It stays zero for a subscription that nobody watches,
// unless a request of Sh is among its jobs.
//
// Documents and watches are written only with the subscription's state row, whose version thus guards them too.
type shChange struct {
	// loadedSh is sub.Sh as it was loaded.
	loadedSh ims.ShData
	// earlier has the versions of the subscription that a watcher may have seen, where they differ from the new one
	// in a way that can matter. catalog goes with them.
	earlier []*ims.Subscription
	catalog *ims.Catalog
	// reprovisioned says that the provisioned data differs too, and not only the state.
	reprovisioned bool
}

// writesSh reports whether the change writes documents, watches or provisioned data.
func (c *stateChange) writesSh() bool {
	now := c.sub.Sh
	return now != nil && (now.ReprovisionedBy != "" ||
		!slices.Equal(now.Documents, c.loadedSh.Documents) || !slices.Equal(now.Watches, c.loadedSh.Watches))
}

// concernsSh reports whether writeSh has work to do for the change.
func (c *stateChange) concernsSh() bool { return c.writesSh() || len(c.earlier) > 0 }

// changesWatches reports whether the change adds, renews or removes a watch.
func (c *stateChange) changesWatches() bool {
	return c.sub.Sh != nil && !slices.Equal(c.sub.Sh.Watches, c.loadedSh.Watches)
}

// compareWith notes an earlier version of the subscription for its watchers. The version is given as it is stored.
// Its data is nil if that is as it is now.
func (c *stateChange) compareWith(data, state []byte) error {
	version := &ims.Subscription{}
	if data == nil {
		*version = *c.sub
		version.State = ims.State{}
	} else if err := parse(data, version); err != nil {
		return err
	}
	if err := parse(state, &version.State); err != nil {
		return err
	}
	c.reprovisioned = c.reprovisioned || data != nil
	if data != nil || !sh.SameToWatchers(&version.State, &c.sub.State) {
		c.earlier = append(c.earlier, version)
	}
	return nil
}

// writeSh stores the documents and watches of the changes that were written, and adds the pushes for their watchers
// to their outboxes. db is the transaction that has written the states.
func writeSh(ctx context.Context, db querier, changes []*stateChange) error {
	var rows shRows
	var watched []*stateChange
	for _, c := range changes {
		if !c.written || !c.concernsSh() {
			continue
		}
		if c.writesSh() {
			rows.add(c)
		}
		if len(c.earlier) > 0 {
			watched = append(watched, c)
		}
		if c.sub.Sh != nil && c.sub.Sh.ReprovisionedBy != "" {
			if err := reprovision(ctx, db, c); err != nil {
				return err
			}
		}
	}
	if err := rows.write(ctx, db); err != nil {
		return err
	}
	return notifyWatchers(ctx, db, watched)
}

// notifyWatchers is where every change of state or of provisioned data meets the watches. The state rows are locked,
// so no watch can begin in between.
func notifyWatchers(ctx context.Context, db querier, changes []*stateChange) error {
	var stateOnly, reprovisioned []int64
	for _, c := range changes {
		if c.reprovisioned {
			reprovisioned = append(reprovisioned, int64(c.row.key))
		} else {
			stateOnly = append(stateOnly, int64(c.row.key))
		}
	}
	onState, err := readWatchesWhere(ctx, db, stateOnly, `on_state`)
	if err != nil {
		return err
	}
	onAny, err := readWatchesWhere(ctx, db, reprovisioned, `true`)
	if err != nil {
		return err
	}
	for _, c := range changes {
		watches := slices.Concat(onState[c.row.key], onAny[c.row.key])
		sh.NotifyWatchers(c.sub, c.earlier, ims.Env{Catalog: c.catalog, Now: time.Now()}, watches)
	}
	return nil
}

func isPNR(n ims.Notification) bool { return n.Application() == ims.Sh }

// reprovision stores the one provisioned thing that a request can change: the activation of a service identity.
// No identity, secret or profile changes with it, so the other tables stay as they are.
func reprovision(ctx context.Context, db querier, c *stateChange) error {
	_, err := db.Exec(ctx, `UPDATE subscription SET revision = revision + 1, data = $2 WHERE key = $1`,
		c.row.key, encode(c.sub))
	if err != nil {
		return err
	}
	tx := Tx{reader: reader{db: db}}
	return tx.Audit(ctx, AuditRecord{
		Actor:   "as:" + c.sub.Sh.ReprovisionedBy,
		Action:  "subscription.psi-activation",
		Subject: c.sub.ID,
		Detail:  "an application server activated or deactivated a service identity",
	})
}

// shRows has the rows to write, as columns.
type shRows struct {
	documents struct {
		keys                       []int64
		identities, services, data []string
		sequences                  []int32
	}
	watches struct {
		keys, grants, expiries  []int64
		identities, names, data []string
		references              []int32
		onState                 []bool
	}
	goneDocuments, goneWatches goneRows
}

// goneRows has the primary keys of rows to delete.
type goneRows struct {
	keys              []int64
	identities, names []string
}

func (g *goneRows) add(key int64, identity ims.IMPU, name string) {
	g.keys = append(g.keys, key)
	g.identities = append(g.identities, string(identity))
	g.names = append(g.names, name)
}

// queue adds the statement that deletes the rows. It finds each by the index, whatever the table's size was when
// the statement was planned.
func (g *goneRows) queue(batch *pgx.Batch, table, nameColumn string) {
	if len(g.keys) == 0 {
		return
	}
	batch.Queue(`
		DELETE FROM `+table+` WHERE ctid = ANY(ARRAY(
			SELECT found.ctid FROM unnest($1::bigint[], $2::text[], $3::text[]) n(key, identity, name), LATERAL (
				SELECT ctid FROM `+table+` WHERE subscription = n.key AND identity = n.identity COLLATE "C"
					AND `+nameColumn+` = n.name COLLATE "C" OFFSET 0) found))`,
		g.keys, g.identities, g.names)
}

// add notes the difference between what a change loaded and what it has now.
func (r *shRows) add(c *stateChange) {
	key := int64(c.row.key)
	nameOf := func(d ims.Document) sh.DocumentName { return sh.DocumentName{Identity: d.Identity, Service: d.Service} }
	put, gone := difference(c.loadedSh.Documents, c.sub.Sh.Documents, nameOf)
	for _, d := range put {
		columns := &r.documents
		columns.keys = append(columns.keys, key)
		columns.identities = append(columns.identities, string(d.Identity))
		columns.services = append(columns.services, string(d.Service))
		columns.sequences = append(columns.sequences, int32(d.Sequence))
		columns.data = append(columns.data, d.Data)
	}
	for name := range gone {
		r.goneDocuments.add(key, name.Identity, string(name.Service))
	}

	begun, ended := difference(c.loadedSh.Watches, c.sub.Sh.Watches,
		func(w ims.Watch) ims.WatchKey { return w.WatchKey })
	for _, w := range begun {
		columns := &r.watches
		columns.keys = append(columns.keys, key)
		columns.identities = append(columns.identities, string(w.Identity))
		columns.names = append(columns.names, w.String())
		columns.references = append(columns.references, int32(w.Reference))
		columns.onState = append(columns.onState, w.OnState)
		columns.grants = append(columns.grants, int64(w.Grant))
		columns.expiries = append(columns.expiries, w.Expires)
		columns.data = append(columns.data, string(encode(&w)))
	}
	for name := range ended {
		r.goneWatches.add(key, name.Identity, name.String())
	}
}

// difference returns the elements of after that are new or changed, and those of before whose key after lacks.
func difference[T, K comparable](before, after []T, keyOf func(T) K) (put []T, gone map[K]T) {
	gone = make(map[K]T, len(before))
	for _, element := range before {
		gone[keyOf(element)] = element
	}
	for _, element := range after {
		if old, ok := gone[keyOf(element)]; !ok || old != element {
			put = append(put, element)
		}
		delete(gone, keyOf(element))
	}
	return put, gone
}

func (r *shRows) write(ctx context.Context, db querier) error {
	var batch pgx.Batch
	r.goneDocuments.queue(&batch, "repository_document", "service")
	r.goneWatches.queue(&batch, "watch", "name")
	if d := &r.documents; len(d.keys) > 0 {
		batch.Queue(`
			INSERT INTO repository_document (subscription, identity, service, sequence, data)
			SELECT * FROM unnest($1::bigint[], $2::text[], $3::text[], $4::int[], $5::text[])
			ON CONFLICT (subscription, identity, service)
			DO UPDATE SET sequence = excluded.sequence, data = excluded.data`,
			d.keys, d.identities, d.services, d.sequences, d.data)
	}
	if w := &r.watches; len(w.keys) > 0 {
		batch.Queue(`
			INSERT INTO watch (subscription, identity, name, reference, on_state, notify_grant, expires_at, data)
			SELECT key, identity, name, reference, on_state, notify_grant, to_timestamp(nullif(expires, 0)), data::json
			FROM unnest(
				$1::bigint[], $2::text[], $3::text[], $4::int[], $5::boolean[], $6::bigint[], $7::bigint[], $8::text[]
			) n(key, identity, name, reference, on_state, notify_grant, expires, data)
			ON CONFLICT (subscription, identity, name)
			DO UPDATE SET notify_grant = excluded.notify_grant, expires_at = excluded.expires_at, data = excluded.data`,
			w.keys, w.identities, w.names, w.references, w.onState, w.grants, w.expiries, w.data)
	}
	return send(ctx, db, &batch)
}
