package importer_test

import (
	"testing"

	"github.com/quintet-hss/quintet/provisioning"
	. "github.com/quintet-hss/quintet/provisioning/importer"
)

const twoWithNumbers = "id,impi,password,msisdn\nann,ann,x,+15550100;+15550101\nbob,bob,x,+15550102\n"

func TestATableMayBeKeyedByNumberOrID(t *testing.T) {
	s := newSite(t)
	s.add(Options{}, twoWithNumbers)
	ann := "ann" + atRealm
	for _, step := range []struct {
		file    string
		enabled bool
	}{
		{"msisdn,enabled\n1 (555) 0101,no\n", false},
		{"Resumed in March\nID;Enabled\nann;yes\n", true},
		{workbookOf([]string{"msisdn", "enabled"}, []string{"+15550100", "no"}), false},
	} {
		mustSay(t, s.try(Options{}, false, step.file).Refused, "ann differs from what is stored, in its being enabled")
		report := s.update(Options{}, step.file)
		mustBeSilent(t, report.Warnings)
		if report.Changed != 1 || s.get(ann).Disabled == step.enabled {
			t.Errorf("%q: got %s", step.file, report)
		}
	}
	// A number that is the key does not replace the others, but one beside an id does.
	s.hasIMPUs(ann, "sip:"+ann, "sip:+15550100"+atRealm, "tel:+15550100", "sip:+15550101"+atRealm, "tel:+15550101")
	s.update(Options{}, "id,msisdn,reference\nann,+15550102,c1\nbob,+15550100,c2\n")
	s.hasIMPUs(ann, "sip:"+ann, "sip:+15550102"+atRealm, "tel:+15550102")

	s.update(Options{}, "impi,password,msisdn\ncy,x,+15550103\n", "msisdn,enabled\n+15550103,no\n")
	if !s.get("cy" + atRealm).Disabled {
		t.Error("a keyed table does not reach a subscriber of an earlier file")
	}

	records, _, err := s.Provisioning.AuditLog(t.Context(), provisioning.AuditQuery{Identity: "+15550103", Limit: 9})
	if err != nil || len(records) != 2 || records[0].Detail != `changed enabled; from "f1", line 2` {
		t.Errorf("the audit log has %v, %v", records, err)
	}
}

func TestAKeyMustNameOneStoredSubscriber(t *testing.T) {
	s := newSite(t)
	s.add(Options{}, twoWithNumbers, "impi,password,impu\npbx,x,sip:pbx tel:+155590!.{2}!\n")
	for file, want := range map[string]string{
		"id,enabled\nann,no\ncy,no\n":                 "line 3, column 1: id: no subscriber has cy",
		"id,enabled\n,no\n":                           "line 2, column 1: id: is empty",
		"msisdn,enabled\n+15559042,no\n":              "is only one of the range tel:+155590!.{2}! of subscription pbx",
		"msisdn,enabled\n+15550100;+15550102,no\n":    "must be one phone number",
		"msisdn,enabled\n1.555E+07,no\n":              "was rounded",
		"msisdn,enabled\n+15550100,no\n15550100,no\n": "is also on line 2",
		"+15550100,no\nmsisdn,enabled\n":              "is above the header",
		"msisdn,mcc\n+15550100,001\n":                 "no column says what to change",
	} {
		mustSay(t, s.try(Options{}, true, file).Refused, want)
	}
	if s.get("ann" + atRealm).Disabled {
		t.Error("a refused import has changed a subscriber")
	}
}

func TestAHeaderWithAnIdentityGoesBeforeAKeyedOne(t *testing.T) {
	both := workbookOf([]string{"id", "msisdn"}, []string{"impi", "password"}, []string{"a@b.org", "x"})
	m := parse(t, Options{}, both)
	if len(m.built) != 1 || m.report.Refused.Count > 0 {
		t.Errorf("got %v and the refusals %s", m.built, m.refusals())
	}
}
