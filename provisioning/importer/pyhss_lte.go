package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// These tables of PyHSS add LTE service to its subscribers.
const (
	pyHSSAPN            dumpTable = "apn"
	pyHSSRoamingRule    dumpTable = "roaming_rule"
	pyHSSRoamingNetwork dumpTable = "roaming_network"
	pyHSSRouting        dumpTable = "subscriber_routing" // staged under its subscriber_id
)

// maxPyHSSSharedRows bounds each table that the subscribers share, because those are held in memory.
const maxPyHSSSharedRows = 10_000

// pyHSSSubscriberLTE are the columns of subscriber that are about LTE. Each has a field of its own name.
var pyHSSSubscriberLTE = []field{
	"subscriber_id", "default_apn", "apn_list", "ue_ambr_ul", "ue_ambr_dl", "nam", "subscribed_rau_tau_timer",
	"roaming_enabled", "roaming_rule_list",
}

// pyHSSLTETable describes one of those tables.
type pyHSSLTETable struct {
	name dumpTable
	// mark is the column that tells the table from others, and key the one by which its rows are found.
	mark, key string
	fields    []field
}

// pyHSSLTETables is in the order in which the marks are tried, since a table may refer to a later one by its mark.
var pyHSSLTETables = []pyHSSLTETable{
	{pyHSSRouting, "subscriber_routing_id", "subscriber_id", []field{"apn_id", "ip_address", "ip_version"}},
	{pyHSSRoamingRule, "roaming_rule_id", "roaming_rule_id", []field{"roaming_network_id", "allow", "enabled"}},
	{pyHSSRoamingNetwork, "roaming_network_id", "roaming_network_id", []field{"mcc", "mnc"}},
	{pyHSSAPN, "apn_id", "apn_id", []field{
		"apn", "ip_version", "pgw_address", "charging_characteristics", "apn_ambr_ul", "apn_ambr_dl", "qci",
		"arp_priority", "arp_preemption_capability", "arp_preemption_vulnerability",
	}},
}

// withOwnNames adds to columns those that have a field of their own name.
func withOwnNames(columns map[string]field, fields []field) map[string]field {
	for _, f := range fields {
		columns[string(f)] = f
	}
	return columns
}

func (t pyHSSLTETable) columns() map[string]field {
	columns := map[string]field{t.mark: unneeded}
	columns[t.key] = "key"
	return withOwnNames(columns, t.fields)
}

func pyHSSLTESchemas() (all []schema) {
	for _, t := range pyHSSLTETables {
		all = append(all, schema{
			name:          string(t.name),
			hasCommonName: true,
			marks:         []string{t.key},
			fields:        t.columns(),
			add:           t.put,
			lose:          func(r *reading, why *Remark) { r.report.NotCarried.add(why) },
		})
	}
	return all
}

// pyHSSShared has the rows of the tables that PyHSS's subscribers share, by table and id.
type pyHSSShared map[dumpTable]map[string]*record

// put keeps a row until the subscribers are joined.
func (t pyHSSLTETable) put(r *reading, rec *record) error {
	key := rec.Values["key"]
	isLong := func(value string) bool { return len(value) > ims.MaxIdentityLength }
	isSound := isDigits(key) && !slices.ContainsFunc(slices.Collect(maps.Values(rec.Values)), isLong)
	if isSound && t.name == pyHSSRouting {
		return r.put(t.name, rec)
	}
	r.found++
	if r.pyHSS[t.name] == nil {
		r.pyHSS[t.name] = map[string]*record{}
	}
	rows := r.pyHSS[t.name]
	switch {
	case !isSound:
		r.loseLTE(rec, "", "this row of %s has no %s, or has too long a value", t.name, t.key)
	case rows[key] != nil:
		r.loseLTE(rec, t.key, "is that of an earlier row, which was taken")
	case len(rows) == maxPyHSSSharedRows:
		r.loseLTE(rec, "", "%s has more than the limit of %d rows", t.name, maxPyHSSSharedRows)
	default:
		rows[key] = rec
	}
	return nil
}

// pyHSSValues reads the values of a row, and keeps the first fault. An empty value is read as the default.
type pyHSSValues struct {
	*record
	err error
}

func (v *pyHSSValues) number(f field, bits int) uint64 {
	n, err := strconv.ParseUint(cmp.Or(v.Values[f], "0"), 10, bits)
	if err != nil && v.err == nil {
		v.err = fmt.Errorf("%s is no number of the right size", f)
	}
	return n
}

func (v *pyHSSValues) ambr(uplink, downlink field) ims.AMBR {
	return ims.AMBR{Uplink: ims.BitRate(v.number(uplink, 64)), Downlink: ims.BitRate(v.number(downlink, 64))}
}

func (v *pyHSSValues) flag(f field, byDefault bool) bool {
	value, err := v.boolean(f)
	if err != nil && v.err == nil {
		v.err = fmt.Errorf("%s is neither true nor false", f)
	}
	if value == nil {
		return byDefault
	}
	return *value
}

