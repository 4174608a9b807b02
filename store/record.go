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

// Key numbers a subscription for as long as it exists. It is never used again.
type Key int64

// Record is a subscription as it was loaded.
type Record struct {
	*ims.Subscription
	// Damage is set only for an edit that [Edit.Salvages].
	Damage *DamagedError

	row *row
}

// Revision changes when the provisioned data does, but not with SQNs or registrations.
func (r *Record) Revision() string { return fmt.Sprintf("%d-%d", r.row.key, r.row.revision) }

// row is a subscription in its stored form.
type row struct {
	key      Key
	revision int64
	version  int64
	catalog  int64 // the catalog's version in the same snapshot

	// Where the two rows lay. Going there directly saves an index probe.
	dataTID, stateTID pgtype.TID

	id, data, secrets, state []byte
	// names are those of the identities asked for that led here, with spaces between.
	names []byte
}

// selectRows begins a query, in which s is the subscription and t its state. names is an expression
// for row.names.
func selectRows(names string) string {
	return `SELECT s.key, s.revision, t.version, (SELECT version FROM catalog), s.ctid, t.ctid, s.id, s.data, s.secrets, t.state, ` + names + ` FROM `
}

// OFFSET 0 fixes the order of the joins. Otherwise a plan made for a few subscribers walks a whole
// index, and goes on doing so while an import adds a million.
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

// scanRow reads the binary values as they come: this is every request's path.
func scanRow(from pgx.CollectableRow) (*row, error) {
	values := from.RawValues()
	number := func(i int) int64 { return int64(binary.BigEndian.Uint64(values[i])) }
	tid := func(i int) pgtype.TID {
		return pgtype.TID{BlockNumber: binary.BigEndian.Uint32(values[i]), OffsetNumber: binary.BigEndian.Uint16(values[i][4:]), Valid: true}
	}
	r := &row{key: Key(number(0)), revision: number(1), version: number(2), catalog: number(3), dataTID: tid(4), stateTID: tid(5)}
	values = values[6:]
	all := slices.Concat(values...)
	for i, field := range []*[]byte{&r.id, &r.data, &r.secrets, &r.state, &r.names} {
		*field, all = all[:len(values[i])], all[len(values[i]):]
	}
	r.state = bytes.TrimRight(r.state, " ") // see padState
	return r, nil
}

// usualSubscription is room for a subscription of the usual size, in one allocation. The parser
// fills a slice that has capacity, but makes a new one ten long.
type usualSubscription struct {
	sub           ims.Subscription
	privates      [1]ims.PrivateIdentity
	sets          [1]ims.ImplicitSet
	publics       [3]ims.PublicIdentity
	assignments   [1]ims.Assignment
	bindings      [1]ims.Binding
	privateStates [1]ims.PrivateState
}

func emptySubscription(id string) *ims.Subscription {
	u := new(usualSubscription)
	u.sets[0].Publics, u.assignments[0].Bindings = u.publics[:0], u.bindings[:0]
	u.sub = ims.Subscription{
		ID: id, Privates: u.privates[:0], Sets: u.sets[:0],
		State: ims.State{Sets: u.assignments[:0], Privates: u.privateStates[:0]},
	}
	return &u.sub
}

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
	*ims.Subscription | *ims.State | *ims.Notification | *ims.ServiceProfile
}

// parse shares the memory of stored, which is never written to. Every request parses two values,
// which with encoding/json is the node's largest cost.
func parse[T storable](stored []byte, value T) error {
	_, err := json.Parse(stored, value, json.ZeroCopy|json.DontMatchCaseInsensitiveStructFields)
	return err
}

func encode[T storable](value T) []byte {
	encoded, err := json.Marshal(value)
	if err != nil {
		panic(err) // these types hold nothing that JSON cannot
	}
	return encoded
}

// registrationStates are in the order of their numbers in subscription_state.registration.
var registrationStates = []ims.RegistrationState{ims.NotRegistered, ims.Unregistered, ims.Registered}

// RegistrationNumber is how the column subscription_state.registration stores a state.
func RegistrationNumber(state ims.RegistrationState) int16 {
	return int16(slices.Index(registrationStates, state))
}
