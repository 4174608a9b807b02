package masterkey

import (
	"context"
	"errors"

	"github.com/quintet-hss/quintet/authvec"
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

// FinishRotation retires the old master key. It takes the new one, which proves that it was kept.
// It reports whether a rotation was under way.
func FinishRotation(ctx context.Context, s *store.Store, actor provisioning.Actor, key authvec.Secret) (bool, error) {
	record := store.AuditRecord{Actor: string(actor), Action: "key.finish"}
	return endRotation(ctx, s, record, key, store.IncomingKey,
		"this is still the old master key: set the new one, here and on every other machine, before you finish")
}

// CancelRotation is FinishRotation the other way round: it takes the old key, and retires the new.
func CancelRotation(ctx context.Context, s *store.Store, actor provisioning.Actor, key authvec.Secret) (bool, error) {
	record := store.AuditRecord{Actor: string(actor), Action: "key.cancel"}
	return endRotation(ctx, s, record, key, store.OutgoingKey,
		"this is already the new master key: put the old one back, here and on every other machine, before you cancel")
}

// endRotation makes key the only one, if its role is want. otherwise is the error for the other role.
func endRotation(
	ctx context.Context,
	s *store.Store,
	record store.AuditRecord,
	key authvec.Secret,
	want store.KeyRole,
	otherwise string,
) (ended bool, err error) {
	err = s.Transact(ctx, func(tx *store.Tx) error {
		role, err := tx.MasterKeyRole(ctx, key)
		ended = role == want
		if err != nil || role == store.OnlyKey {
			return err
		} else if !ended {
			return errors.New(otherwise)
		}
		if err := tx.KeepOnlyMasterKey(ctx, key); err != nil {
			return err
		}
		return tx.Audit(ctx, record)
	})
	return ended, err
}
