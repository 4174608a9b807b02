package store

import (
	"context"
	"maps"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// privatesOnlyIn lists the private identities on a card that sub, which may be nil, does not have with the same K
// and IMSI.
func privatesOnlyIn(sim ims.SIM, sub *ims.Subscription) (privates []*ims.PrivateIdentity) {
	for _, p := range sim.Privates {
		var other *ims.PrivateIdentity
		if sub != nil {
			other = sub.Private(p.IMPI)
		}
		if !other.HasCard(p.AKA) || other.AKA.IMSI != p.AKA.IMSI {
			privates = append(privates, p)
		}
	}
	return privates
}

// retiredNames returns the IMPIs under which the counter of p's card is saved. A card may come back with its IMSI
// but another IMPI, so one of the names is always an IMPI that is derived from the IMSI.
func retiredNames(p *ims.PrivateIdentity) []ims.IMPI {
	if p.AKA.IMSI == "" || p.AKA.IMSI == p.IMPI.IMSI() {
		return []ims.IMPI{p.IMPI}
	}
	return []ims.IMPI{p.IMPI, p.AKA.IMSI.IMPI(2)}
}

// formerNames returns the IMPIs under which a counter of p's card may have been saved.
func formerNames(p *ims.PrivateIdentity) []ims.IMPI {
	if p.AKA.IMSI == "" {
		return []ims.IMPI{p.IMPI}
	}
	names := []ims.IMPI{p.IMPI, p.AKA.IMSI.IMPI(2), p.AKA.IMSI.IMPI(3)}
	slices.Sort(names)
	return slices.Compact(names)
}

// retiredCard is a row of the table retired_card.
type retiredCard struct {
	counter ims.Counter
	indBits *uint8
}

// cardsToRetire returns what retireCards must save, by fingerprint.
func (tx *Tx) cardsToRetire(writes []*write) map[string]retiredCard {
	cards := map[string]retiredCard{}
	for _, w := range writes {
		successor := w.sub
		if w.applied.Effect == Deleted {
			successor = nil
		}
		for _, sim := range w.before.SIMs() {
			counter := sim.Counter()
			for _, p := range privatesOnlyIn(sim, successor) {
				for _, name := range retiredNames(p) {
					fingerprint := string(tx.keys.fingerprint(name, p.AKA))
					cards[fingerprint] = retiredCard{counter.Merge(cards[fingerprint].counter), p.AKA.INDBits}
				}
			}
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
	cards := tx.cardsToRetire(writes)
	for _, fingerprint := range slices.Sorted(maps.Keys(cards)) {
		card := cards[fingerprint]
		fingerprints = append(fingerprints, []byte(fingerprint))
		sqns = append(sqns, int64(card.counter.SQN))
		lowestFresh = append(lowestFresh, int64(card.counter.LowestFreshSQNMS))
		provisionedSQNs = append(provisionedSQNs, int64(card.counter.ProvisionedSQN))
		indBits = append(indBits, card.indBits)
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
	type arrival struct {
		sim     ims.SIM
		isNew   bool // The subscription did not have the card under any IMPI.
		retired ims.Counter
	}
	var fingerprints [][]byte
	var arrivals []*arrival
	byFingerprint := map[string][]*arrival{}
	for _, w := range writes {
		for _, sim := range w.sub.SIMs() {
			a := &arrival{sim: sim, isNew: w.before == nil || len(w.before.SIM(sim.AKA()).Privates) == 0}
			arrivals = append(arrivals, a)
			for _, p := range privatesOnlyIn(sim, w.before) {
				for _, name := range formerNames(p) {
					fingerprint := tx.keys.fingerprint(name, p.AKA)
					fingerprints = append(fingerprints, fingerprint)
					byFingerprint[string(fingerprint)] = append(byFingerprint[string(fingerprint)], a)
				}
			}
		}
	}
	if len(fingerprints) == 0 {
		return nil
	}
	rows, _ := tx.db.Query(ctx, `
		DELETE FROM retired_card WHERE fingerprint = ANY($1)
		RETURNING fingerprint, sqn, unreported, provisioned_sqn`, fingerprints)
	var fingerprint []byte
	var retired ims.Counter
	columns := []any{&fingerprint, &retired.SQN, &retired.LowestFreshSQNMS, &retired.ProvisionedSQN}
	_, err := pgx.ForEachRow(rows, columns, func() error {
		for _, a := range byFingerprint[string(fingerprint)] {
			a.retired = a.retired.Merge(retired)
		}
		return nil
	})
	for _, a := range arrivals {
		switch {
		case a.retired == ims.Counter{}:
		case a.isNew:
			a.sim.Resume(a.retired)
		default:
			a.sim.CatchUp(a.retired)
		}
	}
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
