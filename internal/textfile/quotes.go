package textfile

import "regexp"

var curlyQuotes = regexp.MustCompile(`^[“”„‘’‚«»].*[“”‘’«»]$`)

// InCurlyQuotes reports whether text is between the marks that a word processor puts for " and '.
func InCurlyQuotes(text string) bool { return curlyQuotes.MatchString(text) }
