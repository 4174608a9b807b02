package command

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/urfave/cli/v2"
)

var lineBreak = regexp.MustCompile(`[:;]?\s*\n\s*`)

// OneLine joins the lines of text, and spells out what a terminal would act on instead of showing.
func OneLine(text string) string {
	text = lineBreak.ReplaceAllStringFunc(strings.TrimSpace(text), func(gap string) string {
		if gap[0] == ':' {
			return ": "
		}
		return "; "
	})
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// PrintWarnings writes each warning to standard error, as one line.
func PrintWarnings(c *cli.Context, warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(c.App.ErrWriter, "quintet: warning:", OneLine(warning))
	}
}
