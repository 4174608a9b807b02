package masterkey

import (
	"context"
	"errors"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
)

// ErrRotating says that another master key is waiting to replace this one.
var ErrRotating = errors.New("a rotation to another key is under way: give this machine that key and run `quintet key rotate --finish`, or run `quintet key rotate --cancel` here")

// roleOf says whether a rotation is under way, and at which end of it the key is.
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
		switch role, err := tx.MasterKeyRole(ctx, next); {
		case err == nil && role == store.IncomingKey:
			// Audited again, so that it waits for replicas as the first try may not have.
		case err == nil:
			return errors.New("the new master key is the old one: name a file with another key, or one that does not exist yet")
		case !errors.Is(err, store.ErrWrongMasterKey):
			return err
		default:
			if role, err := tx.MasterKeyRole(ctx, current); err != nil {
				return err
			} else if role != store.OnlyKey {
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
	return endRotation(ctx, s, store.AuditRecord{Actor: string(actor), Action: "key.finish"}, key, store.IncomingKey,
		"this is still the old master key: set the new one, here and on every other machine, before you finish")
}

// CancelRotation is FinishRotation the other way round: it takes the old key, and retires the new.
func CancelRotation(ctx context.Context, s *store.Store, actor provisioning.Actor, key authvec.Secret) (bool, error) {
	return endRotation(ctx, s, store.AuditRecord{Actor: string(actor), Action: "key.cancel"}, key, store.OutgoingKey,
		"this is already the new master key: put the old one back, here and on every other machine, before you cancel")
}

func endRotation(ctx context.Context, s *store.Store, record store.AuditRecord, key authvec.Secret, want store.KeyRole, otherwise string) (ended bool, err error) {
	err = s.Transact(ctx, func(tx *store.Tx) error {
		role, err := tx.MasterKeyRole(ctx, key)
		if ended = role == want; err != nil || role == store.OnlyKey {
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
