package importer

import (
	"errors"
	"strings"
)

// format is one kind of file. To add a format:
//
//  1. Write its fits and read functions in a file of their own. htdigest.go is a short example, and
//     pysim.go is one for a table. A database dump needs only an entry in schemas, in sql_tables.go,
//     and a join that [Reader.read] calls if a subscriber is spread over several tables.
//  2. List it in formats, before any format whose fits would accept its files too.
//  3. Put a sample into testdata/samples, and its subscribers into expected.json there. The tests then
//     import the sample in several encodings. Add a fuzz target to fuzz_test.go.
//  4. Call [reading.use] wherever the format reads an option, and add a case to unused_test.go.
//  5. Describe the format in docs/importing.md, and name it in the help in cmd/quintet/import.go.
type format struct {
	// name is the value of --format.
	name string
	// fits reports whether a file is in this format. It looks only at source.head or source.rawHead.
	fits func(*source) bool
	// read calls addRecord for each subscriber, refuse for a bad row, skip for a subscriber that cannot
	// use IMS, and leaveOut for a column that is not carried over. Its error ends the file.
	read func(*source) error
	// tabular says that the format is read through a [table], so a transport key can decrypt its keys.
	tabular bool
}

// formats lists the formats in the order in which they are tried. The first that fits is taken.
func formats() []format {
	return []format{
		{"xlsx", isXLSX, readXLSX, true},
		{"asterisk", isAsterisk, readAsterisk, false},
		{"freeswitch", isFreeSWITCH, readFreeSWITCH, false},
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

// unreadable maps the first bytes of files that operators often try, but that cannot be imported, to
// the remedy.
var unreadable = map[string]string{
	"SQLite format 3\x00": "is an SQLite database, whose newest changes may be in another file: " +
		"import the output of `sqlite3 FILE .dump`",
	"\xD0\xCF\x11\xE0": "is an old Excel file, or has a password: save it as xlsx without a password, or as CSV",
	"\x1F\x8B":         "is compressed: unpack it, as in `zcat FILE | quintet import -`",
	"```":              "is a block of Markdown: remove the lines with ```",
	"\x6D\xE2\x99\x81": mongoDumpRemedy, // mongodump --archive
	"PGDMP":            "is an archive of pg_dump: import the output of `pg_restore -f - FILE`",
	"-----BEGIN PGP":   "is encrypted: decrypt it, as in `gpg -d FILE | quintet import -`",
}

// recognise returns the format that --format names, or else the first that fits the file.
func (s *source) recognise() (*format, error) {
	for start, remedy := range unreadable {
		if strings.HasPrefix(s.rawHead, start) {
			return nil, errors.New(remedy)
		}
	}
	if isBSON(s.rawHead) {
		return nil, errors.New(mongoDumpRemedy)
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
	return nil, errors.New("is in no known format: " +
		"a table needs a header with impi, imsi or username, or with id or msisdn and what to change, " +
		"which --column NAME=FIELD can name; " +
		"--format names one of " + strings.Join(Formats(), ", "))
}
