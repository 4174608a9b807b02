package store

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

// referenceOfRow is the reference of subscription s, or NULL. Parsing JSON is slow, so the text is searched first.
// An escape such as \u0000 in one damaged row would fail the whole query, so such a row is not parsed.
const referenceOfRow = `(CASE WHEN strpos(s.data::text, '"reference":') > 0 AND s.data::text !~ '\\u(?!00[1-7])'
	THEN s.data->>'reference' END COLLATE "C")`

// searchCondition returns SQL that is true if the id, the reference or an identity of subscription s contains
// text, in any letter case. argument is the value for @search in that SQL.
//
// PostgreSQL folds only ASCII letters in these columns, and whether it has a collation that folds others
// depends on the server. So text with other letters becomes a regular expression that lists their cases.
func searchCondition(text string) (condition, argument string) {
	contains := `strpos(lower(%s), @search) > 0`
	argument = strings.ToLower(text)
	if strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		contains = `%s ~ @search`
		argument = patternOfAllCases(text)
	}
	condition = fmt.Sprintf(`(%s OR %s OR EXISTS (SELECT FROM identity i WHERE i.subscription = s.key AND %s))`,
		fmt.Sprintf(contains, "s.id"), fmt.Sprintf(contains, referenceOfRow), fmt.Sprintf(contains, "i.name"))
	return condition, argument
}

// patternOfAllCases turns "ün" into "(?:ü|Ü)(?:n|N)". A class such as [üÜ] would match single bytes in
// a database with the encoding SQL_ASCII.
func patternOfAllCases(text string) string {
	var pattern strings.Builder
	for _, r := range text {
		pattern.WriteString("(?:" + regexp.QuoteMeta(string(r)))
		for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
			pattern.WriteString("|" + string(other))
		}
		pattern.WriteString(")")
	}
	return pattern.String()
}
