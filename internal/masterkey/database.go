package masterkey

import (
	"context"
	"errors"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
)

// ErrRotating says that another master key is waiting to replace this one.
var ErrRotating = errors.New("a rotation to another key is under way: " +
	"give this machine that key and run `quintet key rotate --finish`, or run `quintet key rotate --cancel` here")

// roleOf says whether key is the only one, or the old or the new key of a rotation.
func roleOf(ctx context.Context, s *store.Store, key authvec.Secret) (role store.KeyRole, err error) {
	err = s.Transact(ctx, func(tx *store.Tx) error {
		role, err = tx.MasterKeyRole(ctx, key)
		return err
	})
	return role, err
}

// beginRotation lets next open the database as well as current. Asking again changes nothing.
func beginRotation(ctx context.Context, s *store.Store, actor provisioning.Actor, current, next authvec.Secret) error {
	return s.Transact(ctx, func(tx *store.Tx) error {
		role, err := tx.MasterKeyRole(ctx, next)
		switch {
		case err == nil && role == store.IncomingKey:
			// An earlier run added the key, but may have stopped before the replicas had it. Writing the
			// audit record again makes this commit wait for them.
		case err == nil:
			return errors.New("the new master key is the old one: " +
				"name a file with another key, or one that does not exist yet")
		case !errors.Is(err, store.ErrWrongMasterKey):
			return err
		default:
			currentRole, err := tx.MasterKeyRole(ctx, current)
			if err != nil {
				return err
			}
			if currentRole != store.OnlyKey {
				return ErrRotating
			}
			if err := tx.AddMasterKey(ctx, next); err != nil {
				return err
			}
		}
		return tx.Audit(ctx, store.AuditRecord{Actor: string(actor), Action: "key.rotate"})
	})
}

// FinishRotation retires the old master key. The settings must give the new one, which proves that it was
// kept. It reports whether a rotation was under way.
func FinishRotation(ctx context.Context, db *store.Store, s *settings.Settings, by provisioning.Actor) (bool, error) {
	return finishing.run(ctx, db, s, by)
}

// CancelRotation is FinishRotation the other way round: the settings give the old key, and the new one is
// retired.
func CancelRotation(ctx context.Context, db *store.Store, s *settings.Settings, by provisioning.Actor) (bool, error) {
	return cancelling.run(ctx, db, s, by)
}

// ending is one of the two ways to end a rotation.
type ending struct {
	action   string        // for the audit log
	keeps    store.KeyRole // the role of the key that stays
	otherKey string        // the error if it is given the other key
}

var (
	finishing = ending{
		action:   "key.finish",
		keeps:    store.IncomingKey,
		otherKey: "this is still the old master key: set the new one, here and on every other machine, before you finish",
	}
	cancelling = ending{
		action:   "key.cancel",
		keeps:    store.OutgoingKey,
		otherKey: "this is already the new master key: put the old one back, here and on every other machine, before you cancel",
	}
)

// run keeps the settings' key. It reads that key under the lock, since otherwise a rotation could put
// the key that is about to be retired into the file.
func (e ending) run(ctx context.Context, db *store.Store, s *settings.Settings, by provisioning.Actor) (bool, error) {
	unlock, err := lockRotation(s)
	if err != nil {
		return false, err
	}
	defer unlock()
	key, err := Load(s)
	if err != nil {
		return false, err
	}
	return e.apply(ctx, db, by, secret(key))
}

// apply makes key the only one, if it has the role that stays.
func (e ending) apply(
	ctx context.Context, db *store.Store, by provisioning.Actor, key authvec.Secret,
) (ended bool, err error) {
	err = db.Transact(ctx, func(tx *store.Tx) error {
		role, err := tx.MasterKeyRole(ctx, key)
		ended = role == e.keeps
		if err != nil || role == store.OnlyKey {
			return err
		}
		if !ended {
			return errors.New(e.otherKey)
		}
		if err := tx.KeepOnlyMasterKey(ctx, key); err != nil {
			return err
		}
		return tx.Audit(ctx, store.AuditRecord{Actor: string(by), Action: e.action})
	})
	return ended, err
}
