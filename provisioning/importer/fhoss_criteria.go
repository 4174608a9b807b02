package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// maxCriteriaSize bounds, in bytes, FHoSS's tables of filter criteria, which are held in memory. Each value
// counts as valueOverhead bytes more than its text.
const (
	maxCriteriaSize = 32 << 20
	valueOverhead   = 64
)

// The values of spt.type.
const (
	fhossRequestURI = iota
	fhossMethod
	fhossHeader
	fhossSessionCase
	fhossSDP
)

// fhossNone is what FHoSS stores for a number or a link that is not set.
const fhossNone = -1

// fhossServerLayouts are those of application_server. It has 29 columns about Sh, and in later versions two
// more, whose order varies.
func fhossServerLayouts() [][]string {
	columns := strings.Fields("id name server_name default_handling service_info")
	columns = append(columns, slices.Repeat([]string{"sh_permissions"}, 29)...)
	return [][]string{columns, append(slices.Clip(columns), "include_register_1", "include_register_2")}
}

// fhossCriteriaSchemas returns the tables that lead from an impu's id_sp to its filter criteria.
func fhossCriteriaSchemas() []schema {
	layout := func(columns string) [][]string { return [][]string{strings.Fields(columns)} }
	const sptColumns = "condition_negated grp type requesturi method header header_content session_case " +
		"sdp_line sdp_line_content registration_type"
	const serverColumns = "server_name default_handling service_info " +
		"include_register_request include_register_response include_register_1 include_register_2"
	return []schema{
		criteriaSchema("sp", "id", "", layout("id name cn_service_auth")),
		criteriaSchema("sp_ifc", "id_sp", "id_ifc priority", layout("id id_sp id_ifc priority")),
		criteriaSchema("sp_shared_ifc_set", "id_sp", "id_shared_ifc_set", layout("id id_sp id_shared_ifc_set")),
		criteriaSchema("shared_ifc_set", "id_set", "id_ifc priority", layout("id id_set name id_ifc priority")),
		criteriaSchema("ifc", "id", "id_application_server id_tp profile_part_ind",
			layout("id name id_application_server id_tp profile_part_ind")),
		criteriaSchema("tp", "id", "condition_type_cnf", layout("id name condition_type_cnf")),
		criteriaSchema("spt", "id_tp", sptColumns, layout("id id_tp "+sptColumns)),
		criteriaSchema("application_server", "id", serverColumns, fhossServerLayouts()),
	}
}

// criteriaSchema describes a table whose rows are found by the column key, and whose other columns keep
// their names as fields.
func criteriaSchema(table, key, columns string, layouts [][]string) schema {
	fields := map[string]field{"id": unneeded, "name": unneeded}
	fields[key] = "key"
	for column := range strings.FieldsSeq(columns) {
		fields[column] = field(column)
	}
	return schema{
		name:    table,
		marks:   []string{key},
		layouts: layouts,
		fields:  fields,
		add: func(r *reading, rec *record) error {
			r.found++
			r.fhoss.add(table, rec)
			return nil
		},
		lose: func(r *reading, why *Remark) { r.fhoss.fault = cmp.Or(r.fhoss.fault, why) },
	}
}

// fhossCriteria holds FHoSS's tables of filter criteria. They are small, and many subscribers share a row.
type fhossCriteria struct {
	rows map[criteriaKey][]*record
	size int
	// fault is about the first row that could not be read. Any profile may lack that row, so none is made.
	fault *Remark
	// profiles has the result for each id_sp so far, which is nil if there is nothing to carry over.
	profiles map[string]*ims.ServiceProfile
}

type criteriaKey struct{ table, key string }

func (c *fhossCriteria) add(table string, rec *record) {
	for _, value := range rec.Values {
		c.size += len(value) + valueOverhead
	}
	if c.size > maxCriteriaSize {
		tooLarge := rec.remarkf("", "their tables are larger than the limit of %d bytes", maxCriteriaSize)
		c.fault = cmp.Or(c.fault, tooLarge)
		return
	}
	if c.rows == nil {
		c.rows = map[criteriaKey][]*record{}
		c.profiles = map[string]*ims.ServiceProfile{}
	}
	key := criteriaKey{table, rec.Values["key"]}
	c.rows[key] = append(c.rows[key], rec)
}

// fhossProfile returns the service profile of a row of impu, or nil if it has none that can be carried over.
func (r *reading) fhossProfile(impu *record) *ims.ServiceProfile {
	c := &r.fhoss
	id := impu.Values["id_sp"]
	if c.fault != nil {
		text := fmt.Sprintf("no filter criteria are carried over, because of line %d: %s", c.fault.Line, c.fault.Text)
		r.once(&r.report.Warnings, c.fault.File, text)
		return nil
	}
	if c.rows == nil {
		if impu.has("id_sp") {
			r.once(&r.report.NotCarried, impu.File, "filter criteria, since the dump lacks sp_ifc and the other tables")
		}
		return nil
	}
	if profile, ok := c.profiles[id]; ok {
		return profile
	}
	conversion := fhossConversion{reading: r}
	criteria := conversion.criteria(id)
	profile, err := profileOf("fhoss", criteria)
	err = cmp.Or(conversion.err, err)
	if err != nil {
		r.report.Warnings.add(impu.remarkf("id_sp", "the criteria of sp %.20s are not carried over: %v", id, err))
		profile = nil
	}
	c.profiles[id] = profile
	return profile
}

// fhossConversion converts the criteria of one service profile. It keeps the first fault that it finds.
type fhossConversion struct {
	*reading
	err error
}

