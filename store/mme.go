package store

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
)

// A JSON operator would fail a whole query if one state were damaged, so attachments are found in the text of the
// state. Each begins {"imsi":"...", followed by "purged":true if it is purged, by "mme":{...}, and by "at".

// IsAttached is an SQL condition on subscription_state. It is true if an MME serves any of the cards.
const IsAttached = `strpos(state::text, '","mme":{') > 0`

// usersByMME moves the mark of a purged attachment into its MME, and cuts the MMEs out. That is slow, so the states
// that have one attachment, which is not purged, are first shortened to its MME and counted.
const usersByMME = `
	SELECT split_part(piece, ',"at":', 1), sum(users)::bigint
	FROM (
		SELECT coalesce(
			CASE WHEN split_part(state::text, '"mme":{"host":"', 3) = '' THEN
				'"mme":{' || nullif(split_part(split_part(state::text, '","mme":{', 2), ',"at":', 1), '') END,
			split_part(state::text, '"attachments":', 2)) COLLATE "C", count(*)
		FROM subscription_state GROUP BY 1
	) alike(attachments, users), unnest((string_to_array(
		replace(attachments, '"purged":true,"mme":{', '"mme":{"purged":true,'), '"mme":'))[2:]) piece
	GROUP BY 1 ORDER BY 1`

// MMEUsers counts the cards that are attached at one MME.
type MMEUsers struct {
	// Destination has the host in lower case. If the users' records differ in the route, it has one of them.
	ims.Destination
	Attached int
}

// CountMMEUsers reads the state of every subscription, and returns the MMEs in the order of their names. An MME that
// has purged all its cards is listed too. States that are too damaged to name an MME are left out.
func (r *reader) CountMMEUsers(ctx context.Context) ([]MMEUsers, error) {
	rows, _ := r.db.Query(ctx, usersByMME)
	var all []MMEUsers
	places := map[string]int{}
	var text string
	var count int
	_, err := pgx.ForEachRow(rows, []any{&text, &count}, func() error {
		var found struct {
			ims.Destination
			Purged bool `json:"purged"`
		}
		readable := json.Unmarshal([]byte(text), &found) == nil
		if !readable || found.Host == "" {
			return nil
		}
		found.Host = strings.ToLower(found.Host)
		place, seen := places[found.Host]
		if !seen {
			place = len(all)
			places[found.Host] = place
			all = append(all, MMEUsers{Destination: found.Destination})
		}
		if !found.Purged {
			all[place].Attached += count
		}
		return nil
	})
	slices.SortFunc(all, func(a, b MMEUsers) int { return strings.Compare(a.Host, b.Host) })
	return all, err
}

// ResetMMEs queues an RSR for each MME that any subscription names.
func (s *Store) ResetMMEs(ctx context.Context) error {
	mmes, err := s.CountMMEUsers(ctx)
	if err != nil || len(mmes) == 0 {
		return err
	}
	var entries []entry
	for _, mme := range mmes {
		// No subscription has the key 0.
		entries = append(entries, entry{lane: PushLane, notification: ims.ResetNotification(mme.Destination)})
	}
	return s.Transact(ctx, func(tx *Tx) error {
		_, err := enqueue(ctx, tx.db, entries)
		return err
	})
}

// textOfMME returns text, in lower case, that the state of each user of the MME has.
func textOfMME(host string) string {
	return `","mme":{"host":"` + plainHost.FindString(strings.ToLower(host))
}
