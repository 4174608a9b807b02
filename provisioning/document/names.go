package document

import (
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// ParseIMPI reads a private identity. One without a domain gets the realm.
func (s Builder) ParseIMPI(text string) (ims.IMPI, error) {
	if text != "" && !strings.Contains(text, "@") {
		text += "@" + s.Realm
	}
	return ims.ParseIMPI(text)
}

// ParseIMPU reads a user's public identity. Without a scheme, +digits is a tel URI and all else a
// SIP URI; a SIP URI without a domain gets the realm.
func (s Builder) ParseIMPU(text string) (ims.IMPU, error) {
	qualified := strings.Contains(text, "@")
	switch scheme, _, hasScheme := strings.Cut(text, ":"); {
	case text == "" || strings.HasSuffix(text, ":"):
		return ims.ParseIMPU(text)
	case hasScheme && !strings.Contains(scheme, "@"):
	case text[0] == '+' && !qualified:
		text = "tel:" + text
	default:
		text = "sip:" + text
	}
	if !qualified && !strings.HasPrefix(strings.ToLower(text), "tel:") {
		text += "@" + s.Realm
	}
	return ims.ParseIMPU(text)
}

// IDOf returns the id that a document has or defaults to, or "" if it has no valid IMPI.
func (s Builder) IDOf(doc *Document) string {
	if doc.ID != "" || len(doc.PrivateIdentities) == 0 {
		return doc.ID
	}
	impi, _ := s.ParseIMPI(doc.PrivateIdentities[0].IMPI)
	return string(impi)
}

// ParseIdentity reads text that may be a private or a public identity. It returns the canonical
// form, or "" if the text is neither.
func (s Builder) ParseIdentity(text string) string {
	isNumber := strings.HasPrefix(text, "+") && !strings.Contains(text, "@")
	if impi, err := s.ParseIMPI(text); err == nil && !isNumber {
		return string(impi)
	}
	// A PSI may be only a domain (TS 23.003 13.5), which must not get the realm appended.
	if impu, err := ims.ParseIMPU(text); err == nil && strings.Contains(text, ".") {
		return string(impu)
	}
	if impu, err := s.ParseIMPU(text); err == nil {
		return string(impu)
	}
	return ""
}
