package importer

import (
	"fmt"
	"strings"
	"testing"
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
