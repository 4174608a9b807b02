package store

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/authvec"
)

// ErrWrongMasterKey says that the master key does not unwrap the database's data key.
var ErrWrongMasterKey = errors.New("the master key does not match this database: " +
	"set QUINTET_MASTER_KEY or QUINTET_MASTER_KEY_FILE to the key it was created with, or last rotated to")

// dataKeyName is the associated data with which the data key is wrapped.
const dataKeyName = "quintet data key"

// wrappedKeys are the stored copies of the data key, oldest first. The data key seals the subscribers'
// secrets, and each copy is wrapped (encrypted) by a master key. There are two copies while the master key
// is rotated, and otherwise one.
type wrappedKeys [][]byte

func loadWrappedKeys(ctx context.Context, db querier) (wrappedKeys, error) {
	rows, _ := db.Query(ctx, `SELECT wrapped FROM data_key ORDER BY generation`)
	return pgx.CollectRows(rows, pgx.RowTo[[]byte])
}

// unwrap returns the data key, and the index of the copy that masterKey opens.
func (w wrappedKeys) unwrap(masterKey authvec.Secret) (dataKey []byte, place int, err error) {
	wrapping, err := newAEAD(masterKey.Reveal())
	if err != nil {
		return nil, 0, err
	}
	for place, wrapped := range slices.Backward(w) {
		if dataKey, err := wrapping.Open(nil, nil, wrapped, []byte(dataKeyName)); err == nil {
			return dataKey, place, nil
		}
	}
	return nil, 0, ErrWrongMasterKey
}

// CheckMasterKey returns ErrWrongMasterKey unless masterKey opens one of the rows of the table data_key, as they
// were read from a dump.
func CheckMasterKey(wrapped [][]byte, masterKey authvec.Secret) error {
	_, _, err := wrappedKeys(wrapped).unwrap(masterKey)
	return err
}

// wrap stores a copy of the data key that masterKey opens.
func (tx *Tx) wrap(ctx context.Context, dataKey []byte, masterKey authvec.Secret) error {
	wrapping, err := newAEAD(masterKey.Reveal())
	if err != nil {
		return err
	}
	wrapped := wrapping.Seal(nil, nil, dataKey, []byte(dataKeyName))
	_, err = tx.db.Exec(ctx, `INSERT INTO data_key (wrapped) VALUES ($1)`, wrapped)
	return err
}

// openKeys unwraps the data key and returns the keyring made from it. For a new database it creates the
// data key.
func (s *Store) openKeys(ctx context.Context, masterKey authvec.Secret) (*keyring, error) {
	wrapped, err := loadWrappedKeys(ctx, s.pool)
	if err != nil {
		return nil, err
	}
	var dataKey []byte
	if len(wrapped) > 0 {
		dataKey, _, err = wrapped.unwrap(masterKey)
	} else {
		dataKey = make([]byte, keySize)
		_, _ = rand.Read(dataKey) // crypto/rand.Read never returns an error.
		err = s.Transact(ctx, func(tx *Tx) error { return tx.wrapFirst(ctx, dataKey, masterKey) })
	}
	if err != nil {
		return nil, err
	}
	return newKeyring(dataKey)
}

// wrapFirst stores a new data key. It refuses if there are subscribers, since a new key could not open
// their secrets.
func (tx *Tx) wrapFirst(ctx context.Context, dataKey []byte, masterKey authvec.Secret) error {
	var populated bool
	if err := tx.db.QueryRow(ctx, `SELECT EXISTS (SELECT FROM subscription)`).Scan(&populated); err != nil {
		return err
	}
	if populated {
		return errors.New("the database has subscribers but no data key for their secrets: " +
			"restore the table data_key from a backup")
	}
	return tx.wrap(ctx, dataKey, masterKey)
}

// KeyRole says whether a master key is a database's only one, or the old or the new key of a rotation.
type KeyRole int

// These are the roles. During a rotation the incoming key replaces the outgoing one, and both open the
// database.
const (
	OnlyKey KeyRole = iota
	OutgoingKey
	IncomingKey
)

// MasterKeyRole returns a key's role, or ErrWrongMasterKey. The roles stay as they are until the
// transaction ends.
func (tx *Tx) MasterKeyRole(ctx context.Context, masterKey authvec.Secret) (KeyRole, error) {
	wrapped, place, err := tx.lockMasterKey(ctx, masterKey)
	switch {
	case err != nil || len(wrapped) == 1:
		return OnlyKey, err
	case place == len(wrapped)-1:
		return IncomingKey, nil
	}
	return OutgoingKey, nil
}

// lockMasterKey stops others from changing the wrapped keys until the transaction ends. They can still
// read them. It returns the wrapped keys, and the index of the one that masterKey opens.
func (tx *Tx) lockMasterKey(ctx context.Context, masterKey authvec.Secret) (wrappedKeys, int, error) {
	if _, err := tx.db.Exec(ctx, `LOCK data_key IN EXCLUSIVE MODE`); err != nil {
		return nil, 0, err
	}
	wrapped, err := loadWrappedKeys(ctx, tx.db)
	if err != nil {
		return nil, 0, err
	}
	_, place, err := wrapped.unwrap(masterKey)
	return wrapped, place, err
}

// AddMasterKey begins a rotation: masterKey opens the database too, as the incoming key.
func (tx *Tx) AddMasterKey(ctx context.Context, masterKey authvec.Secret) error {
	return tx.wrap(ctx, tx.keys.dataKey.Reveal(), masterKey)
}

// KeepOnlyMasterKey stops all other keys from opening the database.
func (tx *Tx) KeepOnlyMasterKey(ctx context.Context, masterKey authvec.Secret) error {
	wrapped, place, err := tx.lockMasterKey(ctx, masterKey)
	if err == nil {
		_, err = tx.db.Exec(ctx, `DELETE FROM data_key WHERE wrapped <> $1`, wrapped[place])
	}
	return err
}
