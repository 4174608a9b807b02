package document

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// ErrMNCLength says that the length of the IMSI's MNC is unknown. The user must give it, because a
// wrong guess would make identities that the SIM never uses.
var ErrMNCLength error = &ims.FieldError{
	Field:   "mnc_length",
	Problem: "is needed, 2 or 3: neither the IMSI nor the realm shows how many digits the MNC has",
}

const mccLength = 3

var (
	msisdnForm = regexp.MustCompile(`^[1-9][0-9]{0,14}$`) // E.164
	localForm  = regexp.MustCompile(`^[0-9]{1,32}$`)
	// temporaryForm is that of the temporary public identity (TS 23.003 13.4B).
	temporaryForm = regexp.MustCompile(`^sip:([0-9]{3})[0-9]{11,12}@ims\.mnc[0-9]{3}\.mcc([0-9]{3})\.3gppnetwork\.org$`)

	numberSeparators = strings.NewReplacer(" ", "", "\u00a0", "", "-", "", "(", "", ")", "")
)

// deriveIMPI returns the IMPI that a USIM derives from its IMSI (TS 23.003 13.2 and 13.3).
func (b Builder) deriveIMPI(f Flat) (ims.IMPI, error) {
	imsi, err := ims.ParseIMSI(f.IMSI)
	if err != nil {
		return "", refuse("imsi", "%v", err)
	}
	if f.MNCLength != 0 && f.MNCLength != 2 && f.MNCLength != 3 {
		return "", refuse("mnc_length", "must be 2 or 3")
	}
	_, domain, _ := strings.Cut(f.IMPI, "@")
	for _, realm := range []string{domain, b.Realm} {
		for _, length := range []int{2, 3} {
			network := fmt.Sprintf(".mnc%03s.mcc%s.", f.IMSI[mccLength:mccLength+length], f.IMSI[:mccLength])
			realmFits := strings.Contains("."+strings.ToLower(realm), network)
			if f.MNCLength == length || f.MNCLength == 0 && realmFits {
				return imsi.IMPI(length), nil
			}
		}
	}
	return "", ErrMNCLength
}

// ParseMSISDN reads an international number as people type it.
func ParseMSISDN(text string) (ims.MSISDN, error) {
	number, err := parseMSISDN("number", text)
	return ims.MSISDN(number), err
}

// parseMSISDN returns a number with its plus sign and nothing else.
func parseMSISDN(field, text string) (string, error) {
	digits := strings.TrimPrefix(numberSeparators.Replace(text), "+")
	if !msisdnForm.MatchString(digits) || strings.Contains(text, "(0)") {
		return "", refuse(field,
			"must be an international number of at most 15 digits, country code first, as in +15550100")
	}
	return "+" + digits, nil
}

// parseAsWritten is like parseMSISDN, but a number without a plus sign does not get one.
func parseAsWritten(field, text string) (string, error) {
	number := numberSeparators.Replace(text)
	if strings.HasPrefix(number, "+") {
		return parseMSISDN(field, text)
	}
	if !localForm.MatchString(number) || strings.Contains(text, "(0)") {
		return "", refuse(field, "must be 1 to 32 digits, or an international number with its plus sign")
	}
	return number, nil
}

// ParseSQN reads a decimal number, or hex digits after 0x. It refuses leading zeros: other systems
// write an SQN as 12 hex digits, which may look decimal.
func ParseSQN(text string) (sqn uint64, ok bool) {
	digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x")
	base := 10
	if isHex {
		base = 16
	}
	sqn, err := strconv.ParseUint(digits, base, 64)
	return sqn, err == nil && (isHex || sqn == 0 || digits[0] != '0')
}

// isTemporary reports whether a USIM derives the identity from its IMSI.
func (p PublicIdentity) isTemporary() bool {
	mcc := temporaryForm.FindStringSubmatch(p.IMPU)
	return mcc != nil && mcc[1] == mcc[2]
}

// isNumber reports whether the identity is the tel or a SIP form of the number.
func (p PublicIdentity) isNumber(number string) bool {
	return p.IMPU == "tel:"+number || strings.HasPrefix(p.IMPU, "sip:"+number+"@")
}

// hasOwnIdentity reports whether the set can register under something other than an IMSI.
func (set *ImplicitSet) hasOwnIdentity() bool {
	for _, p := range set.PublicIdentities {
		if !p.Barred && !p.isTemporary() && !ims.IMPU(p.IMPU).IsWildcard() {
			return true
		}
	}
	return false
}

// barTemporary bars or unbars the set's temporary identities. Barring keeps the IMSI in them from
// being shown to others (TS 23.228 4.3.3.2).
func (set *ImplicitSet) barTemporary(barred bool) {
	for i, p := range set.PublicIdentities {
		if p.isTemporary() {
			set.PublicIdentities[i].Barred = barred
		}
	}
}

func refuse(field, format string, args ...any) error {
	return &ims.FieldError{Field: field, Problem: fmt.Sprintf(format, args...)}
}
