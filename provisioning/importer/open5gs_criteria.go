package importer

import (
	"encoding/json"
	"errors"
	"strconv"

	"github.com/quintet-hss/quintet/internal/ims"
)

// open5GSIFC is an entry of a subscriber's ifc, with the fields that Open5GS's HSS reads.
type open5GSIFC struct {
	Priority          mongoInt `json:"priority"`
	ApplicationServer struct {
		ServerName      ims.ServerName `json:"server_name"`
		DefaultHandling mongoInt       `json:"default_handling"`
	} `json:"application_server"`
	TriggerPoint struct {
		CNF  mongoInt     `json:"condition_type_cnf"`
		SPTs []open5GSSPT `json:"spt"`
	} `json:"trigger_point"`
}

type open5GSSPT struct {
	Negated     mongoInt  `json:"condition_negated"`
	Group       mongoInt  `json:"group"`
	Method      string    `json:"method"`
	RequestURI  string    `json:"request_uri"`
	SessionCase *mongoInt `json:"session_case"`
	Header      struct {
		Name    string `json:"header"`
		Content string `json:"content"`
	} `json:"sip_header"`
	SDP struct {
		Line    string `json:"line"`
		Content string `json:"content"`
	} `json:"sdp_line"`
}

// mongoInt is a whole number, which mongoexport may wrap, as in {"$numberInt":"1"}.
type mongoInt int32

// UnmarshalJSON reads null as 0.
func (n *mongoInt) UnmarshalJSON(raw []byte) error {
	if string(raw) == "null" {
		return nil
	}
	text, _ := scalarText(raw) // What is no scalar is no number either.
	number, err := strconv.ParseInt(text, 10, 32)
	*n = mongoInt(number)
	return err
}

// open5GSProfile converts a subscriber's ifc. It returns nil if the list is empty.
func open5GSProfile(raw json.RawMessage) (*ims.ServiceProfile, error) {
	var entries []open5GSIFC
	if err := json.Unmarshal(raw, &entries); err != nil {
		return nil, errors.New("it is not a list of filter criteria as Open5GS stores them")
	}
	criteria := make([]ims.IFC, len(entries))
	for i, entry := range entries {
		var err error
		criteria[i], err = entry.convert()
		if err != nil {
			return nil, err
		}
	}
	return profileOf("open5gs", criteria)
}

func (entry open5GSIFC) convert() (ims.IFC, error) {
	server := entry.ApplicationServer
	handling, err := enumerated("default_handling", int32(server.DefaultHandling), ims.DefaultHandlings)
	if err != nil {
		return ims.IFC{}, err
	}
	ifc := ims.IFC{
		Priority:          int32(entry.Priority),
		ApplicationServer: ims.ApplicationServer{ServerName: server.ServerName, DefaultHandling: handling},
	}
	if len(entry.TriggerPoint.SPTs) == 0 {
		return ifc, nil
	}
	ifc.Trigger = &ims.TriggerPoint{CNF: entry.TriggerPoint.CNF != 0}
	for _, point := range entry.TriggerPoint.SPTs {
		spt, err := point.convert()
		if err != nil {
			return ims.IFC{}, err
		}
		ifc.Trigger.SPTs = append(ifc.Trigger.SPTs, spt)
	}
	return ifc, nil
}

func (point open5GSSPT) convert() (spt ims.SPT, err error) {
	spt = ims.SPT{
		Negated:    point.Negated != 0,
		Groups:     []int32{int32(point.Group)},
		Method:     point.Method,
		RequestURI: point.RequestURI,
	}
	if point.Header.Name != "" {
		spt.Header = &ims.SIPHeader{Name: point.Header.Name, Content: point.Header.Content}
	}
	if point.SDP.Line != "" {
		spt.SessionDescription = &ims.SessionDescription{Line: point.SDP.Line, Content: point.SDP.Content}
	}
	if point.SessionCase != nil {
		spt.SessionCase, err = enumerated("session_case", int32(*point.SessionCase), ims.SessionCases)
	}
	return spt, err
}
