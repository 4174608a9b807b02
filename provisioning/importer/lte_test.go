package importer_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/provisioning/document"
	. "github.com/quintet-hss/quintet/provisioning/importer"
)

// hasLTE checks the EPS profile of a SIM as compact YAML, and the rest of its service as JSON.
func (s site) hasLTE(imsi ims.IMSI, wantProfile, wantRest string) {
	s.t.Helper()
	eps := document.Describe(s.get(imsi.Identity()).Subscription).EPS
	stored, err := s.Provisioning.EPSProfile(s.t.Context(), eps.Profile)
	if err != nil {
		s.t.Fatal(err)
	}
	given, err := document.ParseEPSProfile([]byte(wantProfile))
	if err != nil {
		s.t.Fatal(err)
	}
	given.Name = stored.Name
	if want := given.Completed(nil); !SameProfile(stored, &want) {
		got, _ := json.Marshal(stored)
		s.t.Errorf("%s has the profile\n%s, want\n%s", imsi, got, wantProfile)
	}
	eps.Profile = ""
	eps.Enabled = nil
	if got, _ := json.Marshal(eps); string(got) != wantRest {
		s.t.Errorf("%s has\n%s, want\n%s", imsi, got, wantRest)
	}
}

const (
	plainLTE       = `{"static_addresses":{},"roaming":["any"],"access_restrictions":[]}`
	defaultProfile = `{ambr: {uplink: 100Mbps, downlink: 200Mbps},
		apns: [{name: internet}, {name: ims, ambr: {uplink: 2Mbps, downlink: 2Mbps}}]}`
	open5GSProfileOf601 = `{ambr: {uplink: 500Mbps, downlink: 1Gbps}, packet_only: true, tau_timer: 720, apns: [
		{name: internet, type: ipv4v6, qci: 9, priority: 8, not_preemptable: true,
			ambr: {uplink: 100Mbps, downlink: 1Gbps}},
		{name: ims, type: ipv4, qci: 5, priority: 1, may_preempt: true, pgw: {ipv4: 192.0.2.4},
			ambr: {uplink: 1530kbps, downlink: 3850kbps}}]}`
	open5GSRestOf601 = `{"static_addresses":{"internet":["10.45.0.7","2001:db8:cafe:7::1"]},"roaming":["any"],` +
		`"access_restrictions":["handover_to_non_3gpp"]}`
)

func TestOpen5GSSessionsBecomeEPSProfiles(t *testing.T) {
	s := newSite(t)
	file := migrationFile(t, "open5gs-lte.json")
	report := s.add(Options{}, file)
	mustSay(t, report.NotCarried, "slices after the first, pcc_rule",
		"line 2, column 1: a static address is left out: 2001:db8::1 does not fit the APN ims",
		"line 4, column 1: the APNs are left out, so the default EPS profile applies: apns[0].qci",
		"line 5, column 1: ambr: is not as Open5GS stores it")
	if report.EPSProfiles != (Counts{Created: 2}) {
		t.Errorf("EPS profiles: %v", report.EPSProfiles)
	}
	s.hasLTE("001010000000601", open5GSProfileOf601, open5GSRestOf601)
	s.hasLTE("001010000000602", open5GSProfileOf601, plainLTE)
	s.hasLTE("001010000000603", `{ambr: {uplink: 128kbps, downlink: 1024kbps},
		apns: [{name: internet, type: ipv4, qci: 8, priority: 7, may_preempt: true, not_preemptable: true}]}`, plainLTE)
	s.hasLTE("001010000000604", defaultProfile, plainLTE)

	for _, again := range []*Report{s.add(Options{}, file), s.update(Options{}, file)} {
		mustBeSilent(t, again.Warnings)
		if again.Counts != (Counts{Unchanged: 5}) || again.EPSProfiles != (Counts{}) {
			t.Errorf("again: subscribers %v, EPS profiles %v", again.Counts, again.EPSProfiles)
		}
	}
}

func TestStoredSubscriberGetsItsLTEServiceOnlyWithUpdate(t *testing.T) {
	s := newSite(t)
	file, _, _ := strings.Cut(migrationFile(t, "open5gs-lte.json"), "\n")
	s.add(Options{Columns: []string{"slice=none", "access_restriction_data=none"}}, file)

	report := s.add(Options{}, file)
	mustSay(t, report.Warnings, "its APNs and bit rates, as the EPS profile open5gs-",
		"would change the static addresses", "would change the access restrictions")
	s.hasLTE("001010000000601", defaultProfile, plainLTE)
	if report.EPSProfiles != (Counts{}) {
		t.Errorf("EPS profiles: %v", report.EPSProfiles)
	}
	s.update(Options{}, file)
	s.hasLTE("001010000000601", open5GSProfileOf601, open5GSRestOf601)
}

