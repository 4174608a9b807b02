package store

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/quintet-hss/quintet/internal/ims"
)

// stateChange is a new state for a loaded row, to be stored by writeStates.
type stateChange struct {
	row   *row
	sub   *ims.Subscription
	state []byte // sub.State as JSON
	// events are those of a batcher's jobs. A Tx writes its own with recordEvents.
	events []ims.Event
	// oldRoute is the route to the S-CSCF before the change.
	oldRoute route
	// oldHeldSets are the implicit sets whose profile the S-CSCF held before the change.
	oldHeldSets []ims.SetID
	// oldServedCards are the cards whose subscription data an MME held before the change.
	oldServedCards []servedCard
	// byProvisioning marks the change of a Tx, which locked the row before loading it. Such a change
	// gives no profile to an S-CSCF directly, so its write need not check the catalog's version.
	byProvisioning bool
	// bulk marks the change of an edit with [Edit.Bulk].
	bulk bool
	shChange

	// writeStates sets written if it has updated the row, and tickets for the notifications it has queued.
	written bool
	tickets []Ticket
}

// route is how an S-CSCF is reached: its Diameter identity, and that of the peer which its request came
// through. Both are in lower case, since Diameter identities compare without case.
type route struct{ host, via string }

func routeTo(scscf *ims.SCSCF) route {
	if scscf == nil {
		return route{}
	}
	return route{strings.ToLower(scscf.Host), strings.ToLower(scscf.Via)}
}

// moved reports whether the change replaces one route to an S-CSCF by another. The subscription's
// waiting pushes must then be readdressed.
func (c *stateChange) moved() bool {
	if c.oldRoute == (route{}) || c.sub.State.SCSCF == nil {
		return false
	}
	return c.oldRoute != routeTo(c.sub.State.SCSCF)
}

// heldSets returns the implicit sets whose profile the S-CSCF holds: the registered and unregistered ones.
func heldSets(state *ims.State) (sets []ims.SetID) {
	for i := range state.Sets {
		if state.Sets[i].State() != ims.NotRegistered {
			sets = append(sets, state.Sets[i].Set)
		}
	}
	return sets
}

// handsOutProfile reports whether, after the change, an S-CSCF may hold a profile that it did not hold before.
func (c *stateChange) handsOutProfile() bool {
	isNew := func(set ims.SetID) bool { return !slices.Contains(c.oldHeldSets, set) }
	return c.moved() || slices.ContainsFunc(heldSets(&c.sub.State), isNew)
}

// servedCard is a card with the MME that holds its subscription data.
type servedCard struct {
	imsi ims.IMSI
	mme  ims.Destination
}

func servedCards(state *ims.State) (cards []servedCard) {
	for i := range state.Attachments {
		a := &state.Attachments[i]
		if !a.Purged {
			cards = append(cards, servedCard{a.IMSI, a.MME.Destination()})
		}
	}
	return cards
}

// handsOutEPSProfile reports whether, after the change, an MME may hold a profile that it did not hold before.
func (c *stateChange) handsOutEPSProfile() bool {
	isNew := func(card servedCard) bool { return !slices.Contains(c.oldServedCards, card) }
	return slices.ContainsFunc(servedCards(&c.sub.State), isNew)
}

// needsTransaction reports whether writing the change takes more than the one statement for the states.
func (c *stateChange) needsTransaction() bool {
	return len(c.sub.Outbox) > 0 || c.moved() || c.concernsSh()
}

// padState pads a new subscription's state with trailing spaces, which JSON ignores.
//
// A new state is nearly empty, and the first registration makes it several times as large. Without
// padding, PostgreSQL would pack a page with small rows. As they grew they would move to other pages, and
// each move costs an index entry. So a row starts at about the size that it will have.
//
// That size is an estimate, and a wrong one costs only space or speed. The 260 bytes are an allowance for
// all that does not depend on names: the JSON keys, numbers and punctuation of a state with one
// registration. The allowance should grow if ims.State does. The state also holds the IMPI and the
// S-CSCF's names. The latter are not known yet, so all names together are taken to be four times as long
// as the IMPI.
func padState(state []byte, sub *ims.Subscription) string {
	const (
		bytesBesidesNames = 260
		namesPerState     = 4
	)
	size := bytesBesidesNames + namesPerState*len(sub.Privates[0].IMPI)
	return fmt.Sprintf("%-*s", size, state)
}

