package store

import (
	"context"
	"unicode"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// maxSpellings is how many spellings of one stem are looked at, and how many domains for each spelling.
const maxSpellings = 16

// OwnedIdentity is a provisioned identity with the id of its subscription.
type OwnedIdentity struct {
	Identity, Subscription string
}

// An index that ignores letter case would slow every import for the sake of a hint. So this query uses the
// primary key: it grows each way in which an identity can begin by one piece of the stem at a time, in each letter
// case, and drops a beginning as soon as no identity has it. "@" is followed by "A" in ASCII, so the last range
// holds all domains.
const identitiesWithStem = `
	WITH RECURSIVE spelling(prefix, pieces) AS (
		SELECT unnest('{"", +, sip:, sip:+, sips:, sips:+, tel:, tel:+}'::text[]) COLLATE "C", 0
		UNION ALL
		SELECT prefix || piece, pieces + 1
		FROM spelling JOIN unnest(@places::int[], @pieces::text[]) p(place, piece) ON place = pieces
		WHERE starts_with(
			(SELECT name FROM identity WHERE name >= prefix || piece ORDER BY name LIMIT 1), prefix || piece))
	SELECT DISTINCT i.name, (SELECT id FROM subscription WHERE key = i.subscription)
	FROM (SELECT prefix FROM spelling WHERE pieces = @length LIMIT @limit) s, LATERAL (
		SELECT * FROM identity WHERE name = prefix
		UNION ALL
		SELECT * FROM identity WHERE name = prefix || '@' || @domain
		UNION ALL
		(SELECT * FROM identity WHERE name > prefix || '@' AND name < prefix || 'A' ORDER BY name LIMIT @limit)) i
	ORDER BY 1`

// IdentitiesLike returns provisioned identities that have the same stem as text (see [ims.SplitIdentity]). If many
// domains have that stem it returns only some, which include those in the domain of text.
func (r *reader) IdentitiesLike(ctx context.Context, text string) ([]OwnedIdentity, error) {
	stem, domain := ims.SplitIdentity(text)
	if stem == "" || len(text) > ims.MaxIdentityLength || postgres.ValidName(text) != text {
		return nil, nil
	}
	var places []int
	var pieces []string
	alternatives := piecesInAllCases(stem)
	for place, spellings := range alternatives {
		for _, piece := range spellings {
			places = append(places, place)
			pieces = append(pieces, piece)
		}
	}
	rows, _ := r.db.Query(ctx, identitiesWithStem, pgx.NamedArgs{
		"places": places,
		"pieces": pieces,
		"length": len(alternatives),
		"domain": domain,
		"limit":  maxSpellings,
	})
	return pgx.CollectRows(rows, pgx.RowToStructByPos[OwnedIdentity])
}

// piecesInAllCases turns "a12b" into {{"a12", "A12"}, {"b", "B"}}. A character that has no other case joins the
// piece before it, so a number is a single piece.
func piecesInAllCases(text string) (pieces [][]string) {
	for _, r := range text {
		cases := []string{string(r)}
		for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
			cases = append(cases, string(other))
		}
		if len(cases) > 1 || len(pieces) == 0 {
			pieces = append(pieces, cases)
			continue
		}
		last := pieces[len(pieces)-1]
		for i := range last {
			last[i] += string(r)
		}
	}
	return pieces
}
