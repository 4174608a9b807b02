package store

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/segmentio/encoding/json"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Key is the number of a subscription in the database. After a deletion the number is never used again.
type Key int64

// Record is a subscription as it was loaded.
type Record struct {
	*ims.Subscription
	// Damage says why the subscription could be read only in part. Only an edit with [Edit.Salvages] gets
	// such a record.
	Damage *DamagedError

	row *row
}

// Revision identifies this version of the provisioned data. Changes of SQNs or registrations leave it as
// it is.
func (r *Record) Revision() string { return fmt.Sprintf("%d-%d", r.row.key, r.row.revision) }

// Changes is the part of the revision that rises with each change. A dry run gives it the same value as a real edit.
func (r *Record) Changes() int64 { return r.row.revision }

// row is a subscription in its stored form.
type row struct {
	key      Key
	revision int64 // rises with each change of the provisioned data
	version  int64 // rises with each write of the state, which every writer makes
	catalog  int64 // the catalog's version when the row was read

	// These are the ctids (physical addresses) of the rows in subscription and subscription_state. Going
	// to a row by its ctid saves an index probe.
	dataTID, stateTID pgtype.TID

	id, data, secrets, state []byte
	// names is set by a query by identity. It lists, with spaces between them, the identities that were
	// asked for and belong to this subscription.
	names []byte
}

// selectRows returns the start of a query for scanRow, up to FROM. The rest must call the subscription s
// and its state t. names is the SQL expression for row.names.
func selectRows(names string) string {
	return `SELECT s.key, s.revision, t.version, (SELECT version FROM catalog), s.ctid, t.ctid,
		s.id, s.data, s.secrets, t.state, ` + names + ` FROM `
}

// andState joins each subscription s to its state t.
//
// Given a plain join and a few subscribers, the planner may start from the wrong table and read a whole
// index. The prepared statement keeps that plan while an import adds a million. The planner cannot merge a
// subquery that has OFFSET 0 into the outer query, so this form fixes the order of the join.
const andState = `, LATERAL (SELECT ctid, * FROM subscription_state WHERE subscription = s.key OFFSET 0) t`

func rowsWhere(condition string) string {
	return selectRows(`''`) + `subscription s` + andState + ` WHERE ` + condition
}

var (
	rowsByKey  = rowsWhere(`s.key = ANY($1)`)
	rowsByID   = rowsWhere(`s.id = ANY($1)`)
	rowsByName = selectRows(`i.names`) + `(
		SELECT subscription, string_agg(name, ' ') AS names
		FROM (SELECT * FROM identity WHERE name = ANY($1) OFFSET 0) asked GROUP BY subscription
	) i, LATERAL (SELECT ctid, * FROM subscription WHERE key = i.subscription OFFSET 0) s` + andState
)

// scanRow copies one result of selectRows, in binary format, into a row. Every request passes through
// here, so it reads the raw values and avoids the cost of pgx's Scan.
func scanRow(from pgx.CollectableRow) (*row, error) {
	values := from.RawValues()
	number := func(i int) int64 { return int64(binary.BigEndian.Uint64(values[i])) }
	tid := func(i int) pgtype.TID {
		return pgtype.TID{
			BlockNumber:  binary.BigEndian.Uint32(values[i]),
			OffsetNumber: binary.BigEndian.Uint16(values[i][4:]),
			Valid:        true,
		}
	}
	r := &row{
		key:      Key(number(0)),
		revision: number(1),
		version:  number(2),
		catalog:  number(3),
		dataTID:  tid(4),
		stateTID: tid(5),
	}
	// pgx reuses the memory of the values, so the other columns are copied, all into one allocation.
	values = values[6:]
	all := slices.Concat(values...)
	for i, field := range []*[]byte{&r.id, &r.data, &r.secrets, &r.state, &r.names} {
		*field = all[:len(values[i])]
		all = all[len(values[i]):]
	}
	r.state = bytes.TrimRight(r.state, " ") // This undoes padState.
	return r, nil
}

// usualSubscription holds a subscription of the usual size, with the arrays behind its slices, in one
// allocation. The JSON parser would allocate ten elements for each slice that has no capacity, but it
// fills a slice that has some.
type usualSubscription struct {
	sub           ims.Subscription
	privates      [1]ims.PrivateIdentity
	sets          [1]ims.ImplicitSet
	publics       [3]ims.PublicIdentity
	assignments   [1]ims.Assignment
	bindings      [1]ims.Binding
	privateStates [1]ims.PrivateState
}

// emptySubscription returns a subscription to parse into, whose slices have the capacity of a
// usualSubscription.
func emptySubscription(id string) *ims.Subscription {
	u := new(usualSubscription)
	u.sets[0].Publics = u.publics[:0]
	u.assignments[0].Bindings = u.bindings[:0]
	u.sub = ims.Subscription{
		ID: id, Privates: u.privates[:0], Sets: u.sets[:0],
		State: ims.State{Sets: u.assignments[:0], Privates: u.privateStates[:0]},
	}
	return &u.sub
}

// decode parses a row and unseals its secrets. It drops the challenges that have expired by now.
func (k *keyring) decode(r *row, now time.Time) (*ims.Subscription, error) {
	sub := emptySubscription(string(r.id))
	err := parse(r.data, sub)
	if err == nil {
		err = parse(r.state, &sub.State)
	}
	if err == nil {
		err = k.open(sub.Privates, r.secrets)
	}
	if err != nil {
		return nil, errUnreadable(sub.ID, err)
	}
	sub.State.ExpireChallenges(now)
	return sub, nil
}

func errUnreadable(id string, cause error) error {
	return fmt.Errorf("cannot read subscription %s: %w", id, cause)
}

// storable is what the store keeps as JSON.
type storable interface {
	*ims.Subscription | *ims.State | *ims.Event | *ims.Notification | *ims.ServiceProfile | *ims.EPSProfile |
		*ims.Watch
}

// parse reads stored JSON. Every request parses two values, and with encoding/json that would be the
// largest cost of a node. This parser is faster, and does not copy strings: they point into stored, which
// therefore must never be changed.
//
// A field that this program does not know is an error, because writing the value back would drop it.
func parse[T storable](stored []byte, value T) error {
	_, err := json.Parse(stored, value, parseFlags|json.DisallowUnknownFields)
	return err
}

// parseKnownFields is parse for a value that will not be written back. It skips unknown fields.
func parseKnownFields[T storable](stored []byte, value T) error {
	_, err := json.Parse(stored, value, parseFlags)
	return err
}

const parseFlags = json.ZeroCopy | json.DontMatchCaseInsensitiveStructFields

func encode[T storable](value T) []byte {
	encoded, err := json.Marshal(value)
	if err != nil {
		panic(err) // JSON can represent every value of the storable types.
	}
	return encoded
}

// registrationStates are in the order of their numbers in subscription_state.registration.
var registrationStates = []ims.RegistrationState{ims.NotRegistered, ims.Unregistered, ims.Registered}

// RegistrationNumber is how the column subscription_state.registration stores a state.
func RegistrationNumber(state ims.RegistrationState) int16 {
	return int16(slices.Index(registrationStates, state))
}