// updateStates writes many states in one statement, and returns the places, counted from 1, of those
// that it wrote. Each parameter has one value for each row. $6 is one text with a state on each line.
//
// It skips a row whose version has changed since the load, or that another transaction has locked, so
// one row never holds up the batch. It also skips a row whose catalog version is neither 0 nor current.
//
// Rows are found by their ctid. Another row may have taken that ctid since the load, and each partition
// of a table has the same ctids, so the key is compared too. With `a = b` the planner would use the index
// on the key, which is slower than going to the ctid. `a - b = 0` means the same, but no index can serve it.
const updateStates = `
	UPDATE subscription_state t
	SET version = t.version + 1, registration = free.registration, state = free.state::json
	FROM (
		SELECT t.ctid, t.subscription, n.registration, n.state, n.place
		FROM (
			SELECT unnest($1::tid[]), unnest($2::bigint[]), unnest($3::bigint[]), unnest($4::bigint[]),
				unnest($5::smallint[]), unnest(string_to_array($6, E'\n')), generate_series(1, cardinality($1))
		) n(tid, subscription, version, catalog, registration, state, place)
		JOIN subscription_state t ON t.ctid = n.tid AND t.subscription - n.subscription = 0 AND t.version = n.version
		WHERE n.catalog = 0 OR n.catalog = (SELECT version FROM catalog)
		FOR NO KEY UPDATE OF t SKIP LOCKED
	) free
	WHERE t.ctid = free.ctid AND t.subscription - free.subscription = 0
	RETURNING free.place`

// writeStates stores the changes, their events and their notifications, and marks the changes that were written.
// A state and its notifications must commit together, so db must be a transaction if any change
// needs one.
func writeStates(ctx context.Context, db querier, changes []*stateChange) error {
	n := len(changes)
	tids := make([]pgtype.TID, n)
	keys := make([]int64, n)
	versions := make([]int64, n)
	catalogs := make([]int64, n)
	registrations := make([]int16, n)
	states := make([][]byte, n)
	var events eventColumns
	checksCatalog := false
	for i, c := range changes {
		tids[i] = c.row.stateTID
		keys[i] = int64(c.row.key)
		versions[i] = c.row.version
		registrations[i] = RegistrationNumber(c.sub.State.Registration())
		states[i] = c.state
		events.add(i+1, c.sub.ID, c.events)
		// If a profile was edited since the load, the peer would get the old one, and the sweep might
		// have passed this subscription already. So such a write requires an unchanged catalog. So does a
		// new watch, which may be on that profile, and rests on a permission.
		if !c.byProvisioning && (c.handsOutProfile() || c.handsOutEPSProfile() || c.changesWatches()) {
			catalogs[i] = c.row.catalog
			checksCatalog = true
		}
	}

	var batch pgx.Batch
	if checksCatalog {
		// A sweep waits for this lock before it starts. See awaitOldCatalog.
		batch.Queue(`SELECT pg_advisory_xact_lock_shared($1)`, int64(catalogLock))
	}
	sql := updateStates
	args := []any{tids, keys, versions, catalogs, registrations, bytes.Join(states, []byte("\n"))}
	if len(events.places) > 0 {
		sql = updateStatesWithEvents
		args = append(args, events.places, events.subscriptions, events.details)
	}
	batch.Queue(sql, args...).Query(func(rows pgx.Rows) error {
		var place int64
		_, err := pgx.ForEachRow(rows, []any{&place}, func() error {
			changes[place-1].written = true
			return nil
		})
		return err
	})
	if err := db.SendBatch(ctx, &batch).Close(); err != nil {
		return err
	}
	if err := writeSh(ctx, db, changes); err != nil {
		return err
	}
	return writeOutbox(ctx, db, changes)
}
