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

// stateChange is a new state for a loaded row.
type stateChange struct {
	row   *row
	sub   *ims.Subscription
	state []byte
	// route is the way to the S-CSCF as it was loaded.
	route route
	// held is the sets whose profile the S-CSCF held then.
	held []ims.SetID
	// locked says that the row has been locked since before it was loaded, by a provisioning
	// transaction, whose pushes need no current catalog.
	locked bool

	written bool
	tickets []Ticket
}

// route is how an S-CSCF is reached. Diameter identities compare without case.
type route struct{ host, via string }

func routeTo(scscf *ims.SCSCF) route {
	if scscf == nil {
		return route{}
	}
	return route{strings.ToLower(scscf.Host), strings.ToLower(scscf.Via)}
}

// moved reports whether waiting pushes must follow the subscription to another S-CSCF.
func (c *stateChange) moved() bool {
	return c.route != route{} && c.sub.State.SCSCF != nil && c.route != routeTo(c.sub.State.SCSCF)
}

func heldSets(state *ims.State) (sets []ims.SetID) {
	for i := range state.Sets {
		if state.Sets[i].State() != ims.NotRegistered {
			sets = append(sets, state.Sets[i].Set)
		}
	}
	return sets
}

// handsOutProfile reports whether an S-CSCF may now hold a profile that a sweep did not know of.
func (c *stateChange) handsOutProfile() bool {
	return c.moved() || slices.ContainsFunc(heldSets(&c.sub.State), func(set ims.SetID) bool { return !slices.Contains(c.held, set) })
}

func (c *stateChange) touchesOutbox() bool { return len(c.sub.Outbox) > 0 || c.moved() }

// withRoom pads a new subscription's state with spaces to about the size that a registration will
// give it. Otherwise a page would be filled with small rows, which must all move when they grow.
func withRoom(state []byte, sub *ims.Subscription) string {
	const besidesIMPI = 220
	identity := len(sub.Privates[0].IMPI) // stands for the length of the S-CSCF's names too
	return fmt.Sprintf("%-*s", besidesIMPI+4*identity, state)
}

// updateStates writes each row whose version is unchanged and that nobody else holds. The states
// come one to a line. The subtraction keeps the planner from preferring the index to the ctid.
const updateStates = `
	UPDATE subscription_state t SET version = t.version + 1, registration = free.registration, state = free.state::json
	FROM (
		SELECT t.ctid, n.registration, n.state, n.place
		FROM (
			SELECT unnest($1::tid[]), unnest($2::bigint[]), unnest($3::bigint[]), unnest($4::bigint[]), unnest($5::smallint[]),
				unnest(string_to_array($6, E'\n')), generate_series(1, cardinality($1))
		) n(tid, subscription, version, catalog, registration, state, place)
		JOIN subscription_state t ON t.ctid = n.tid AND t.subscription - n.subscription = 0 AND t.version = n.version
		WHERE n.catalog = 0 OR n.catalog = (SELECT version FROM catalog)
		FOR NO KEY UPDATE OF t SKIP LOCKED
	) free
	WHERE t.ctid = free.ctid
	RETURNING free.place`

// writeStates commits the changes, and marks those that were written. Unless db is a transaction,
// none of them may touch the outbox.
func writeStates(ctx context.Context, db querier, changes []*stateChange) error {
	n := len(changes)
	keys, versions, catalogs := make([]int64, n), make([]int64, n), make([]int64, n)
	tids, registrations, states := make([]pgtype.TID, n), make([]int16, n), make([][]byte, n)
	var batch pgx.Batch
	for i, c := range changes {
		tids[i], keys[i], versions[i], states[i] = c.row.stateTID, int64(c.row.key), c.row.version, c.state
		registrations[i] = RegistrationNumber(c.sub.State.Registration())
		if c.locked || !c.handsOutProfile() {
			continue
		}
		// The profile must still be current: see awaitOldCatalog.
		if catalogs[i] = c.row.catalog; batch.Len() == 0 {
			batch.Queue(`SELECT pg_advisory_xact_lock_shared($1)`, int64(catalogLock))
		}
	}
	batch.Queue(updateStates, tids, keys, versions, catalogs, registrations, bytes.Join(states, []byte("\n"))).Query(func(rows pgx.Rows) error {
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
	return writeOutbox(ctx, db, changes)
}
