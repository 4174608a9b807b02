package importer

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// nextURI is a comma or semicolon between two URIs, not within one.
var nextURI = regexp.MustCompile(`(?i)[,;]\s*(sips?:|tel:|\+)|[,;]\s+`)

// flat converts a record whose fields have the names that [document.FlatField] gives.
func (rec *record) flat() (_ *document.Flat, err error) {
	v := rec.Values
	if strings.ContainsAny(v["impu"], ",;") {
		v["impu"] = nextURI.ReplaceAllString(v["impu"], " $1")
	}
	s := &document.Flat{
		ID:          v["id"],
		IMPI:        v["impi"],
		IMSI:        v["imsi"],
		IMPUs:       rec.list("impu", " |"),
		MSISDNs:     rec.list("msisdn", numberSeparators),
		Profile:     ims.ProfileName(v["profile"]),
		DisplayName: rec.optional("display_name"),
		LineIDs:     rec.list("line_id", ""),
		GIBAIP:      rec.optional("giba_ip"),
		Digest: document.Digest{
			Password:  rec.secret("password"),
			HA1MD5:    rec.secret("ha1_md5"),
			HA1SHA256: rec.secret("ha1_sha256"),
			Realm:     v["digest_realm"],
			Username:  v["username"],
		},
		AKA: document.AKA{
			Algorithm: ims.AlgorithmName(v["algorithm"]),
			AMF:       v["amf"],
			K:         rec.secret("k"),
			OPc:       rec.secret("opc"),
			OP:        rec.secret("op"),
			TOPc:      rec.secret("topc"),
			TOP:       rec.secret("top"),
		},
	}
	s.Enabled, err = rec.boolean("enabled")
	if err != nil {
		return nil, err
	}
	s.AKA.SQN, err = rec.sqn()
	if err != nil {
		return nil, err
	}
	s.AKA.INDBits, err = rec.smallNumber("ind_bits")
	if err != nil {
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
	text := rec.Values["sqn_hex"]
	switch {
	case text != "":
		sqn, err := strconv.ParseUint(text, 16, 64)
		if err != nil || len(text) != hexDigits || rec.has("sqn") {
			return nil, rec.where("sqn_hex").remarkf("sqn",
				"must be %d hex digits, leading zeros included, and be given once",
				hexDigits)
		}
		return &sqn, nil
	case rec.has("sqn"):
		sqn, ok := document.ParseSQN(rec.Values["sqn"])
		if !ok {
			return nil, rec.fault("sqn",
				"must be a decimal number without leading zeros, or hex after 0x; for a column of %d hex digits give --column sqn=sqn_hex",
				hexDigits)
		}
		return &sqn, nil
	}
	return nil, nil
}

// mncLength returns the length that the record states, or else that of its MNC, or else 0. A
// spreadsheet may have dropped the MNC's leading zero, so the MNC counts only if it matches the IMSI.
func (rec *record) mncLength() (int, error) {
	length, err := rec.smallNumber("mnc_length")
	if err != nil {
		return 0, err
	}
	if length != nil {
		return int(*length), nil
	}
	const mccLength = 3
	mcc := rec.Values["mcc"]
	mnc := rec.Values["mnc"]
	if len(mcc) == mccLength && (len(mnc) == 2 || len(mnc) == 3) && strings.HasPrefix(rec.Values["imsi"], mcc+mnc) {
		return len(mnc), nil
	}
	return 0, nil
}
