package provisioning

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/quintet-hss/quintet/internal/textfile"
)

const (
	maxListBytes = 32 << 20
	// maxListLine is far above the longest identity.
	maxListLine = 4096
)

// ListEntry is a name in a list of subscribers.
type ListEntry struct {
	Identity string
	Line     int
}

// listHeadings are what a spreadsheet's column of names may be headed with.
var listHeadings = []string{"id", "identity", "impi", "impu", "imsi", "iccid", "msisdn", "number"}

const (
	// zipSignature begins a workbook of Excel or LibreOffice.
	zipSignature = "PK\x03\x04"
	// delimiterHint is what nameOnLine leaves of the line "sep=;", which tells Excel a CSV file's delimiter.
	delimiterHint = "sep="
)

// ReadList reads a list of subscribers with one name on each line. It skips empty lines, comments that begin with
// #, and a heading. An error names the line.
func ReadList(from io.Reader) (entries []ListEntry, err error) {
	buffered := bufio.NewReader(from)
	start, _ := buffered.Peek(len(zipSignature)) // The next read meets any error again.
	if string(start) == zipSignature {
		return nil, errors.New("is a workbook or an archive: save the column of names as CSV or text")
	}
	text, err := io.ReadAll(io.LimitReader(textfile.NewReader(buffered), maxListBytes+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxListBytes {
		return nil, fmt.Errorf("is larger than the limit of %d MB: split it", maxListBytes>>20)
	}
	text = bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n"))
	lines := bufio.NewScanner(bytes.NewReader(bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))))
	lines.Buffer(nil, maxListLine)
	line := 0
	for lines.Scan() {
		line++
		name := nameOnLine(lines.Text())
		first := len(entries) == 0
		switch {
		case name == "" || name[0] == '#':
		case first && (isHeading(name) || name == delimiterHint):
		case first && slices.ContainsFunc(cellDelimiter.Split(name, -1), isHeading):
			return nil, fmt.Errorf("line %d: heads several columns: keep only the column of names", line)
		case roundedNumber.MatchString(name):
			return nil, fmt.Errorf("line %d: %s was rounded by a spreadsheet: "+
				"take it from the original file, and have the spreadsheet read the column as text", line, name)
		case len(entries) == MaxOperations:
			return nil, fmt.Errorf("has more than the limit of %d names: split it", MaxOperations)
		default:
			entries = append(entries, ListEntry{name, line})
		}
	}
	if lines.Err() != nil {
		return nil, fmt.Errorf("line %d: is too long: give one name on each line", line+1)
	}
	if len(entries) == 0 {
		return nil, errors.New("names nobody: give one name on each line")
	}
	return entries, nil
}

func isHeading(cell string) bool {
	return slices.Contains(listHeadings, strings.ToLower(nameOnLine(cell)))
}

var (
	cellDelimiter = regexp.MustCompile(`[,;\t|]`)
	roundedNumber = regexp.MustCompile(`^[0-9]+([.,][0-9]+)?[Ee]\+[0-9]+$`)
	// quotedName is a name in the quotes of a CSV file, or behind what keeps a spreadsheet from taking it for a number.
	quotedName = regexp.MustCompile(`^(?:=?"([^"]*)"|'([+0-9 ]+))$`)
)

// nameOnLine removes what editors and spreadsheets put around a name: white space, invisible marks, the
// delimiters of empty columns, and quotes.
func nameOnLine(line string) string {
	isPadding := func(r rune) bool { return unicode.In(r, unicode.White_Space, unicode.Cf) }
	name := strings.TrimFunc(line, func(r rune) bool { return isPadding(r) || r == ',' || r == ';' })
	return strings.TrimFunc(quotedName.ReplaceAllString(name, "$1$2"), isPadding)
}
