package importer

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

func isXLSX(s *source) bool { return strings.HasPrefix(s.rawHead, "PK\x03\x04") }

// readXLSX reads each visible sheet that has a header.
func readXLSX(s *source) error {
	book, err := openWorkbook(s.raw)
	if err != nil {
		return err
	}
	// A workbook of subscribers may have other sheets that list numbers, so keyed tables count only if it has no other.
	for _, keyed := range []bool{false, true} {
		found, err := s.readSheets(book, keyed)
		if found || err != nil {
			return err
		}
	}
	return fmt.Errorf(
		"no sheet has a header in its first %d rows, with impi, imsi or username and a key or password: add one, or give --column NAME=FIELD",
		maxTitleLines)
}

// readSheets reads the tables of the visible sheets, and reports whether there was any.
func (s *source) readSheets(book *workbook, keyed bool) (found bool, err error) {
	var hidden, headerless []string
	for _, entry := range book.sheets {
		sh := &sheet{source: s, book: book, file: s.name, keyed: keyed}
		if len(book.sheets) > 1 {
			sh.file = fmt.Sprintf("%s[%.31s]", s.name, entry.Name)
		}
		if entry.State != "" && entry.State != "visible" {
			hidden = append(hidden, entry.Name)
			continue
		}
		if err := book.eachElement(entry.part, []string{"row", "mergeCell"}, rowLimit, sh.readElement); err != nil {
			return found, err
		}
		if sh.table != nil {
			found = true
		} else if len(sh.titles) > 0 {
			headerless = append(headerless, entry.Name)
		}
	}
	if !found && !keyed {
		return false, nil // The next reading reports the sheets.
	}
	for _, name := range hidden {
		s.leaveOut("hidden sheets", name)
	}
	for _, name := range headerless {
		s.leaveOut("sheets without a header", name)
	}
	return found, nil
}

type sheet struct {
	*source
	book *workbook
	file string
	// keyed allows the header of a keyed table.
	keyed bool

	line   int
	titles []title
	header int // the line of the header
	table  *table
}

// title is a row above the header.
type title struct {
	line  int
	cells []cell
}

// xmlRow is a row of ECMA-376 part 1, 18.3.1.73.
type xmlRow struct {
	Number int       `xml:"r,attr"`
	Cells  []xmlCell `xml:"c"`
}

type xmlCell struct {
	Reference string   `xml:"r,attr"`
	Type      string   `xml:"t,attr"`
	Style     int      `xml:"s,attr"`
	Formula   *string  `xml:"f"`
	Value     string   `xml:"v"`
	Inline    richText `xml:"is"`
}

func (sh *sheet) readElement(decoder *xml.Decoder, start xml.StartElement) error {
	switch start.Name.Local {
	case "row":
		var row xmlRow
		if err := decoder.DecodeElement(&row, &start); err != nil {
			return damaged(err)
		}
		return sh.readRow(row)
	case "mergeCell":
		var merged struct {
			Range string `xml:"ref,attr"`
		}
		if err := decoder.DecodeElement(&merged, &start); err != nil {
			return damaged(err)
		}
		sh.checkMerge(merged.Range)
	}
	return nil
}

func (sh *sheet) readRow(row xmlRow) error {
	sh.line = max(sh.line+1, row.Number)
	cells, err := sh.book.cells(row)
	if err != nil {
		return err
	}
	switch {
	case sh.table != nil:
		return sh.table.addRow(sh.line, cells)
	case isBlank(cells) || len(sh.titles) == maxTitleLines:
		return nil
	case sh.headerScore(cells, sh.keyed) < 2:
		sh.titles = append(sh.titles, title{sh.line, cells})
		return nil
	}
	table, err := sh.newTable(Place{File: sh.file, Line: sh.line}, namesOf(cells))
	if err != nil {
		return err
	}
	sh.table = table
	sh.header = sh.line
	for _, title := range sh.titles {
		table.aboveHeader(title.line, title.cells)
	}
	return nil
}

// checkMerge refuses a value that is shown in several rows, but stored in only the first.
func (sh *sheet) checkMerge(cells string) {
	from, to, _ := strings.Cut(cells, ":")
	column, first := parseReference(from)
	_, last := parseReference(to)
	spansRows := first > sh.header && last > first
	if sh.table == nil || !spansRows {
		return
	}
	fields := sh.table.fields
	if column > 0 && column <= len(fields) && fields[column-1] != "" {
		place := Place{File: sh.file, Line: first, Column: column}
		sh.refuse(place, errors.New("is merged with the cells below: unmerge them, and give each row its value"))
	}
}

// parseReference reads a reference such as AB12. What it lacks is 0.
func parseReference(reference string) (column, line int) {
	for reference != "" && 'A' <= reference[0] && reference[0] <= 'Z' && column <= maxColumns {
		column = column*('Z'-'A'+1) + int(reference[0]-'A') + 1
		reference = reference[1:]
	}
	line, _ = strconv.Atoi(reference)
	return column, line
}

// cells returns the cells of a row. A row may have empty but formatted cells far to its right, so the
// result ends with the last cell that has a value.
func (b *workbook) cells(row xmlRow) (cells []cell, _ error) {
	last := 0
	for _, c := range row.Cells {
		column, _ := parseReference(c.Reference)
		column = cmp.Or(column, last+1)
		if column <= last || column > maxColumns {
			return nil, errDamaged
		}
		last = column
		value := b.cell(c)
		if value != (cell{}) {
			gap := make([]cell, column-1-len(cells))
			cells = append(cells, gap...)
			cells = append(cells, value)
		}
	}
	return cells, nil
}

func (b *workbook) cell(c xmlCell) cell {
	switch {
	case b.uncalculated && c.Formula != nil && (c.Value == "0" || c.Value == ""):
		// A program that does not calculate formulas writes 0 or nothing in place of their results.
		return cell{kind: brokenCell}
	case c.Type == "inlineStr":
		return cell{text: c.Inline.String()}
	case c.Type == "str":
		return cell{text: unescapeXLSX(c.Value)}
	case c.Type == "e" || c.Value == "" && c.Formula != nil:
		return cell{kind: brokenCell}
	case c.Value == "":
		return cell{}
	case c.Type == "s":
		return b.sharedString(c.Value)
	}
	format := b.formatOf(c.Style)
	if format.date || c.Type == "d" {
		return cell{c.Value, dateCell}
	}
	// A spreadsheet keeps 15 digits of a number, and may store even a whole one with an exponent.
	const inexact = 1e15
	number, err := strconv.ParseFloat(c.Value, 64)
	switch {
	case err != nil || number != math.Trunc(number):
		return cell{c.Value, numberCell}
	case math.Abs(number) >= inexact:
		return cell{strconv.FormatFloat(number, 'E', -1, 64), numberCell}
	}
	return cell{fmt.Sprintf("%0*.0f", format.digits, number), numberCell}
}