// readPyHSSLTE takes the LTE service of a subscriber, whose rows of subscriber_routing are routes.
func (r *reading) readPyHSSLTE(rec *record, routes []*record) {
	values := pyHSSValues{record: rec}
	shared := ims.EPSProfile{
		AMBR:       values.ambr("ue_ambr_ul", "ue_ambr_dl"),
		PacketOnly: values.number("nam", 8) == onlyPacket,
		TAUTimer:   uint32(values.number("subscribed_rau_tau_timer", 32)),
	}
	mayRoam := values.flag("roaming_enabled", true)
	if values.err != nil {
		r.loseLTE(rec, "", "the LTE settings are left out: %v", values.err)
		return
	}
	switch {
	case !mayRoam:
		rec.additions.lte.roaming = []string{}
	case rec.has("roaming_rule_list"):
		rec.additions.lte.roaming = r.pyHSSRoaming(rec)
	case rec.has("roaming_enabled"):
		rec.additions.lte.roaming = []string{document.AnyPLMN}
		if len(r.pyHSS[pyHSSRoamingRule]) > 0 {
			r.once(&r.report.Warnings, rec.File,
				"subscribers without a roaming_rule_list may roam anywhere, whatever roaming_rule says")
		}
	}
	r.carryAPNs(rec, "pyhss", shared, r.pyHSSAPNs(rec, routes))
}

func (r *reading) pyHSSAPNs(rec *record, routes []*record) (apns []foreignAPN) {
	ids := slices.Concat(rec.list("default_apn", ""), rec.list("apn_list", ","))
	if len(ids) > 0 && len(r.pyHSS[pyHSSAPN]) == 0 {
		r.once(&r.report.NotCarried, rec.File, "the APNs and bit rates: import the table apn too")
		return nil
	}
	for i, id := range ids {
		if slices.Index(ids, id) < i {
			continue
		}
		apn, err := pyHSSAPNOf(r.pyHSS[pyHSSAPN][id])
		if err != nil {
			r.loseLTE(rec, "apn_list", "APN %.10q is left out: %v", id, err)
			continue
		}
		carried := foreignAPN{APN: apn}
		for _, route := range routes {
			if route.Values["apn_id"] == id {
				carried.addresses = append(carried.addresses, route.Values["ip_address"])
			}
		}
		apns = append(apns, carried)
	}
	return apns
}

// pyHSSAPNOf converts a row of apn, which may be nil.
func pyHSSAPNOf(row *record) (apn ims.APN, err error) {
	if row == nil {
		return apn, errors.New("the table apn does not have it")
	}
	values := pyHSSValues{record: row}
	apn = ims.APN{
		Name:                    ims.APNName(row.Values["apn"]),
		QCI:                     uint8(values.number("qci", 8)),
		Priority:                uint8(values.number("arp_priority", 8)),
		MayPreempt:              values.flag("arp_preemption_capability", false),
		NotPreemptable:          !values.flag("arp_preemption_vulnerability", true),
		AMBR:                    values.ambr("apn_ambr_ul", "apn_ambr_dl"),
		ChargingCharacteristics: row.Values["charging_characteristics"],
	}
	version := int(values.number("ip_version", 8))
	if version >= len(ims.PDNTypes) {
		return apn, errors.New("its ip_version is not IP")
	}
	apn.Type = ims.PDNTypes[version]
	apn.PGW, err = gatewayAt(row.Values["pgw_address"])
	return apn, cmp.Or(values.err, err)
}

// pyHSSRoaming lists the networks that a subscriber's own rules allow. Whether PyHSS allows a network without a
// rule is in its configuration file, and Quintet has no list of forbidden networks. So no other is allowed.
func (r *reading) pyHSSRoaming(rec *record) []string {
	r.once(&r.report.Warnings, rec.File,
		"subscribers with a roaming_rule_list may roam only in the networks that their rules allow")
	allowed := []string{}
	for _, id := range rec.list("roaming_rule_list", ",") {
		plmn, err := r.pyHSS.networkAllowedBy(id)
		if err != nil {
			r.loseLTE(rec, "roaming_rule_list", "rule %.10q is left out: %v", id, err)
		} else if plmn != "" {
			allowed = append(allowed, string(plmn))
		}
	}
	slices.Sort(allowed)
	return slices.Compact(allowed)
}

// networkAllowedBy returns the network of a roaming rule, or "" if the rule forbids or is turned off.
func (s pyHSSShared) networkAllowedBy(id string) (ims.PLMN, error) {
	rule := pyHSSValues{record: s[pyHSSRoamingRule][id]}
	if rule.record == nil {
		return "", errors.New("the table roaming_rule does not have it")
	}
	if allows := rule.flag("enabled", true) && rule.flag("allow", true); !allows || rule.err != nil {
		return "", rule.err
	}
	network := s[pyHSSRoamingNetwork][rule.Values["roaming_network_id"]]
	if network == nil {
		return "", errors.New("the table roaming_network does not have its network")
	}
	plmn, err := ims.ParsePLMN(network.Values["mcc"] + "-" + network.Values["mnc"])
	if err != nil {
		return "", fmt.Errorf("its network %w", err)
	}
	return plmn, nil
}
