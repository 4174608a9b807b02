package ims

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"strings"
	"testing"
)

func TestTS29272_7_3_9_PLMNEncoding(t *testing.T) {
	for plmn, encoded := range map[PLMN]string{"001-01": "00f110", "001-001": "001100", "310-410": "130014"} {
		bytes := plmn.Bytes()
		equal(t, "encoded", hex.EncodeToString(bytes[:]), encoded)
		decoded, err := DecodePLMN(bytes[:])
		equal(t, "decoded", fmt.Sprint(decoded, err), fmt.Sprint(plmn, nil))
	}
	for _, encoded := range [][]byte{{0, 0xf1}, {0xff, 0xff, 0xff}, {0, 0xe1, 0x10}, {0, 0xf1, 0xf0}} {
		if plmn, err := DecodePLMN(encoded); err == nil {
			t.Errorf("%x was read as %s", encoded, plmn)
		}
	}
}

func TestBitRatesAsText(t *testing.T) {
	for text, want := range map[string]string{
		"100Mbps": "100Mbps", "1.5 Gbps": "1500Mbps", "64000bps": "64kbps", "512Kbit/s": "512kbps", "0bps": "0bps",
		"999999bps": "999999bps", "100": "", "100MBps": "", "0.5bps": "", "-1bps": "", "99999999999Tbps": "",
	} {
		var rate BitRate
		got := ""
		if rate.UnmarshalText([]byte(text)) == nil {
			got = rate.String()
		}
		equal(t, text, got, want)
	}
}

func epsProfileWith(apns ...APN) *EPSProfile {
	return &EPSProfile{Name: "p", AMBR: AMBR{Uplink: Mbps, Downlink: Mbps}, APNs: apns}
}

func TestTS29272_7_3_35_ContextIdentifiersSurviveEdits(t *testing.T) {
	var stored *EPSProfile
	for _, edit := range []struct{ names, want string }{
		{"internet ims mms", "[1 2 3]"},
		{"MMS internet", "[3 1]"},
		{"sos internet", "[4 1]"}, // An MME may still hold 2 and 3.
	} {
		given := epsProfileWith()
		for name := range strings.FieldsSeq(edit.names) {
			given.APNs = append(given.APNs, APN{Name: APNName(name)})
		}
		stored = new(given.Completed(stored))
		var ids []uint32
		for _, apn := range stored.APNs {
			ids = append(ids, apn.ContextID)
		}
		equal(t, edit.names, fmt.Sprint(ids), edit.want)
	}
	// Even the largest profile can be replaced whole, again and again.
	for round := range 5 {
		given := epsProfileWith()
		for i := range 25 {
			given.APNs = append(given.APNs, APN{Name: APNName(fmt.Sprint("apn", round, "-", i))})
		}
		stored = new(given.Completed(stored))
		equal(t, "fault", stored.Validate(), nil)
	}
}

func TestTS29272_7_3_2_InvalidEPSProfilesAreRefused(t *testing.T) {
	internet := APN{Name: "internet"}
	gateway := &PGW{IPv4: new(netip.MustParseAddr("192.0.2.1"))}
	for want, profile := range map[string]*EPSProfile{
		"apns: must have at least one":     epsProfileWith(),
		"apns: has 26 entries":             epsProfileWith(make([]APN, 26)...),
		"ambr: needs an uplink":            {Name: "p", APNs: []APN{internet}},
		"apns[1].name: Internet is":        epsProfileWith(internet, APN{Name: "Internet"}),
		"apns[0].name: cannot be *":        epsProfileWith(APN{Name: "*"}),
		"apns[0].name: must be 1 to 62":    epsProfileWith(APN{Name: "my apn"}),
		"apns[0].name: must not have":      epsProfileWith(APN{Name: "web.mnc001.mcc001.gprs"}),
		"apns[0].qci: must be 5 to 9":      epsProfileWith(APN{Name: "ims", QCI: 1}),
		"apns[0].priority: must be 1 to":   epsProfileWith(APN{Name: "ims", Priority: 16}),
		"apns[0].type: must be one of":     epsProfileWith(APN{Name: "ims", Type: "ip"}),
		"apns[0].ambr: must be at most":    epsProfileWith(APN{Name: "ims", AMBR: AMBR{Uplink: 5 * Tbps}}),
		"apns[1].pgw: cannot be given":     epsProfileWith(internet, APN{Name: "*", PGW: gateway}),
		"apns[0].pgw: needs both":          epsProfileWith(APN{Name: "ims", PGW: &PGW{Host: "pgw"}}),
		"apns[0].pgw.ipv6: must be":        epsProfileWith(APN{Name: "ims", PGW: &PGW{IPv6: gateway.IPv4}}),
		"apns[1].context_id: is that of":   epsProfileWith(APN{Name: "a", ContextID: 7}, APN{Name: "b", ContextID: 7}),
		"apns[0].charging_characteristics": epsProfileWith(APN{Name: "a", ChargingCharacteristics: "8"}),
	} {
		err := new(profile.Completed(nil)).Validate()
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestEPSProfileWarnsOfWhatRealMMEsCannotTake(t *testing.T) {
	equal(t, "warnings of the default profile", len(new(InitialEPSProfile()).Warnings()), 0)
	profile := epsProfileWith(
		APN{Name: "a", Type: IPv4OrIPv6}, APN{Name: "b", QCI: 70}, APN{Name: "ims", QCI: 9},
		APN{Name: "c", AMBR: AMBR{Uplink: 1, Downlink: 1 << 32}}, APN{Name: "*"})
	profile.STNSR = "+15550100"
	var fields []string
	for _, warning := range new(profile.Completed(nil)).Warnings() {
		field, _, _ := strings.Cut(warning, ":")
		fields = append(fields, field)
	}
	equal(t, "fields", strings.Join(fields, " "),
		"stn_sr apns apns[0].type apns[1].qci apns[2].qci apns[3].ambr apns[4].name")
}

func TestCxRefusesADataOnlySubscription(t *testing.T) {
	h := newHSS(t)
	h.change(func(s *Subscription) { s.IMSDisabled = true })
	for _, verdict := range []Verdict{
		h.uar(uarOf(alice, home, AuthorizeRegistration), AuthorizationRejected).Verdict,
		h.mar(marOf(serverA, alice, home), AuthorizationRejected).Verdict,
		h.sar(sarOf(serverA, Registration, alice, home), AuthorizationRejected).Verdict,
		h.lir(lirOf(voicemail), IdentityNotRegistered).Verdict,
		h.lir(lirOf(hosted), IdentityNotRegistered).Verdict,
	} {
		mentions(t, verdict.Reason, "is for data only")
	}
	h.change(func(s *Subscription) { s.IMSDisabled = false })
	h.register(serverA, home, alice)
}
