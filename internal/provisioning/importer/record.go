package importer

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/provisioning"
)

// field names a value of a record. Most are as [provisioning.SimpleField] names them; the tables
// of dumps have others besides.
type field string

// record is a row's values as text. An empty value is one that the row does not have. Lists have
// an item on each line.
type record struct {
	provisioning.Place
	Values  map[field]string
	Guessed bool

	// placeOf, if set, knows better than Place where a field is.
	placeOf func(field) provisioning.Place
}

func (rec *record) where(f field) provisioning.Place {
	if rec.placeOf == nil {
		return rec.Place
	}
	return rec.placeOf(f)
}

func (rec *record) fault(f field, format string, args ...any) error {
	return rec.where(f).Remarkf(string(f), format, args...)
}

func (rec *record) has(f field) bool { return rec.Values[f] != "" }

func (rec *record) secret(f field) provisioning.Secret {
	if !rec.has(f) {
		return provisioning.Secret{}
	}
	return provisioning.NewSecret(rec.Values[f])
}

func (rec *record) optional(f field) *string {
	if !rec.has(f) {
		return nil
	}
	return new(rec.Values[f])
}

// numberSeparators may stand between the phone numbers of one value.
const numberSeparators = ",;|"

// list splits a value at line ends and at the separators.
func (rec *record) list(f field, separators string) (items []string) {
	for item := range strings.FieldsFuncSeq(rec.Values[f], func(r rune) bool { return r == '\n' || strings.ContainsRune(separators, r) }) {
		if item = trim(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// addRecord adds a subscriber, once the steps have brought its record into the common form.
func (r *reading) addRecord(rec *record, steps ...func(*record) error) error {
	for _, step := range append(steps, checkNumbers, r.completeKeys) {
		if err := step(rec); err != nil {
			r.refuse(rec.Place, err)
			return nil
		}
	}
	simple, err := rec.simple()
	if err != nil {
		r.refuse(rec.Place, err)
		return nil
	}
	simple.MNCLength = cmp.Or(simple.MNCLength, r.mncLength)
	size := 0
	for _, value := range rec.Values {
		size += len(value)
	}
	return r.add(provisioning.Row{
		Place: rec.Place, Simple: simple, Size: size, Guessed: rec.Guessed,
		PlaceOf: func(name string) provisioning.Place { return rec.where(field(name)) },
	})
}

var (
	scientific = regexp.MustCompile(`(?m)^[0-9]+([.,][0-9]+)?[Ee]\+[0-9]+$|^[0-9][.,][0-9]+[Ee][0-9]+$`)
	grouped    = regexp.MustCompile(`(?m)^[0-9]{1,3}(,[0-9]{3})+$|^[0-9]+[.,]00?$`)
	// nextURI is a comma or semicolon between two URIs, not within one.
	nextURI = regexp.MustCompile(`(?i)[,;]\s*(sips?:|tel:|\+)|[,;]\s+`)
)

// checkNumbers refuses what a spreadsheet has taken for a number, and so damaged.
func checkNumbers(rec *record) error {
	const remedy = "take it from the original file, and have the spreadsheet read the column as text"
	for _, f := range []field{"imsi", "msisdn", "impi", "impu", "username", "line_id", "k", "opc", "op", "amf", "sqn"} {
		if text := rec.Values[f]; strings.ContainsAny(text, ".,+") && (scientific.MatchString(text) || grouped.MatchString(text)) {
			return rec.fault(f, "was rounded or rewritten as a number: "+remedy)
		}
	}
	const shortestIMSI = 14
	if imsi := rec.Values["imsi"]; isDigits(imsi) && len(imsi) < shortestIMSI {
		return rec.fault("imsi", "has only %d digits, so has probably lost its leading zeros: "+remedy, len(imsi))
	}
	return nil
}

func isDigits(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }

// completeKeys supplies the operator's OP, and names TUAK's keys as TUAK does.
func (r *reading) completeKeys(rec *record) error {
	v := rec.Values
	if v["algorithm"] = strings.ToLower(v["algorithm"]); !rec.has("algorithm") && (rec.has("topc") || rec.has("top")) {
		v["algorithm"] = string(ims.TUAK)
	}
	switch ims.AlgorithmName(v["algorithm"]) {
	case ims.TUAK:
		if !rec.has("topc") && !rec.has("top") {
			v["topc"], v["top"], v["opc"], v["op"] = v["opc"], v["op"], "", ""
		}
	case ims.Milenage, "":
		if rec.has("k") && !rec.has("opc") && !rec.has("op") {
			v["op"] = hexOf(r.op)
		}
	}
	if rec.has("opc") && strings.EqualFold(v["opc"], r.lastOPc) && !strings.EqualFold(v["k"], r.lastK) {
		r.once(&r.report.Warnings, rec.File, "SIMs with different keys have the same OPc, which is then almost surely OP: in a table, give --column opc=op")
	}
	r.lastK, r.lastOPc = v["k"], v["opc"]
	return nil
}

func (rec *record) simple() (_ *provisioning.Simple, err error) {
	v := rec.Values
	if strings.ContainsAny(v["impu"], ",;") {
		v["impu"] = nextURI.ReplaceAllString(v["impu"], " $1")
	}
	s := &provisioning.Simple{
		ID: v["id"], IMPI: v["impi"], IMSI: v["imsi"], IMPUs: rec.list("impu", " |"), MSISDNs: rec.list("msisdn", numberSeparators),
		Profile: ims.ProfileName(v["profile"]), DisplayName: rec.optional("display_name"),
		LineIDs: rec.list("line_id", ""), GIBAIP: rec.optional("giba_ip"),
		Digest: provisioning.Digest{
			Password: rec.secret("password"), HA1MD5: rec.secret("ha1_md5"), HA1SHA256: rec.secret("ha1_sha256"),
			Realm: v["digest_realm"], Username: v["username"],
		},
		AKA: provisioning.AKA{
			Algorithm: ims.AlgorithmName(v["algorithm"]), AMF: v["amf"],
			K: rec.secret("k"), OPc: rec.secret("opc"), OP: rec.secret("op"), TOPc: rec.secret("topc"), TOP: rec.secret("top"),
		},
	}
	if s.Enabled, err = rec.boolean("enabled"); err != nil {
		return nil, err
	}
	if s.AKA.SQN, err = rec.sqn(); err != nil {
		return nil, err
	}
	if s.AKA.INDBits, err = rec.smallNumber("ind_bits"); err != nil {
		return nil, err
	}
	s.MNCLength, err = rec.mncLength()
	return s, err
}

func (rec *record) boolean(f field) (*bool, error) {
	switch strings.ToLower(rec.Values[f]) {
	case "":
		return nil, nil
	case "true", "t", "yes", "y", "1":
		return new(true), nil
	case "false", "f", "no", "n", "0":
		return new(false), nil
	}
	return nil, rec.fault(f, "must be true or false, yes or no, or 1 or 0")
}

func (rec *record) smallNumber(f field) (*uint8, error) {
	if !rec.has(f) {
		return nil, nil
	}
	n, err := strconv.ParseUint(rec.Values[f], 10, 8)
	if err != nil {
		return nil, rec.fault(f, "must be a small whole number")
	}
	return new(uint8(n)), nil
}

func (rec *record) sqn() (*uint64, error) {
	const hexDigits = 12
	switch text := rec.Values["sqn_hex"]; {
	case text != "":
		sqn, err := strconv.ParseUint(text, 16, 64)
		if err != nil || len(text) != hexDigits || rec.has("sqn") {
			return nil, rec.where("sqn_hex").Remarkf("sqn", "must be %d hex digits, leading zeros included, and be given once", hexDigits)
		}
		return &sqn, nil
	case rec.has("sqn"):
		sqn, ok := provisioning.ParseSQN(rec.Values["sqn"])
		if !ok {
			return nil, rec.fault("sqn", "must be a decimal number without leading zeros, or hex after 0x; for a column of %d hex digits give --column sqn=sqn_hex", hexDigits)
		}
		return &sqn, nil
	}
	return nil, nil
}

// mncLength is 0 unless the record states it, or has an MNC that is still as its IMSI spells it.
func (rec *record) mncLength() (int, error) {
	if length, err := rec.smallNumber("mnc_length"); err != nil {
		return 0, err
	} else if length != nil {
		return int(*length), nil
	}
	const mccLength = 3
	mcc, mnc := rec.Values["mcc"], rec.Values["mnc"]
	if len(mcc) == mccLength && (len(mnc) == 2 || len(mnc) == 3) && strings.HasPrefix(rec.Values["imsi"], mcc+mnc) {
		return len(mnc), nil
	}
	return 0, nil
}
