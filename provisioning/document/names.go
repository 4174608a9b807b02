package document

import (
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// ParseIMPI reads a private identity. One without a domain gets the realm.
func (b Builder) ParseIMPI(text string) (ims.IMPI, error) {
	if text != "" && !strings.Contains(text, "@") {
		text += "@" + b.Realm
	}
	return ims.ParseIMPI(text)
}

// ParseIMPU reads a user's public identity. Text without a scheme is a tel URI if it has the form
// +digits, and otherwise a SIP URI. A SIP URI without a domain gets the realm.
func (b Builder) ParseIMPU(text string) (ims.IMPU, error) {
	qualified := strings.Contains(text, "@")
	scheme, _, hasScheme := strings.Cut(text, ":")
	switch {
	case text == "" || strings.HasSuffix(text, ":"):
		return ims.ParseIMPU(text)
	case hasScheme && !strings.Contains(scheme, "@"):
	case text[0] == '+' && !qualified:
		text = "tel:" + text
	default:
		text = "sip:" + text
	}
	if !qualified && !strings.HasPrefix(strings.ToLower(text), "tel:") {
		text += "@" + b.Realm
	}
	return ims.ParseIMPU(text)
}

// IDOf returns the id that a document has or defaults to, or "" if it has no valid IMPI.
func (b Builder) IDOf(doc *Document) string {
	if doc.ID != "" || len(doc.PrivateIdentities) == 0 {
		return doc.ID
	}
	impi, _ := b.ParseIMPI(doc.PrivateIdentities[0].IMPI)
	return string(impi)
}

// ParseIdentity reads text that may be a private or a public identity. It returns the canonical
// form, or "" if the text is neither.
func (b Builder) ParseIdentity(text string) string {
	isNumber := strings.HasPrefix(text, "+") && !strings.Contains(text, "@")
	impi, err := b.ParseIMPI(text)
	if err == nil && !isNumber {
		return string(impi)
	}
	// A PSI may be only a domain (TS 23.003 13.5), which must not get the realm appended.
	impu, err := ims.ParseIMPU(text)
	if err == nil && strings.Contains(text, ".") {
		return string(impu)
	}
	if impu, err := b.ParseIMPU(text); err == nil {
		return string(impu)
	}
	readings := b.NumberReadings(text)
	if len(readings) > 0 {
		return readings[0]
	}
	return ""
}
