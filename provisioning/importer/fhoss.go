package importer

import (
	"cmp"
	"encoding/hex"
	"errors"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

const (
	fhossIMPI dumpTable = "impi"      // staged under its id_imsu
	fhossLink dumpTable = "impi_impu" // staged under its id_impi
	fhossIMPU dumpTable = "impu"      // staged under its id
)

var (
	fhossIMPILayouts = [][]string{
		strings.Fields("id id_imsu identity k auth_scheme default_auth_scheme amf op sqn ip " +
			"line_identifier zh_uicc_type zh_key_life_time zh_default_auth_scheme"),
		strings.Fields("id id_imsu identity k auth_scheme default_auth_scheme amf op opc sqn ip " +
			"line_identifier zh_uicc_type zh_key_life_time zh_default_auth_scheme"),
	}
	fhossLinkLayout = strings.Fields("id id_impi id_impu user_state")
	fhossIMPULayout = strings.Fields(
		"id identity type barring user_state id_sp id_implicit_set id_charging_info wildcard_psi display_name psi_activation can_register")

	fhossIMPIColumns = map[string]field{
		"id": "id", "id_imsu": "key", "identity": "impi", "k": "k",
		"auth_scheme": "auth_scheme", "default_auth_scheme": "default_auth_scheme",
		"amf": "amf", "op": "op", "opc": "opc", "sqn": "sqn_hex", "ip": "giba_ip", "line_identifier": "line_id",
	}
	fhossBinary      = []field{"k", "amf", "op", "opc"}
	fhossLinkColumns = map[string]field{"id": unneeded, "id_impi": "key", "id_impu": "id_impu"}
	fhossIMPUColumns = map[string]field{
		"id": "key", "identity": "impu", "type": "type", "barring": "barring",
		"id_sp": "id_sp", "id_implicit_set": "set", "wildcard_psi": "wildcard_psi",
		"display_name": "display_name", "psi_activation": "psi_activation", "can_register": "can_register",
	}
)

// The bits of auth_scheme.
const (
	fhossAKA    = 1 | 2
	fhossDigest = 4 | 8 | 16 | 128
	fhossGIBA   = 32
	fhossNBA    = 64
)

// The values of impu.type.
const (
	fhossUser        = "0"
	fhossDistinctPSI = "1"
	fhossWildcardPSI = "2"
)

// putFHoSSIMPI stages an IMPI under the id of its IMSU, which is FHoSS's name for a subscription. An
// IMPI without an IMSU becomes a subscription of its own.
func (r *reading) putFHoSSIMPI(rec *record) error {
	imsu, _ := strconv.Atoi(rec.Values["key"])
	if imsu <= 0 {
		rec.Values["key"] = "impi-" + rec.Values["id"]
	}
	return r.put(fhossIMPI, rec)
}

// joinFHoSS makes a subscription of each IMSU.
func (r *reading) joinFHoSS() error {
	err := r.eachPage(fhossIMPI, func(imsus []string, impis staged) error {
		links, err := r.take(fhossLink, impis.values("id"))
		if err != nil {
			return err
		}
		impus, err := r.take(fhossIMPU, links.values("id_impu"))
		if err != nil {
			return err
		}
		for _, imsu := range imsus {
			if err := r.addIMSU(impis[imsu], links, impus); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	identitiesErr := r.skipRest(fhossIMPU, "this public identity belongs to no private identity")
	linksErr := r.skipRest(fhossLink, "this link belongs to no private identity")
	return cmp.Or(identitiesErr, linksErr)
}

func (r *reading) addIMSU(impis []*record, links, impus staged) error {
	doc := &document.Document{}
	sets := map[string]int{}
	row := inputRow{Place: impis[0].Place, Entry: document.Entry{Document: doc}}
	row.Additions.profiles = map[string]*ims.ServiceProfile{}
	for _, rec := range impis {
		own := links[rec.Values["id"]]
		if len(own) == 0 && r.staged[fhossLink] {
			r.skip(rec.Place, "%.255s has no public identity", rec.Values["impi"])
			continue
		}
		private, err := r.fhossPrivate(rec)
		if len(own) == 0 {
			err = errors.New("its public identities are missing: dump the tables impu and impi_impu too")
		}
		for i := 0; i < len(own) && err == nil; i++ {
			public := r.only(impus[own[i].Values["id_impu"]])
			if public == nil {
				err = own[i].fault("id_impu",
					"names a row of impu that is missing, or that another IMSU has: correct or remove the link")
			} else {
				err = r.addFHoSSPublic(&row, sets, private.IMPI, public)
			}
		}
		if err != nil {
			r.refuse(rec.Place, err)
			return nil
		}
		doc.PrivateIdentities = append(doc.PrivateIdentities, private)
		row.Guessed = row.Guessed || rec.Guessed
	}
	if len(doc.PrivateIdentities) == 0 {
		return nil
	}
	for i, set := range doc.ImplicitSets {
		if len(set.IMPIs) == len(doc.PrivateIdentities) {
			doc.ImplicitSets[i].IMPIs = nil
		}
	}
	return r.add(row)
}

// addFHoSSPublic puts a public identity into its implicit set, and lets impi use that set. sets maps
// FHoSS's id of each set so far to its index in the row's document.
func (r *reading) addFHoSSPublic(row *inputRow, sets map[string]int, impi string, rec *record) error {
	doc := row.Document
	v := rec.Values
	public := document.PublicIdentity{
		IMPU:        v["impu"],
		Barred:      rec.has("barring") && v["barring"] != "0",
		DisplayName: v["display_name"],
	}
	switch v["type"] {
	case fhossUser, "":
		if v["can_register"] == "0" {
			r.once(&r.report.NotCarried, rec.File, "can_register: any identity of an implicit set can register")
		}
	case fhossWildcardPSI:
		public.IMPU = cmp.Or(v["wildcard_psi"], public.IMPU)
		fallthrough
	case fhossDistinctPSI:
		public.PSI = &ims.PSI{Inactive: v["psi_activation"] == "0"}
	default:
		return rec.fault("type", "must be 0, 1 or 2")
	}
	profile := r.fhossProfile(rec)
	if profile != nil {
		row.Additions.profiles[public.IMPU] = profile
	}
	name := v["set"]
	number, _ := strconv.Atoi(name)
	if number <= 0 {
		name = "impu-" + v["key"]
	}
	_, known := sets[name]
	if !known {
		sets[name] = len(doc.ImplicitSets)
		doc.ImplicitSets = append(doc.ImplicitSets, document.ImplicitSet{})
	}
	set := &doc.ImplicitSets[sets[name]]
	if !slices.Contains(set.IMPIs, impi) {
		set.IMPIs = append(set.IMPIs, impi)
	}
	sameIMPU := func(p document.PublicIdentity) bool { return p.IMPU == public.IMPU }
	if !slices.ContainsFunc(set.PublicIdentities, sameIMPU) {
		set.PublicIdentities = append(set.PublicIdentities, public)
	}
	return nil
}

// fhossPrivate gives an IMPI the credentials that its schemes allow. FHoSS has one secret, k, for
// both AKA and Digest, and often allows both schemes although k is a binary key. Where AKA is allowed,
// k therefore becomes a password only if it is text or Digest is the default scheme.
func (r *reading) fhossPrivate(rec *record) (private document.PrivateIdentity, err error) {
	v := rec.Values
	private.IMPI = v["impi"]
	schemes, err := strconv.Atoi(v["auth_scheme"])
	if err != nil {
		return private, rec.fault("auth_scheme", "must be a number")
	}
	preferred, _ := strconv.Atoi(v["default_auth_scheme"])
	k, _ := hex.DecodeString(v["k"]) // sqlTarget.fill wrote the hex, so it is valid.
	password := strings.TrimRight(string(k), "\x00")
	isText := ims.CheckText(password, maxStagedValue) == nil
	hasReplacement := strings.ContainsRune(strings.ToValidUTF8(password, ""), utf8.RuneError)
	grewAsUTF8 := len(k) > opSize && preferred&fhossAKA != 0 && utf8.RuneCountInString(password) != len(password)
	if hasReplacement || grewAsUTF8 {
		return private, rec.fault("k", "was changed by saving the dump as text: dump again with mysqldump --hex-blob")
	}
	if schemes&fhossAKA != 0 && len(k) > 0 {
		private.AKA, err = fhossCard(rec, k)
		if err != nil {
			return private, err
		}
	}
	if schemes&fhossGIBA != 0 && rec.has("giba_ip") {
		private.GIBA = &document.GIBA{IP: v["giba_ip"]}
	}
	isPassword := isText || preferred&fhossDigest != 0 || schemes&fhossAKA == 0
	digest := schemes&fhossDigest != 0 && password != "" && isPassword
	line := schemes&fhossNBA != 0 && rec.has("line_id")
	if digest && line {
		r.report.NotCarried.add(rec.remarkf("",
			"%.255s may not have both a password and a line (TS 33.203 P.4.2): it keeps the line only if that is its default scheme",
			private.IMPI))
		digest = preferred != fhossNBA
		line = preferred == fhossNBA
	}
	if line {
		private.NBA = &document.NBA{LineIDs: []string{v["line_id"]}}
	}
	if digest {
		private.Digest = &document.Digest{Password: document.NewSecret(password)}
		r.use(loginOption)
		if cmp.Or(r.login, loginOf(private.IMPI)) == BareLogin {
			private.Digest.Username = BareLogin.nameIn(private.IMPI)
		}
	}
	return private, nil
}

// fhossCard returns the AKA credential of an IMPI. As FHoSS does, it pads or cuts k to 16 bytes, and
// uses opc only if op is zero.
func fhossCard(rec *record, k []byte) (*document.AKA, error) {
	key := make([]byte, opSize)
	copy(key, k)
	aka := &document.AKA{K: document.NewSecret(hex.EncodeToString(key)), AMF: rec.Values["amf"]}
	isZero := func(f field) bool { return strings.Trim(rec.Values[f], "0") == "" }
	if isZero("op") && !isZero("opc") {
		aka.OPc = rec.secret("opc")
	} else {
		aka.OP = document.NewSecret(cmp.Or(rec.Values["op"], strings.Repeat("00", opSize)))
	}
	var err error
	aka.SQN, err = rec.sqn()
	return aka, err
}
