package store

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	// receiptLife is how long a receipt is kept at least.
	receiptLife = 24 * time.Hour
	// receiptPrunePage is how many receipts one statement deletes.
	receiptPrunePage = 1000
)

var (
	// ErrRepeated says that another attempt at the same request has committed first. Nothing was changed.
	ErrRepeated = errors.New("the request has been carried out already")
	// ErrKeyReused says that the receipt under a key is for another request.
	ErrKeyReused = errors.New("was used for a different request: give each request a key of its own")
)

// RequestAttempt is one try at a request that must take effect only once. Its change commits together with a
// receipt, and no second attempt can commit while that receipt exists.
type RequestAttempt struct {
	// A request may hold passwords and keys, so key and request are keyed hashes.
	key, request []byte
	id           string
}

// NewAttempt begins an attempt. key names the request, and must include whose request it is. request is all
// that the request says.
func (s *Store) NewAttempt(key, request []string) RequestAttempt {
	return RequestAttempt{key: s.keys.digest(key), request: s.keys.digest(request), id: rand.Text()}
}

// digest returns a keyed hash of the parts, which differs for any other division of the same bytes.
func (k *keyring) digest(parts []string) []byte {
	mac := hmac.New(sha256.New, k.fingerprints.Reveal())
	mac.Write([]byte("\x00receipt")) // No IMPI begins so, which keeps this apart from the fingerprints of cards.
	for _, part := range parts {
		mac.Write(binary.BigEndian.AppendUint64(nil, uint64(len(part))))
		mac.Write([]byte(part))
	}
	return mac.Sum(nil)
}

type attemptKey struct{}

// Within returns a context in which every transaction that may write belongs to the attempt. Such a transaction
// commits the attempt's receipt too, or fails with ErrRepeated.
func (a RequestAttempt) Within(ctx context.Context) context.Context {
	return context.WithValue(ctx, attemptKey{}, a)
}

// writeReceipt writes the receipt of the attempt that ctx belongs to, if any. It is a transaction's first write, so
// an attempt that runs at the same time waits here until this one has committed or failed.
func (tx *Tx) writeReceipt(ctx context.Context) error {
	a, ok := ctx.Value(attemptKey{}).(RequestAttempt)
	if !ok {
		return nil
	}
	// A snapshot or a dry run changes nothing, and so gets no receipt.
	var readOnly bool
	err := tx.db.QueryRow(ctx, `SELECT current_setting('transaction_read_only')::boolean`).Scan(&readOnly)
	if err != nil || readOnly {
		return err
	}
	var first string
	err = tx.db.QueryRow(ctx, `
		INSERT INTO receipt (key, request, attempt) VALUES ($1, $2, $3)
		ON CONFLICT (key) DO UPDATE SET attempt = receipt.attempt
		RETURNING attempt`, a.key, a.request, a.id).Scan(&first)
	if err == nil && first != a.id {
		return ErrRepeated
	}
	return err
}

// RenewReceipt writes a receipt that holds no other attempt back, and only records that the request took effect.
func (tx *Tx) RenewReceipt(ctx context.Context, a RequestAttempt) error {
	_, err := tx.db.Exec(ctx, `
		INSERT INTO receipt (key, request, attempt) VALUES ($1, $2, $3)
		ON CONFLICT (key) DO UPDATE SET request = excluded.request, attempt = excluded.attempt, at = now()`,
		a.key, a.request, a.id)
	return err
}

// Receipt shows that a request has taken effect.
type Receipt struct {
	// Answer is what SaveAnswer was given, or nil if it has not been called.
	Answer []byte
}

// Receipt returns the receipt of the request that a is an attempt at, or nil if there is none. It may fail with
// ErrKeyReused.
func (s *Store) Receipt(ctx context.Context, a RequestAttempt) (*Receipt, error) {
	var request, sealed []byte
	err := s.pool.QueryRow(ctx, `SELECT request, answer FROM receipt WHERE key = $1`, a.key).Scan(&request, &sealed)
	switch {
	case errors.Is(err, pgx.ErrNoRows):
		return nil, nil
	case err != nil:
		return nil, err
	case !hmac.Equal(request, a.request):
		return nil, ErrKeyReused
	}
	// The caller takes the receipt as proof of the change, which must then survive a failover.
	if err := s.write(ctx, awaitStandbys); err != nil {
		return nil, err
	}
	if sealed == nil {
		return &Receipt{}, nil
	}
	answer, err := s.keys.sealing.Open(nil, nil, sealed, a.key)
	if err != nil {
		return nil, fmt.Errorf("the sealed answer of a receipt does not open: %w", err)
	}
	return &Receipt{Answer: answer}, nil
}

// SaveAnswer seals an answer, and adds it to the attempt's receipt. It does nothing if the attempt has committed none.
func (s *Store) SaveAnswer(ctx context.Context, a RequestAttempt, answer []byte) error {
	sealed := s.keys.sealing.Seal(nil, nil, answer, a.key)
	return s.write(ctx, `UPDATE receipt SET answer = $3 WHERE key = $1 AND attempt = $2`, a.key, a.id, sealed)
}

// PruneReceipts deletes the receipts that are older than a day.
func (s *Store) PruneReceipts(ctx context.Context) error {
	for {
		tag, err := s.pool.Exec(ctx, `
			DELETE FROM receipt WHERE key = ANY(ARRAY(
				SELECT key FROM receipt WHERE at < now() - $1::interval LIMIT $2 FOR UPDATE SKIP LOCKED))`,
			receiptLife, receiptPrunePage)
		if err != nil || tag.RowsAffected() < receiptPrunePage {
			return err
		}
	}
}
