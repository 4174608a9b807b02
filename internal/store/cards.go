package store

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// cardsOnlyIn lists the private identities of a whose card b, which may be nil, does not have.
func cardsOnlyIn(a, b *ims.Subscription) []*ims.PrivateIdentity {
	var cards []*ims.PrivateIdentity
	for i := range a.Privates {
		if p := &a.Privates[i]; p.AKA != nil && (b == nil || !b.Private(p.IMPI).HasCard(p.AKA)) {
			cards = append(cards, p)
		}
	}
	return cards
}

// retireCards keeps the counters of cards that go, so that no SQN is used twice if they come back.
func (tx *Tx) retireCards(ctx context.Context, writes []*write) error {
	var fingerprints [][]byte
	var sqns, cardSQNs []int64
	for _, w := range writes {
		successor := w.sub
		if w.applied.Effect == Deleted {
			successor = nil
		}
		for _, card := range cardsOnlyIn(w.before, successor) {
			state := w.before.State.Private(card.IMPI)
			fingerprints = append(fingerprints, tx.keys.fingerprint(card))
			sqns, cardSQNs = append(sqns, int64(state.SQN)), append(cardSQNs, int64(state.CardSQN))
		}
	}
	if len(fingerprints) == 0 {
		return nil
	}
	_, err := tx.db.Exec(ctx, `
		INSERT INTO retired_card SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bigint[])
		ON CONFLICT (fingerprint) DO UPDATE SET sqn = excluded.sqn, card_sqn = excluded.card_sqn`, fingerprints, sqns, cardSQNs)
	return err
}

// resumeCards gives cards that come back their old counters.
func (tx *Tx) resumeCards(ctx context.Context, writes []*write) error {
	type card struct {
		state *ims.State
		impi  ims.IMPI
	}
	var fingerprints [][]byte
	cards := map[string]card{}
	for _, w := range writes {
		for _, p := range cardsOnlyIn(w.sub, w.before) {
			fingerprint := tx.keys.fingerprint(p)
			fingerprints, cards[string(fingerprint)] = append(fingerprints, fingerprint), card{&w.sub.State, p.IMPI}
		}
	}
	if len(fingerprints) == 0 {
		return nil
	}
	rows, _ := tx.db.Query(ctx, `DELETE FROM retired_card WHERE fingerprint = ANY($1) RETURNING fingerprint, sqn, card_sqn`, fingerprints)
	var fingerprint []byte
	var sqn, cardSQN authvec.SQN
	_, err := pgx.ForEachRow(rows, []any{&fingerprint, &sqn, &cardSQN}, func() error {
		c := cards[string(fingerprint)]
		c.state.ResumeSQN(c.impi, sqn, cardSQN)
		return nil
	})
	return err
}