func TestPyHSSTablesBecomeLTEService(t *testing.T) {
	const profile = `{ambr: {uplink: 999999bps, downlink: 50Mbps}, tau_timer: 300, apns: [
		{name: internet, type: ipv4, qci: 9, priority: 4, pgw: {ipv4: 192.0.2.4}, charging_characteristics: "0800"},
		{name: ims, type: ipv4v6, qci: 5, priority: 2, may_preempt: true, not_preemptable: true,
			charging_characteristics: "0800", ambr: {uplink: 1Mbps, downlink: 2Mbps}}]}`
	s := newSite(t)
	report := s.add(Options{}, migrationFile(t, "pyhss-lte.sql"))
	mustSay(t, report.NotCarried, `APN "3" is left out: its ip_version is not IP`)
	s.hasLTE("001010000000611", profile,
		`{"static_addresses":{"internet":["10.45.0.11"]},"roaming":["001-02"],"access_restrictions":[]}`)
	s.hasLTE("001010000000612", profile, `{"static_addresses":{},"roaming":[],"access_restrictions":[]}`)
	if report.EPSProfiles != (Counts{Created: 1}) {
		t.Errorf("EPS profiles: %v", report.EPSProfiles)
	}

	// These are the lists of PyHSS's API, for subscribers that are stored already.
	s.update(Options{},
		`[{"subscriber_routing_id": 1, "subscriber_id": 12, "apn_id": 7, "ip_address": "10.45.0.12"}]`,
		`[{"subscriber_id": 12, "auc_id": 2, "imsi": "001010000000612", "default_apn": 7, "apn_list": "7",
			"ue_ambr_ul": 1000, "ue_ambr_dl": 2000, "nam": 2, "roaming_enabled": true, "roaming_rule_list": null}]`,
		`[{"apn_id": 7, "apn": "m2m", "ip_version": 0, "arp_preemption_vulnerability": true}]`)
	s.hasLTE("001010000000612",
		`{ambr: {uplink: 1kbps, downlink: 2kbps}, packet_only: true, apns: [{name: m2m, type: ipv4}]}`,
		`{"static_addresses":{"m2m":["10.45.0.12"]},"roaming":["any"],"access_restrictions":[]}`)
}

func TestSRSRANKeepsItsQCIAndStaticAddress(t *testing.T) {
	for given, apn := range map[ims.APNName]string{"": "srsapn", "lab": "lab"} {
		s := newSite(t)
		s.add(Options{APN: given}, sample(t, "srsran-user_db.csv"))
		profile := strings.Replace(defaultProfile, "internet", apn+", type: ipv4, qci: 7", 1)
		s.hasLTE("001010000000302", profile, strings.Replace(plainLTE, "{}", `{"`+apn+`":["172.16.0.2"]}`, 1))
		s.hasLTE("001010000000303", profile, plainLTE)
	}
}

func TestStaticAddressOfTwoSubscribersRefusesTheImport(t *testing.T) {
	file := strings.ReplaceAll(sample(t, "srsran-user_db.csv"), "dynamic", "172.16.0.9")
	mustSay(t, newSite(t).try(Options{}, false, file).Refused, "line 4: address:srsapn/172.16.0.9 already belongs to")
}

func (s site) export() string {
	var lines bytes.Buffer
	emit := func(entry document.Entry) error { return json.NewEncoder(&lines).Encode(entry) }
	if err := s.Provisioning.Export(s.t.Context(), hsstest.Actor, true, emit); err != nil {
		s.t.Fatal(err)
	}
	return lines.String()
}

func TestExportCarriesLTEService(t *testing.T) {
	const edits = `- eps_profile: {name: default, ambr: {uplink: 5Gbps, downlink: 6Gbps}, ` +
		`apns: [{name: web}, {name: ims}]}
- private_identities:
    - {impi: meter, aka: {imsi: "001010000000699", algorithm: xor, k: 000102030405060708090a0b0c0d0699}}
  ims_enabled: false
  eps: {enabled: false, static_addresses: {web: [10.0.0.1]}, access_restrictions: [geran]}
`
	from := newSite(t)
	from.add(Options{}, edits, migrationFile(t, "open5gs-lte.json"), migrationFile(t, "pyhss-lte.sql"))
	exported := from.export()
	wantedParts := []string{`"name":"web","context_id":3`, `"ims_enabled":false`, `"web":["10.0.0.1"]`, "001-02"}
	for _, part := range wantedParts {
		if !strings.Contains(exported, part) {
			t.Errorf("the export lacks %s", part)
		}
	}
	to := newSite(t)
	to.add(Options{}, exported)
	if again := to.export(); again != exported {
		t.Errorf("exported\n%s, and after the import\n%s", exported, again)
	}
	if report := to.add(Options{}, exported); report.EPSProfiles != (Counts{Unchanged: 4}) {
		t.Errorf("EPS profiles: %v", report.EPSProfiles)
	}
	mustSay(t, to.try(Options{}, false, strings.Replace(edits, "5Gbps", "1Gbps", 1)).Refused,
		"EPS profile default differs from what is stored: give --update")
}
