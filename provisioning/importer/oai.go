package importer

import (
	"cmp"
	"encoding/json"
	"strings"
)

// OpenAirInterface has two tables of SIMs: users, for its HSS and its minimal 5G core, and
// AuthenticationSubscription, for its UDR.

var (
	oaiUsersLayout = []string{
		"imsi", "msisdn", "imei", "imei_sv", "ms_ps_status", "rau_tau_timer", "ue_ambr_ul", "ue_ambr_dl",
		"access_restriction", "mme_cap", "mmeidentity_idmmeidentity", "key", "rfsp-index", "urrp_mme",
		"sqn", "rand", "opc",
	}
	oaiUsersColumns = map[string]field{
		"imsi": "imsi", "msisdn": "msisdn", "key": "k", "opc": "opc", "sqn": "sqn", "rand": unneeded,
	}

	oaiAuthenticationLayout = []string{
		"ueid", "authenticationmethod", "encpermanentkey", "protectionparameterid", "sequencenumber",
		"authenticationmanagementfield", "algorithmid", "encopckey", "enctopckey", "vectorgenerationinhss",
		"n5gcauthmethod", "rgauthenticationind", "supi",
	}
	// Despite their names, the keys are in the clear.
	oaiAuthenticationColumns = map[string]field{
		"ueid": "imsi", "encpermanentkey": "k", "encopckey": "opc", "enctopckey": "topc",
		"authenticationmanagementfield": "amf", "algorithmid": "algorithm", "sequencenumber": "sequence_number",
		"supi": unneeded,
	}
)

// oaiAMF is the AMF of every SIM in users, which has no column for it.
const oaiAMF = "8000"

func (r *reading) addOAIUser(rec *record) error {
	v := rec.Values
	v["amf"] = oaiAMF
	if isDigits(v["sqn"]) { // The column is decimal, and MySQL fills it with leading zeros.
		v["sqn"] = cmp.Or(strings.TrimLeft(v["sqn"], "0"), "0")
	}
	return r.addRecord(rec)
}

func (r *reading) addOAIAuthentication(rec *record) error {
	return r.addRecord(rec, fromOAIAuthentication)
}

// fromOAIAuthentication takes the IMSI out of a SUPI, and the SQN out of a SequenceNumber (TS 29.505).
func fromOAIAuthentication(rec *record) error {
	v := rec.Values
	v["imsi"] = strings.TrimPrefix(v["imsi"], "imsi-")
	if !rec.has("sequence_number") {
		return nil
	}
	var number struct {
		SQN string `json:"sqn"`
	}
	if err := json.Unmarshal([]byte(v["sequence_number"]), &number); err != nil {
		return rec.fault("sequenceNumber", `must be JSON such as {"sqn": "000000000020"}`)
	}
	v["sqn_hex"] = number.SQN
	return nil
}
