package store

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/jackc/pgx/v5"
	"github.com/segmentio/encoding/json"
)

// A search finds any part of a text, which no plain index can serve. So one that finds few has to read every
// subscription, and the test that it applies to each must be cheap. That rough test looks for the text anywhere in
// the stored JSON. Only the rows that pass it get the exact test.

// search adds the condition that a subscription contains one of the texts, or has the id owner.
func (q *listQuery) search(owner string, texts ...string) {
	isOwner := `s.id = ` + q.argument(owner)
	var rough []string
	exact := []string{isOwner}
	for _, text := range texts {
		rough = append(rough, q.mayContain(text))
		exact = append(exact, q.contains(text))
	}
	mayContainAny := anyOf(rough)
	if digits := sharedDigits(texts); digits != "" {
		mayContainAny = inTurn(q.hasPiece(digits), mayContainAny)
	}
	q.rough = append(q.rough, anyOf([]string{isOwner, mayContainAny}))
	q.exact = append(q.exact, anyOf(exact))
}

var severalDigits = regexp.MustCompile(`[0-9]{4,}`)

// sharedDigits returns a run of digits that all texts have, or "". Folding the case of a row is most of the rough
// test's cost, and digits rule rows out without it. The last run is taken, since many numbers begin alike.
func sharedDigits(texts []string) string {
	for _, digits := range slices.Backward(severalDigits.FindAllString(texts[0], -1)) {
		lacksThem := func(text string) bool { return !strings.Contains(text, digits) }
		if !slices.ContainsFunc(texts, lacksThem) {
			return digits
		}
	}
	return ""
}

// inTurn is AND with a fixed order. The planner would order the operands by its own estimate.
func inTurn(first, second string) string {
	return fmt.Sprintf(`CASE WHEN %s THEN %s ELSE false END`, first, second)
}

// searchedValue matches the stored JSON up to any character of a value that is searched besides the identities.
const searchedValue = `"(?:display_name|reference|username)":"(?:[^"\\]|\\u....|\\[^u])*`

// contains returns SQL that is true if the id, an identity, a display name, a login name or the reference of
// subscription s contains text, in any letter case.
//
// PostgreSQL folds only ASCII letters in these columns, and whether it has a collation that folds others
// depends on the server. So the text becomes a regular expression that lists the cases of each letter. A JSON
// operator would fail the whole query if one row were damaged, so the JSON is searched as text.
func (q *listQuery) contains(text string) string {
	pattern := q.argument(patternOfAllCases(text))
	quoted, _ := json.Marshal(text) // Every string can be encoded.
	escaped := string(quoted[1 : len(quoted)-1])
	return anyOf([]string{
		`s.id ~ ` + pattern,
		`s.data::text COLLATE "C" ~ ` + q.argument(searchedValue+patternOfAllCases(escaped)),
		`EXISTS (SELECT FROM identity WHERE subscription = s.key AND name ~ ` + pattern + ` OFFSET 0)`,
	})
}

// patternOfAllCases turns "ün" into "(?:ü|Ü)(?:n|N)". A class such as [üÜ] would match single bytes in
// a database with the encoding SQL_ASCII.
func patternOfAllCases(text string) string {
	var pattern strings.Builder
	for _, r := range text {
		pattern.WriteString("(?:" + regexp.QuoteMeta(string(r)))
		for _, other := range otherCases(r) {
			pattern.WriteString("|" + other)
		}
		pattern.WriteString(")")
	}
	return pattern.String()
}

func otherCases(r rune) (cases []string) {
	for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
		cases = append(cases, string(other))
	}
	return cases
}

// storedWords are in the JSON of most subscriptions. Every row would pass the rough test for a part of one, such as
// "lena", so the test cuts that word out first. A word that is missing here costs only time.
var storedWords = []string{
	`"privates":`, `"impi":`, `"digest":`, `"realm":`, `"username":`, `"aka":`, `"imsi":`, `"iccid":`,
	`"algorithm":"milenage"`, `"amf":32768`, `"sets":`, `"publics":`, `"impu":`, `"barred":true`, `"profile":`,
	`"display_name":`, `"alias_group":`, `"reference":`,
}

// maxProfileWords bounds how many names of profiles the rough test cuts out.
const maxProfileWords = 8

// profileWords returns the stored form of the profiles' names that contain a search. They are not searched, and many
// subscriptions have them, so they are cut out as [storedWords] are.
func profileWords(ctx context.Context, db querier, search string) ([]string, error) {
	if len(search) < telling {
		return nil, nil
	}
	rows, _ := db.Query(ctx, `
		SELECT '"profile":"' || name || '"'
		FROM (SELECT name FROM service_profile UNION SELECT name FROM eps_profile) p
		WHERE strpos(lower(name), $1) > 0 ORDER BY name LIMIT $2`, strings.ToLower(search), maxProfileWords)
	return pgx.CollectRows(rows, pgx.RowTo[string])
}

// plainText matches ASCII that JSON stores without escapes.
var plainText = regexp.MustCompile(`[^"\\<>&\x00-\x1f\x{7f}-\x{10ffff}]+`)

const (
	// telling is the length of a plain piece that few rows have by chance.
	telling = 3
	// maxRoughLetters is how many letters outside ASCII the rough test looks for.
	maxRoughLetters = 4
)

// rowText is what the rough test searches.
const rowText = `(s.id || s.data::text)`

// mayContain returns SQL that is true wherever that of [listQuery.contains] is, and seldom elsewhere. It looks for the
// longest plain piece of text, and for the first letters that are outside ASCII. Each test reads the whole row, so the
// one that rules most rows out comes first.
func (q *listQuery) mayContain(text string) string {
	longest := ""
	for _, piece := range plainText.FindAllString(text, -1) {
		if len(piece) > len(longest) {
			longest = piece
		}
	}
	var letters []string
	for _, r := range text {
		if r > unicode.MaxASCII && len(letters) < maxRoughLetters {
			letters = append(letters, q.hasLetter(r))
		}
	}
	first, second := q.hasPiece(longest), allOf(letters)
	if len(longest) < telling {
		first, second = second, first
	}
	return inTurn(first, second)
}

func (q *listQuery) hasLetter(r rune) string {
	var tests []string
	for _, letter := range append(otherCases(r), string(r)) {
		tests = append(tests, rowText+` LIKE `+q.argument("%"+letter+"%"))
	}
	return anyOf(tests)
}

func (q *listQuery) hasPiece(piece string) string {
	piece = strings.ToLower(piece)
	text := rowText
	for _, word := range slices.Concat(q.profileWords, storedWords) {
		if piece != "" && strings.Contains(strings.ToLower(word), piece) {
			text = fmt.Sprintf(`replace(%s, %s, '')`, text, q.argument(word))
		}
	}
	if strings.ContainsFunc(piece, unicode.IsLetter) {
		text = `lower(` + text + `)`
	}
	return fmt.Sprintf(`strpos(%s, %s) > 0`, text, q.argument(piece))
}
