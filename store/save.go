package store

import (
	"context"
	"errors"
	"slices"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// save stores planned writes, whose existing rows are locked. Another transaction may meanwhile have
// created a subscription that one of the writes was to create. save returns such writes, to be planned
// again.
func (tx *Tx) save(ctx context.Context, writes []*write) (again []*write, err error) {
	if len(writes) == 0 {
		return nil, nil
	}
	if err := tx.dropTakenIMSIs(ctx, withEffect(writes, Created, Changed)); err != nil {
		return nil, err
	}
	if err := tx.insertSubscriptions(ctx, withEffect(writes, Created)); err != nil {
		return nil, err
	}
	for _, w := range writes {
		if w.row == nil && w.applied.Err == nil {
			again = append(again, w)
		}
	}
	writes = slices.DeleteFunc(writes, func(w *write) bool { return w.row == nil })
	provisioned := withEffect(writes, Created, Changed)
	// The order matters. A card may be coming from a subscription that another transaction is deleting.
	// indexIdentities waits for that transaction, so resumeCards, coming later, sees the counter that it
	// retired.
	for _, step := range []func() error{
		func() error { return tx.followEdits(ctx, writes) },
		func() error { return tx.retireCards(ctx, withEffect(writes, Changed, Deleted)) },
		func() error { return tx.rewriteSubscriptions(ctx, writes) },
		func() error { return tx.indexIdentities(ctx, provisioned) },
		func() error { return tx.indexWildcards(ctx, provisioned) },
		func() error { return tx.useProfiles(ctx, provisioned) },
		func() error { return tx.useEPSProfiles(ctx, provisioned) },
		func() error { return tx.resumeCards(ctx, provisioned) },
		func() error { return tx.saveStates(ctx, writes) },
		func() error { return tx.recordEvents(ctx, writes) },
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return again, nil
}

func withEffect(writes []*write, effects ...Effect) []*write {
	return slices.DeleteFunc(slices.Clone(writes), func(w *write) bool {
		return !slices.Contains(effects, w.applied.Effect)
	})
}

// insertSubscriptions inserts new subscriptions and sets each write's row. The row stays nil if the id is
// taken.
func (tx *Tx) insertSubscriptions(ctx context.Context, writes []*write) error {
	if len(writes) == 0 {
		return nil
	}
	var ids, data []string
	var secrets [][]byte
	byID := map[string]*write{}
	for _, w := range writes {
		if byID[w.sub.ID] != nil {
			w.applied.Err = errNamedTwice(w.sub.ID)
			continue
		}
		ids = append(ids, w.sub.ID)
		data = append(data, string(w.data))
		secrets = append(secrets, tx.keys.seal(w.sub.Privates))
		byID[w.sub.ID] = w
	}
	rows, _ := tx.db.Query(ctx, `
		INSERT INTO subscription (id, data, secrets)
		SELECT id, data::json, secrets FROM unnest($1::text[], $2::text[], $3::bytea[]) n(id, data, secrets)
		ON CONFLICT (id) DO NOTHING RETURNING id, key`, ids, data, secrets)
	var id string
	var key int64
	_, err := pgx.ForEachRow(rows, []any{&id, &key}, func() error {
		w := byID[id]
		w.row = &row{key: Key(key), revision: 1}
		w.applied.Record.row = w.row
		return nil
	})
	for _, w := range byID {
		if w.row == nil && w.edit.Ref.ID != w.sub.ID {
			// Planning again helps only if the edit looks its subscription up by this id, and so finds the other.
			w.applied.Err = errIDTaken(w.sub.ID)
		}
	}
	return err
}

// rewriteSubscriptions updates the changed subscriptions and deletes the deleted ones. It also removes the
// identities that they lose, so that others can take them.
func (tx *Tx) rewriteSubscriptions(ctx context.Context, writes []*write) error {
	var changed, deleted []int64
	var data, freed []string
	var secrets [][]byte
	for _, w := range withEffect(writes, Deleted) {
		deleted = append(deleted, int64(w.row.key))
	}
	for _, w := range withEffect(writes, Changed) {
		changed = append(changed, int64(w.row.key))
		data = append(data, string(w.data))
		secrets = append(secrets, tx.keys.seal(w.sub.Privates))
		freed = append(freed, onlyIn(w.before, w.sub)...)
		w.row.revision++
	}
	var batch pgx.Batch
	if len(deleted) > 0 {
		batch.Queue(`DELETE FROM subscription WHERE key = ANY($1)`, deleted)
	}
	if len(changed) > 0 {
		batch.Queue(`
			UPDATE subscription s SET revision = revision + 1, data = n.data::json, secrets = n.secrets
			FROM unnest($1::bigint[], $2::text[], $3::bytea[]) n(key, data, secrets) WHERE s.key = n.key`,
			changed, data, secrets)
		batch.Queue(`DELETE FROM identity WHERE name = ANY($1)`, freed)
	}
	return send(ctx, tx.db, &batch)
}

// send runs the statements of a batch, if it has any, in one round trip.
func send(ctx context.Context, db querier, batch *pgx.Batch) error {
	if batch.Len() == 0 {
		return nil
	}
	return db.SendBatch(ctx, batch).Close()
}

func identitiesOf(sub *ims.Subscription) []string {
	if sub == nil {
		return nil
	}
	var names []string
	for _, private := range sub.Privates {
		names = append(names, string(private.IMPI))
	}
	for _, public := range sub.Publics() {
		names = append(names, string(public.IMPU))
	}
	for _, address := range sub.EPS.OrDefault().StaticAddresses {
		names = append(names, address.Identity())
	}
	var cards []string
	for _, private := range sub.Privates {
		cards = append(cards, private.AKA.Identities()...)
	}
	// Several IMPIs on one card may each have its IMSI and ICCID.
	slices.Sort(cards)
	return append(names, slices.Compact(cards)...)
}

// onlyIn lists the identities that a has and b lacks.
func onlyIn(a, b *ims.Subscription) []string {
	others := identitiesOf(b)
	slices.Sort(others)
	return slices.DeleteFunc(identitiesOf(a), func(name string) bool {
		_, found := slices.BinarySearch(others, name)
		return found
	})
}

// indexIdentities adds the identities that the writes gain to the table identity. A write gets a
// ConflictError if another subscription has one of them.
func (tx *Tx) indexIdentities(ctx context.Context, writes []*write) error {
	var names []string
	var keys []int64
	var claimants []*write
	for _, w := range writes {
		w.added = onlyIn(w.sub, w.before)
		for _, name := range w.added {
			names = append(names, name)
			keys = append(keys, int64(w.row.key))
			claimants = append(claimants, w)
		}
	}
	if len(names) == 0 {
		return nil
	}
	// Two transactions that insert the same identities in different orders could deadlock, so the rows are
	// sorted.
	tag, err := tx.db.Exec(ctx, `
		INSERT INTO identity SELECT * FROM unnest($1::text[], $2::bigint[]) n(name, key)
		ORDER BY name COLLATE "C", key ON CONFLICT DO NOTHING`, names, keys)
	if err != nil || tag.RowsAffected() == int64(len(names)) {
		return err
	}
	// Some identities were taken. Find out which, and by whom.
	rows, _ := tx.db.Query(ctx, `
		SELECT n.place, coalesce(s.id, '(just deleted)')
		FROM unnest($1::text[], $2::bigint[]) WITH ORDINALITY n(name, key, place)
		LEFT JOIN identity i ON i.name = n.name LEFT JOIN subscription s ON s.key = i.subscription
		WHERE i.subscription IS DISTINCT FROM n.key ORDER BY n.place DESC`, names, keys)
	var place int
	var owner string
	_, err = pgx.ForEachRow(rows, []any{&place, &owner}, func() error {
		claimants[place-1].applied.Err = errIdentityTaken(names[place-1], owner)
		return nil
	})
	return err
}

// profilesOf returns the rows that a subscription needs in profile_use. Most use only the default profile, and
// those need none, which saves an import a tenth of its time. See usesDefaultProfile.
func profilesOf(sub *ims.Subscription) []string {
	var names []string
	for _, public := range sub.Publics() {
		names = append(names, string(public.ProfileName()))
	}
	slices.Sort(names)
	names = slices.Compact(names)
	if slices.Equal(names, []string{string(ims.DefaultProfile)}) {
		return nil
	}
	return names
}

// usesDefaultProfile returns an SQL condition on the subscription whose key is in the column. It holds if the
// subscription has a row for the default profile in profile_use, or has no row at all.
func usesDefaultProfile(column string) string {
	return `(SELECT bool_or(u.profile = 'default') FROM profile_use u WHERE u.subscription = ` +
		column + `) IS NOT FALSE`
}

// useProfiles records which service profiles each subscription uses.
func (tx *Tx) useProfiles(ctx context.Context, writes []*write) error {
	var outdated, keys []int64
	var names []string
	for _, w := range writes {
		profiles := profilesOf(w.sub)
		if w.before != nil && slices.Equal(profiles, profilesOf(w.before)) {
			continue
		}
		if w.before != nil {
			outdated = append(outdated, int64(w.row.key))
		}
		for _, name := range profiles {
			keys = append(keys, int64(w.row.key))
			names = append(names, name)
		}
	}
	var batch pgx.Batch
	if len(outdated) > 0 {
		batch.Queue(`DELETE FROM profile_use WHERE subscription = ANY($1)`, outdated)
	}
	if len(keys) > 0 {
		batch.Queue(`INSERT INTO profile_use SELECT * FROM unnest($1::bigint[], $2::text[])`, keys, names)
	}
	err := send(ctx, tx.db, &batch)
	if postgres.HasCode(err, pgerrcode.ForeignKeyViolation) {
		return &ConflictError{"a service profile", "was deleted meanwhile: create it again or choose another"}
	}
	return err
}

// saveStates writes the states and the notifications.
func (tx *Tx) saveStates(ctx context.Context, writes []*write) error {
	var created []int64
	var states []string
	var updated, deleted []*stateChange
	for _, w := range writes {
		w.state = encode(&w.sub.State)
		switch w.applied.Effect {
		case Created:
			created = append(created, int64(w.row.key))
			states = append(states, padState(w.state, w.sub))
		case Deleted:
			// There is no state row left to write, but writeOutbox queues only for changes marked as written.
			w.written = true
			deleted = append(deleted, &w.stateChange)
		default:
			updated = append(updated, &w.stateChange)
		}
	}
	var err error
	if len(created) > 0 {
		_, err = tx.db.Exec(ctx, `
			INSERT INTO subscription_state (subscription, state)
			SELECT key, state::json FROM unnest($1::bigint[], $2::text[]) n(key, state)`, created, states)
	}
	if err == nil && len(updated) > 0 {
		err = writeStates(ctx, tx.db, updated)
	}
	if err == nil && slices.ContainsFunc(updated, func(c *stateChange) bool { return !c.written }) {
		err = errors.New("internal error: a locked subscription changed")
	}
	if err == nil {
		err = writeOutbox(ctx, tx.db, deleted)
	}
	for _, w := range writes {
		w.applied.Tickets = w.tickets
		w.applied.NotifiesWatchers = slices.ContainsFunc(w.sub.Outbox, isPNR)
	}
	return err
}
