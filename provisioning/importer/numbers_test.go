package importer_test

import (
	"fmt"
	"strings"
	"testing"

	. "github.com/quintet-hss/quintet/provisioning/importer"
)

func TestNationalNumbersCanBeLeftOut(t *testing.T) {
	fill := strings.NewReplacer("$IMSI", "001010000000101", "$KEY", someKey).Replace
	want := parse(t, Options{}, fill("imsi,k,opc\n$IMSI,$KEY,$KEY"))
	for system, file := range map[string]string{
		"Open5GS": `{"imsi": "$IMSI", "msisdn": ["15550100", "0398765432"], "security": {"k": "$KEY", "opc": "$KEY"}}`,
		"PyHSS's API": `{"auc_id": 1, "ki": "$KEY", "opc": "$KEY"}
			{"subscriber_id": 1, "auc_id": 1, "imsi": "$IMSI", "msisdn": "0398765432"}
			{"ims_subscriber_id": 1, "imsi": "$IMSI", "msisdn": "0398765432", "msisdn_list": "0398765433"}`,
		"PyHSS's dump": `INSERT INTO auc (auc_id, ki, opc, imsi) VALUES (1, '$KEY', '$KEY', '$IMSI');
			INSERT INTO ims_subscriber (imsi, msisdn, msisdn_list)
				VALUES ('$IMSI', '15550100', '15550100,0398765433');`,
		"OsmoHLR": `INSERT INTO subscriber (id, imsi, msisdn) VALUES (1, '$IMSI', '0398765432');
			INSERT INTO auc_3g (subscriber_id, algo_id_3g, k, opc) VALUES (1, 5, '$KEY', '$KEY');`,
	} {
		refusals := parse(t, Options{}, fill(file)).refusals()
		if !strings.Contains(refusals, "--column msisdn=none") {
			t.Errorf("%s: the refusal names no remedy: %s", system, refusals)
		}
		got := parse(t, Options{Columns: []string{"msisdn=none"}}, fill(file))
		sameResult(t, system, got, want)
		left := fmt.Sprint(texts(got.report.NotCarried))
		if !strings.Contains(left, "msisdn") {
			t.Errorf("%s: the report does not say that the numbers were left out: %s", system, left)
		}
	}
}

const atSIMRealm = "@ims.mnc001.mcc001.3gppnetwork.org"

func TestNumbersCanBeKeptAsWritten(t *testing.T) {
	s := newSite(t)
	asWritten := Options{Numbers: NumbersAsWritten}
	national := migrationFile(t, "open5gs-national-number.json")
	mustSay(t, s.try(Options{}, false, national).Refused, "--numbers as-written")
	mustBeSilent(t, s.add(asWritten, national).Warnings)
	s.hasIMPUs("tel:0555301", "sip:0555301"+atSIMRealm, "tel:0555301")

	card := "imsi,k,opc,msisdn\n001010000000304," + someKey + "," + someKey
	pyHSS := `{"auc_id": 1, "imsi": "001010000000305", "ki": "` + someKey + `", "opc": "` + someKey + `"}
		{"ims_subscriber_id": 1, "imsi": "001010000000305", "msisdn_list": "206,206"}`
	for number, file := range map[string]string{
		"5550301": migrationFile(t, "open5gs-numbers-without-plus.json"),
		"204":     migrationFile(t, "osmohlr-extension.sql"),
		"205":     card + ",205",
		"206":     pyHSS,
	} {
		mustSay(t, s.update(Options{}, file).Warnings, "--numbers as-written")
		s.hasIMPUs("tel:+"+number, "sip:+"+number+atSIMRealm, "tel:+"+number)
		mustBeSilent(t, s.update(asWritten, file).Warnings)
		s.hasIMPUs("tel:"+number, "sip:"+number+atSIMRealm, "tel:"+number)
	}
	s.update(asWritten, card+",+1 555 0100;(030) 12")
	s.hasIMPUs("tel:03012", "sip:+15550100"+atSIMRealm, "tel:+15550100", "sip:03012"+atSIMRealm, "tel:03012")
	mustSay(t, s.try(asWritten, true, card+",12a").Refused, "msisdn: must be 1 to 32 digits")
}

func TestPyHSSListOfNumbersMayBeInBrackets(t *testing.T) {
	s := newSite(t)
	keys := migrationFile(t, "pyhss-bracketed-auc.json")
	subscribers := migrationFile(t, "pyhss-bracketed-subscriber.json")
	numbers := migrationFile(t, "pyhss-bracketed-ims_subscriber.json")
	s.add(Options{}, keys, subscribers, numbers)
	s.hasIMPUs("tel:+15550201", "sip:+15550201"+atSIMRealm, "tel:+15550201")
	s.update(Options{}, keys, subscribers, strings.Replace(numbers, "[15550201]", "['15550201', '15550202']", 1))
	s.hasIMPUs("tel:+15550201",
		"sip:+15550201"+atSIMRealm, "tel:+15550201", "sip:+15550202"+atSIMRealm, "tel:+15550202")
}
