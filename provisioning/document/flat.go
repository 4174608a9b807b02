package document

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// Flat is a subscriber as a command line, a form or a table row has it: one private identity and
// one implicit set. A field with the zero value was not given. An error about a Flat is an
// *ims.FieldError, and [FlatField] gives the short name of the field at fault.
type Flat struct {
	ID string
	// IMPI defaults to the one that a USIM derives from its IMSI.
	IMPI string
	IMSI string
	// MNCLength is 2 or 3, or 0 to take the length from the realm.
	MNCLength int
	IMPUs     []string
	// MSISDNs are international numbers, with or without the plus sign.
	MSISDNs []string
	// NumbersAsWritten makes those MSISDNs that lack a plus sign local numbers, which do not get one.
	NumbersAsWritten bool
	// Ranges are ranges of numbers, each written FIRST..LAST.
	Ranges []string

	Profile     ims.ProfileName
	DisplayName *string
	Enabled     *bool
	Reference   *string

	Digest      Digest
	AKA         AKA // without Constants, RESLength and Iterations
	LineIDs     []string
	GIBAIP      *string // "" while no address is bound
	TrustedNode *bool

	LTEFields
}

// Compose makes the document of a new subscriber, for [Builder.Build]. It may
// return [ErrMNCLength].
func (b Builder) Compose(f Flat) (*Document, error) {
	var publics []PublicIdentity
	if f.IMSI != "" {
		derived, err := b.impiOfSIM(f)
		if err != nil {
			return nil, err
		}
		f.IMPI = cmp.Or(f.IMPI, string(derived))
		publics = []PublicIdentity{{IMPU: "sip:" + string(derived)}}
	}
	if f.IMPI == "" {
		return nil, refuse("impi", "is missing: a subscriber needs an IMPI or an IMSI")
	}
	impi, err := b.ParseIMPI(f.IMPI)
	if err != nil {
		return nil, refuse("impi", "%v", err)
	}
	if publics == nil && len(f.IMPUs) == 0 {
		impu, err := ims.ParseIMPU("sip:" + string(impi))
		if err != nil {
			return nil, refuse("impi", "makes no SIP URI, so an IMPU must be given: the URI %v", err)
		}
		publics = []PublicIdentity{{IMPU: string(impu)}}
	}
	doc := &Document{
		ID:                cmp.Or(f.ID, string(impi)),
		PrivateIdentities: []PrivateIdentity{{IMPI: string(impi)}},
		ImplicitSets:      []ImplicitSet{{PublicIdentities: publics}},
	}
	if err := b.amend(doc, nil, "", Amendment{Flat: f}); err != nil {
		return nil, err
	}
	aka := doc.PrivateIdentities[0].AKA
	if aka != nil && f.IMSI != "" {
		aka.IMSI = &f.IMSI
	}
	return doc, nil
}

var documentPath = regexp.MustCompile(`^(private_identities|implicit_sets|public_identities)(\[\d+\])?\.?|\[\d+\]$`)

// FlatField returns the short name of what an *ims.FieldError is about, such as k for
// private_identities[0].aka.k, or "" if it is about no single field.
func FlatField(field string) string {
	if name, found := lteFieldNames[field]; found {
		return name
	}
	field = documentPath.ReplaceAllString(documentPath.ReplaceAllString(field, ""), "")
	switch field {
	case "digest", "aka", "impis", "alias_group", "psi":
		return ""
	case "digest.realm":
		return "digest_realm"
	case "nba.line_ids":
		return "line_id"
	case "giba.ip":
		return "giba_ip"
	case "service_profile":
		return "profile"
	}
	return field[strings.LastIndexByte(field, '.')+1:]
}