func (c *fhossConversion) check(err error) { c.err = cmp.Or(c.err, err) }

func (c *fhossConversion) all(table, key string) []*record {
	return c.fhoss.rows[criteriaKey{table, key}]
}

// one returns the row that a link leads to. After a fault it returns an empty row.
func (c *fhossConversion) one(table, id string) *record {
	rows := c.all(table, id)
	if len(rows) != 1 {
		c.check(fmt.Errorf("the table %s has %d rows with the id %.20s", table, len(rows), id))
		return &record{}
	}
	return rows[0]
}

// number returns fhossNone for NULL.
func (c *fhossConversion) number(rec *record, f field) int32 {
	if !rec.has(f) {
		return fhossNone
	}
	number, err := strconv.ParseInt(rec.Values[f], 10, 32)
	if err != nil {
		c.check(fmt.Errorf("%s on line %d is not a number", f, rec.Line))
	}
	return int32(number)
}

// criteria returns those of a service profile, with those of its shared sets written out.
func (c *fhossConversion) criteria(id string) (criteria []ims.IFC) {
	links := slices.Clone(c.all("sp_ifc", id))
	for _, shared := range c.all("sp_shared_ifc_set", id) {
		set := c.all("shared_ifc_set", shared.Values["id_shared_ifc_set"])
		if len(set) == 0 {
			c.check(fmt.Errorf("the shared set on line %d is missing from shared_ifc_set", shared.Line))
		}
		links = append(links, set...)
		if len(links) > maxCriteriaRows {
			break
		}
	}
	rows := 0
	for _, link := range links {
		ifc := c.ifc(link)
		rows++
		if ifc.Trigger != nil {
			rows += len(ifc.Trigger.SPTs)
		}
		if rows > maxCriteriaRows {
			c.check(fmt.Errorf("they have more than %d criteria and conditions", maxCriteriaRows))
			return nil
		}
		criteria = append(criteria, ifc)
	}
	return criteria
}

// maxCriteriaRows is more criteria and conditions than fit into a profile. Links can repeat a row any number
// of times, so the conversion needs a limit of its own.
const maxCriteriaRows = 2000

func (c *fhossConversion) ifc(link *record) ims.IFC {
	rec := c.one("ifc", link.Values["id_ifc"])
	ifc := ims.IFC{
		Priority:          c.number(link, "priority"),
		ApplicationServer: c.server(c.one("application_server", rec.Values["id_application_server"])),
	}
	part := c.number(rec, "profile_part_ind")
	if part != fhossNone {
		var err error
		ifc.ProfilePart, err = enumerated("profile_part_ind", part, ims.ProfileParts)
		c.check(err)
	}
	if c.number(rec, "id_tp") == fhossNone {
		return ifc
	}
	trigger := c.one("tp", rec.Values["id_tp"])
	ifc.Trigger = &ims.TriggerPoint{CNF: c.number(trigger, "condition_type_cnf") > 0}
	for _, point := range c.all("spt", rec.Values["id_tp"]) {
		ifc.Trigger.SPTs = append(ifc.Trigger.SPTs, c.spt(point))
	}
	return ifc
}

func (c *fhossConversion) server(rec *record) ims.ApplicationServer {
	server := ims.ApplicationServer{
		ServerName:              ims.ServerName(rec.Values["server_name"]),
		ServiceInfo:             rec.Values["service_info"],
		IncludeRegisterRequest:  c.number(rec, "include_register_request") > 0,
		IncludeRegisterResponse: c.number(rec, "include_register_response") > 0,
	}
	first := c.number(rec, "include_register_1") > 0
	second := c.number(rec, "include_register_2") > 0
	if first || second {
		server.IncludeRegisterRequest = true
		server.IncludeRegisterResponse = true
	}
	if first != second {
		c.once(&c.report.Warnings, rec.File, "does not name the columns of application_server, so a server that "+
			"gets the REGISTER or its response gets both: dump it with CREATE TABLE to keep them apart")
	}
	handling := c.number(rec, "default_handling")
	if handling != fhossNone {
		var err error
		server.DefaultHandling, err = enumerated("default_handling", handling, ims.DefaultHandlings)
		c.check(err)
	}
	return server
}

func (c *fhossConversion) spt(rec *record) ims.SPT {
	v := rec.Values
	spt := ims.SPT{Negated: c.number(rec, "condition_negated") > 0, Groups: []int32{max(0, c.number(rec, "grp"))}}
	switch c.number(rec, "type") {
	case fhossRequestURI:
		spt.RequestURI = v["requesturi"]
	case fhossMethod:
		spt.Method = v["method"]
	case fhossHeader:
		spt.Header = &ims.SIPHeader{Name: v["header"], Content: v["header_content"]}
	case fhossSessionCase:
		var err error
		spt.SessionCase, err = enumerated("session_case", c.number(rec, "session_case"), ims.SessionCases)
		c.check(err)
	case fhossSDP:
		spt.SessionDescription = &ims.SessionDescription{Line: v["sdp_line"], Content: v["sdp_line_content"]}
	default:
		c.check(fmt.Errorf("the type of the spt on line %d must be 0 to %d", rec.Line, fhossSDP))
	}
	// registration_type has one bit for each type. Naming all types is the same as naming none.
	bits := c.number(rec, "registration_type")
	allBits := int32(1)<<len(ims.RegistrationTypes) - 1
	if spt.Method == "REGISTER" && bits > 0 && bits < allBits {
		for i, kind := range ims.RegistrationTypes {
			if bits&(1<<i) != 0 {
				spt.RegistrationTypes = append(spt.RegistrationTypes, kind)
			}
		}
	}
	return spt
}
