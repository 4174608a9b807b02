package importer

import (
	"encoding/xml"
	"regexp"
	"strings"
)

// numberFormat is as much of how a number is shown as changes its meaning (ECMA-376 part 1, 18.8.31).
type numberFormat struct {
	// date says that the number counts days, and was typed as something else, such as 3/7.
	date bool
	// digits is the width up to which zeros are put in front.
	digits int
}

var (
	// formatLiteral is text, an escaped or padding character, or a colour, locale or condition.
	formatLiteral = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]`)
	zeroPadding   = regexp.MustCompile(`^0{1,64}$`)
)

func parseNumberFormat(code string) numberFormat {
	if zeroPadding.MatchString(code) {
		return numberFormat{digits: len(code)}
	}
	return numberFormat{date: strings.ContainsAny(formatLiteral.ReplaceAllString(code, ""), "dmyhsDMYHS")}
}

// builtInFormat knows the formats that a workbook need not define (18.8.30).
func builtInFormat(id int) numberFormat {
	commonDate := 14 <= id && id <= 22 || 45 <= id && id <= 47
	asianDate := 27 <= id && id <= 36 || 50 <= id && id <= 58
	return numberFormat{date: commonDate || asianDate}
}

// xmlStyleList is numFmts, which defines formats, or cellXfs, which gives each style its format.
type xmlStyleList struct {
	Formats []struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	} `xml:"numFmt"`
	Styles []struct {
		Format int `xml:"numFmtId,attr"`
	} `xml:"xf"`
}

// maxStyleList bounds such a list in bytes. Excel stops at 65,490 styles.
const maxStyleList = 32 << 20

func (b *workbook) readStyles(part string) error {
	defined := map[int]numberFormat{}
	lists := []string{"numFmts", "cellXfs"}
	limit := limitError{"the list of styles", maxStyleList}
	return b.eachElement(part, lists, limit, func(decoder *xml.Decoder, start xml.StartElement) error {
		var list xmlStyleList
		if err := decoder.DecodeElement(&list, &start); err != nil {
			return damaged(err)
		}
		for _, format := range list.Formats {
			defined[format.ID] = parseNumberFormat(format.Code)
		}
		b.formats = b.formats[:0]
		for _, style := range list.Styles {
			format, ok := defined[style.Format]
			if !ok {
				format = builtInFormat(style.Format)
			}
			b.formats = append(b.formats, format)
		}
		return nil
	})
}

func (b *workbook) formatOf(style int) numberFormat {
	if style < 0 || style >= len(b.formats) {
		return numberFormat{}
	}
	return b.formats[style]
}
