package importer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	varOut = regexp.MustCompile(`(?mi)^\s*var[_ ]?out(_list)?\s*:`)
	// cardLine has a key among other values.
	cardLine = regexp.MustCompile(`\S\s+[[:xdigit:]]{32}|[[:xdigit:]]{32}\s+\S`)
)

// noTransportKey has the ways in which a header says that the keys are in the clear, as plainName
// spells them.
var noTransportKey = []string{"", "none", "no", "na"}

func isVendor(s *source) bool { return varOut.MatchString(s.head) }

// batch is one order in a SIM vendor's output file: a header, Var_Out, and a line for each card.
type batch struct {
	*source
	table *table // nil within the header
	// namesFollow says that Var_Out has its list on the next line.
	namesFollow bool
	encrypted   bool
	quantity    int
	quantityAt  Place
	cards       int
}

func readVendor(s *source) error {
	b := &batch{source: s}
	l := s.lines()
	for l.next() {
		var err error
		line := trim(l.Text())
		name, value, isHeader := strings.Cut(line, ":")
		switch {
		case line == "" || line[0] == '*':
		case b.namesFollow:
			err = b.readNames(l.place(), line)
		case isHeader:
			if b.table != nil {
				b.end()
				b = &batch{source: s}
			}
			err = b.readHeader(l.place(), plainName(name), trim(value))
		case b.table != nil:
			err = b.readCard(l.place(), strings.Fields(line))
		case cardLine.MatchString(line):
			err = l.place().remarkf("",
				"looks like a card, but follows a line with a colon, which begins a header: remove that line, or name the columns with Var_Out")
		}
		if err != nil {
			return err
		}
	}
	if err := l.err(); err != nil {
		return err
	}
	if b.table == nil {
		return errors.New("ends without a Var_Out line that names the columns: is the file cut short?")
	}
	b.end()
	return nil
}

func (b *batch) readHeader(place Place, name, value string) (err error) {
	switch {
	case name == "quantity":
		b.quantity, err = strconv.Atoi(strings.NewReplacer(",", "", ".", "", " ", "").Replace(value))
		if err != nil {
			return place.remarkf("Quantity", "must be the number of cards")
		}
		b.quantityAt = place
	case strings.HasPrefix(name, "transportkey") && !slices.Contains(noTransportKey, plainName(value)):
		b.encrypted = true
		if !b.transport.kStated {
			return place.remarkf("", "the header names a transport key: %s", transportRemedy)
		}
	case name == "varout" || name == "varoutlist":
		return b.readNames(place, value)
	}
	return nil
}

func (b *batch) readNames(place Place, list string) (err error) {
	b.namesFollow = list == ""
	if b.namesFollow {
		return nil
	}
	names := strings.Split(strings.Trim(list, "/"), "/")
	for i := range names {
		names[i] = trim(names[i])
	}
	if b.transport.k != nil && !b.encrypted {
		b.once(&b.report.Warnings, b.name,
			"the header names no transport key, but the keys were decrypted with the one given")
	}
	b.table, err = b.newTable(place, names)
	return err
}

func (b *batch) readCard(place Place, values []string) error {
	b.cards++
	if len(values) != len(b.table.names) {
		b.refuse(place, fmt.Errorf(
			"has %d values, but Var_Out names %d: give one for each, with no spaces within it",
			len(values), len(b.table.names)))
		return nil
	}
	cells := make([]cell, len(values))
	for i, value := range values {
		cells[i].text = value
	}
	return b.table.addRow(place.Line, cells)
}

func (b *batch) end() {
	if b.quantityAt.Line > 0 && b.quantity != b.cards {
		b.refuse(b.quantityAt, fmt.Errorf(
			"the quantity is %d, but %d cards follow: get the whole file, or correct the line if cards were taken out",
			b.quantity, b.cards))
	}
}
