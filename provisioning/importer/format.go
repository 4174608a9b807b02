package importer

import (
	"errors"
	"strings"
)

// format is one kind of file.
type format struct {
	name string
	// fits judges by the start of a file.
	fits func(*source) bool
	read func(*source) error
	// tabular says that a transport key can apply.
	tabular bool
}

// formats lists the formats, those that are recognised more surely first.
func formats() []format {
	return []format{
		{"xlsx", isXLSX, readXLSX, true},
		{"open5gs", isOpen5GS, readOpen5GS, false},
		{"pyhss", isPyHSSList, readPyHSSList, false},
		{"json", isJSON, readJSON, false},
		{"yaml", isYAML, readYAML, false},
		{"vendor", isVendor, readVendor, true},
		{"sql", isSQL, readSQL, false},
		{"srsran", isSRSRAN, readSRSRAN, false},
		{"csv", isCSV, readCSV, true},
		{"pysim", isPySim, readPySim, true},
		{"htdigest", isHtdigest, readHtdigest, false},
	}
}

// Formats returns the names of the formats.
func Formats() (names []string) {
	for _, f := range formats() {
		names = append(names, f.name)
	}
	return names
}

// unreadable has the remedies for files that are often tried, by their first bytes.
var unreadable = map[string]string{
	"SQLite format 3\x00": "is an SQLite database, whose newest changes may be in another file: import the output of `sqlite3 FILE .dump`",
	"\xD0\xCF\x11\xE0":    "is an old Excel file, or has a password: save it as xlsx without a password, or as CSV",
	"\x1F\x8B":            "is compressed: unpack it, as in `zcat FILE | quintet import -`",
	"```":                 "is a block of Markdown: remove the lines with ```",
	"PGDMP":               "is an archive of pg_dump: import the output of `pg_restore -f - FILE`",
	"-----BEGIN PGP":      "is encrypted: decrypt it, as in `gpg -d FILE | quintet import -`",
}

func (s *source) recognise() (*format, error) {
	for start, remedy := range unreadable {
		if strings.HasPrefix(s.rawHead, start) {
			return nil, errors.New(remedy)
		}
	}
	if s.format != nil {
		return s.format, nil
	}
	for _, f := range formats() {
		if f.fits(s) {
			return &f, nil
		}
	}
	switch {
	case s.headErr != nil:
		return nil, s.headErr
	case strings.TrimSpace(s.head) == "":
		return nil, errors.New("is empty")
	}
	return nil, errors.New("is in no known format: a table needs a header with impi, imsi or username, which --column NAME=FIELD can name; " +
		"--format names one of " + strings.Join(Formats(), ", "))
}
