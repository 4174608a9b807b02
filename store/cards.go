package store

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// cardsOnlyIn lists the private identities that have a card (an AKA key) in a, and not the same card in b.
// b may be nil.
func cardsOnlyIn(a, b *ims.Subscription) []*ims.PrivateIdentity {
	var cards []*ims.PrivateIdentity
	for i := range a.Privates {
		p := &a.Privates[i]
		if p.AKA != nil && (b == nil || !b.Private(p.IMPI).HasCard(p.AKA)) {
			cards = append(cards, p)
		}
	}
	return cards
}

// retireCards saves the SQN counters of the cards that the writes delete or replace. If such a card is
// provisioned again, resumeCards continues its counter, so that no SQN is used twice.
func (tx *Tx) retireCards(ctx context.Context, writes []*write) error {
	var fingerprints [][]byte
	var sqns, lowestFresh, provisionedSQNs []int64
	var indBits []*uint8
	for _, w := range writes {
		successor := w.sub
		if w.applied.Effect == Deleted {
			successor = nil
		}
		for _, card := range cardsOnlyIn(w.before, successor) {
			state := w.before.State.Private(card.IMPI)
			fingerprints = append(fingerprints, tx.keys.fingerprint(card))
			sqns = append(sqns, int64(state.SQN))
			lowestFresh = append(lowestFresh, int64(state.LowestFreshSQNMS))
			indBits = append(indBits, card.AKA.INDBits)
			provisionedSQNs = append(provisionedSQNs, int64(state.ProvisionedSQN))
		}
	}
	if len(fingerprints) == 0 {
		return nil
	}
	_, err := tx.db.Exec(ctx, `
		INSERT INTO retired_card
		SELECT * FROM unnest($1::bytea[], $2::bigint[], $3::bigint[], $4::bigint[], $5::smallint[])
		ON CONFLICT (fingerprint) DO UPDATE SET
			sqn = excluded.sqn, unreported = excluded.unreported,
			provisioned_sqn = excluded.provisioned_sqn, ind_bits = excluded.ind_bits`,
		fingerprints, sqns, lowestFresh, provisionedSQNs, indBits)
	return err
}

// resumeCards looks for new cards among the retired ones, and gives those that it finds their saved
// counters.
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
			fingerprints = append(fingerprints, fingerprint)
			cards[string(fingerprint)] = card{&w.sub.State, p.IMPI}
		}
	}
	if len(fingerprints) == 0 {
		return nil
	}
	rows, _ := tx.db.Query(ctx, `
		DELETE FROM retired_card WHERE fingerprint = ANY($1)
		RETURNING fingerprint, sqn, unreported, provisioned_sqn`, fingerprints)
	var fingerprint []byte
	var retired ims.PrivateState
	columns := []any{&fingerprint, &retired.SQN, &retired.LowestFreshSQNMS, &retired.ProvisionedSQN}
	_, err := pgx.ForEachRow(rows, columns, func() error {
		c := cards[string(fingerprint)]
		retired.IMPI = c.impi
		c.state.ResumeSQN(retired)
		return nil
	})
	return err
}

// AdvanceRetiredCards does for the saved counters of retired cards what ims.Subscription.AdvanceSQNs does
// for provisioned ones. It returns the number of retired cards.
func (tx *Tx) AdvanceRetiredCards(ctx context.Context, policy *ims.Policy, steps uint32) (int, error) {
	tag, err := tx.db.Exec(ctx, `
		UPDATE retired_card SET sqn = least(sqn + ($1::bigint << coalesce(ind_bits, $2::int)), $3)`,
		int64(steps), int(policy.Sequence.INDBits), int64(authvec.MaxSQN))
	return int(tag.RowsAffected()), err
}
