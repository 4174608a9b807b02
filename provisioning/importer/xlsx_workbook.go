package importer

import (
	"archive/zip"
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Limits on a workbook, in bytes. The file and its shared strings have to be in memory.
const (
	maxWorkbook      = 32 << 20
	maxSharedStrings = 32 << 20
	maxUnpacked      = 512 << 20
)

var errDamaged = errors.New("is damaged, or is no xlsx workbook: save it again as xlsx or CSV")

type limitError struct {
	what  string
	limit int
}

var rowLimit = limitError{"a row", maxLine}

func (e *limitError) Error() string {
	return fmt.Sprintf(
		"%s is larger than the limit of %d bytes: save the sheet as CSV, which may be of any size",
		e.what, e.limit)
}

// damaged hides an error of the XML or ZIP reader, which may repeat a part of the file.
func damaged(err error) error {
	if limit, ok := errors.AsType[*limitError](err); ok {
		return limit
	}
	return errDamaged
}

// workbook is as much of ECMA-376 as reading values takes. The libraries for it unpack large parts
// into temporary files, which would leave keys on the disk.
type workbook struct {
	parts    map[string]*zip.File
	unpacked uint64
	sheets   []sheetEntry
	// strings has all shared strings one after another, and ends has the offset at which each ends.
	strings []byte
	ends    []uint32
	// formats has the format of each cell style.
	formats []numberFormat
	// uncalculated says that a program has left the formulas for a spreadsheet to work out.
	uncalculated bool
}

type sheetEntry struct {
	Name  string `xml:"name,attr"`
	State string `xml:"state,attr"`
	ID    string `xml:"id,attr"`
	part  string
}

// calculation is calcPr of ECMA-376 part 1, 18.2.2.
type calculation struct {
	OnLoad bool `xml:"fullCalcOnLoad,attr"`
}

type relationship struct {
	ID     string `xml:"Id,attr"`
	Type   string `xml:"Type,attr"`
	Target string `xml:"Target,attr"`
}

func openWorkbook(r io.Reader) (*workbook, error) {
	packed, err := io.ReadAll(io.LimitReader(r, maxWorkbook+1))
	if err != nil {
		return nil, err
	}
	if len(packed) > maxWorkbook {
		return nil, &limitError{"the workbook", maxWorkbook}
	}
	archive, err := zip.NewReader(bytes.NewReader(packed), int64(len(packed)))
	if err != nil {
		return nil, errDamaged
	}
	b := &workbook{parts: map[string]*zip.File{}}
	for _, file := range archive.File {
		b.parts[strings.ToLower(strings.ReplaceAll(file.Name, `\`, "/"))] = file
	}
	return b, b.readContents()
}

// maxEntries bounds the sheets of a workbook, and the relationships of a part.
const maxEntries = 10_000

// relationshipsOf reads the relationships of a part, or of the whole package if source is "". It makes each
// Target the name of a part (ECMA-376 part 2).
func (b *workbook) relationshipsOf(source string) (relationships []relationship, err error) {
	folder, name := path.Split(source)
	err = decodeEach(b, folder+"_rels/"+name+".rels", "Relationship", func(r relationship) bool {
		if !path.IsAbs(r.Target) {
			r.Target = path.Join("/", folder, r.Target)
		}
		r.Target = strings.TrimPrefix(r.Target, "/")
		relationships = append(relationships, r)
		return len(relationships) < maxEntries && len(r.ID)+len(r.Type)+len(r.Target) < maxStagedValue
	})
	return relationships, err
}

// mainPart returns the name of the part that lists the sheets. If the package names none, it is the usual one.
func (b *workbook) mainPart() string {
	relationships, _ := b.relationshipsOf("")
	for _, r := range relationships {
		if path.Base(r.Type) == "officeDocument" {
			return r.Target
		}
	}
	return "xl/workbook.xml"
}

func (b *workbook) readContents() error {
	main := b.mainPart()
	err := decodeEach(b, main, "sheet", func(entry sheetEntry) bool {
		b.sheets = append(b.sheets, entry)
		return len(b.sheets) < maxEntries && len(entry.Name)+len(entry.State)+len(entry.ID) < maxStagedValue
	})
	if err != nil {
		return err
	}
	if len(b.sheets) == 0 {
		return errDamaged // The package may be another kind of document, such as a text.
	}
	err = decodeEach(b, main, "calcPr", func(c calculation) bool {
		b.uncalculated = c.OnLoad
		return true
	})
	if err != nil {
		return err
	}
	relationships, err := b.relationshipsOf(main)
	if err != nil {
		return err
	}
	for _, r := range relationships {
		switch path.Base(r.Type) {
		case "sharedStrings":
			err = b.readSharedStrings(r.Target)
		case "styles":
			err = b.readStyles(r.Target)
		}
		if err != nil {
			return err
		}
		for j := range b.sheets {
			if b.sheets[j].ID == r.ID {
				b.sheets[j].part = r.Target
			}
		}
	}
	return nil
}

func (b *workbook) readSharedStrings(part string) error {
	const sizeOfEnd = 4
	fits := true
	err := decodeEach(b, part, "si", func(text richText) bool {
		b.strings = append(b.strings, text.String()...)
		b.ends = append(b.ends, uint32(len(b.strings)))
		fits = len(b.strings)+sizeOfEnd*len(b.ends) <= maxSharedStrings
		return fits
	})
	if !fits {
		return &limitError{"the workbook's text", maxSharedStrings}
	}
	return err
}

func (b *workbook) sharedString(index string) cell {
	i, err := strconv.Atoi(index)
	switch {
	case err != nil || i < 0 || i >= len(b.ends):
		return cell{kind: brokenCell}
	case i == 0:
		return cell{text: string(b.strings[:b.ends[0]])}
	}
	return cell{text: string(b.strings[b.ends[i-1]:b.ends[i]])}
}

// decodeEach visits the elements of a name. If visit returns false, the workbook counts as damaged.
func decodeEach[T any](b *workbook, part, name string, visit func(T) bool) error {
	return b.eachElement(part, []string{name}, rowLimit, func(decoder *xml.Decoder, start xml.StartElement) error {
		var element T
		if err := decoder.DecodeElement(&element, &start); err != nil {
			return damaged(err)
		}
		if ok := visit(element); !ok {
			return errDamaged
		}
		return nil
	})
}

// eachElement finds the elements of these names in a part. visit must read each to its end.
func (b *workbook) eachElement(
	part string, names []string, limit limitError, visit func(*xml.Decoder, xml.StartElement) error,
) error {
	const maxDepth = 100
	file := b.parts[strings.ToLower(part)]
	if file == nil {
		return errDamaged
	}
	// Package zip fails if a part is larger than its stated size, so that size can be trusted.
	b.unpacked += min(file.UncompressedSize64, maxUnpacked+1)
	if b.unpacked > maxUnpacked {
		return &limitError{"the unpacked workbook", maxUnpacked}
	}
	content, err := file.Open()
	if err != nil {
		return errDamaged
	}
	defer content.Close()
	in := &budgetReader{Reader: bufio.NewReader(content), exceeded: &limit}
	decoder := xml.NewDecoder(in)
	depth := 0
	for depth < maxDepth {
		in.left = limit.limit
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return damaged(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			if !slices.Contains(names, token.Name.Local) {
				depth++
			} else if err := visit(decoder, token); err != nil {
				return err
			}
		case xml.EndElement:
			depth--
		}
	}
	return errDamaged
}

// budgetReader keeps the XML decoder from holding more than an element's limit.
type budgetReader struct {
	*bufio.Reader
	left     int
	exceeded error
}

func (r *budgetReader) ReadByte() (byte, error) {
	r.left--
	if r.left < 0 {
		return 0, r.exceeded
	}
	return r.Reader.ReadByte()
}

// richText is the text of a cell. It leaves out the phonetic runs, which a spreadsheet does not show.
type richText struct {
	Text string   `xml:"t"`
	Runs []string `xml:"r>t"`
}

func (t richText) String() string { return unescapeXLSX(t.Text + strings.Join(t.Runs, "")) }

var xlsxEscape = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

// unescapeXLSX follows ECMA-376 part 1, 22.9.2.19.
func unescapeXLSX(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	return xlsxEscape.ReplaceAllStringFunc(text, func(escape string) string {
		code, _ := strconv.ParseUint(strings.Trim(escape, "_x"), 16, 16) // xlsxEscape matches only hex.
		return string(rune(code))
	})
}
