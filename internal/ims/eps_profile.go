package ims

import (
	"net/netip"
	"slices"
	"strings"
)

// EPSProfileName names an EPS profile.
type EPSProfileName string

// DefaultEPSProfile is the EPS profile of every subscription that names none. It always exists.
const DefaultEPSProfile EPSProfileName = "default"

// EPSProfile describes LTE service that any number of subscriptions can share (TS 29.272 7.3.2). Its JSON is both
// the stored format and the document that administrators write. An optional field that has the zero value is not
// sent to the MME, since some MMEs fail on a member that they do not know.
type EPSProfile struct {
	Name EPSProfileName `json:"name,omitempty" doc:"Letters, digits and . _ -"`
	AMBR AMBR           `json:"ambr" doc:"The limit on all APNs together"`
	APNs []APN          `json:"apns" doc:"The first is the default one"`

	TAUTimer                uint32 `json:"tau_timer,omitempty" doc:"Seconds between periodic tracking area updates; none leaves it to the MME"`
	PacketOnly              bool   `json:"packet_only,omitempty" doc:"Forbids circuit-switched service, such as CS fallback and SMS over SGs"`
	ChargingCharacteristics string `json:"charging_characteristics,omitempty" doc:"4 hex digits"`
	APNOIReplacement        string `json:"apn_oi_replacement,omitempty" doc:"The domain under which the MME looks for a PGW"`
	STNSR                   MSISDN `json:"stn_sr,omitempty" doc:"The session transfer number for SRVCC, with its plus sign"`
	RFSPIndex               uint32 `json:"rfsp_index,omitempty" doc:"RAT and frequency selection priority, 1 to 256"`
}

// APN is the configuration of one access point name (TS 29.272 7.3.35).
type APN struct {
	Name APNName `json:"name" doc:"Without the operator's part; * stands for any other"`
	// ContextID is how an MME refers to the APN. It is never 0, and stays the same when the profile is edited.
	ContextID uint32  `json:"context_id,omitempty" doc:"Chosen by Quintet if absent, and kept across edits"`
	Type      PDNType `json:"type,omitempty" doc:"ipv4, ipv6, ipv4v6 (the default) or ipv4_or_ipv6"`
	QCI       uint8   `json:"qci,omitempty" doc:"Of the default bearer; defaults to 9, for ims to 5"`
	Priority  uint8   `json:"priority,omitempty" doc:"1 (the highest) to 15; defaults to 8"`
	// The zero values of the next two are the defaults of TS 29.212 5.3.46 and 5.3.47.
	MayPreempt     bool `json:"may_preempt,omitempty" doc:"The bearer may take the resources of one with a lower priority"`
	NotPreemptable bool `json:"not_preemptable,omitempty" doc:"No other bearer may take its resources"`
	AMBR           AMBR `json:"ambr" required:"false" doc:"Defaults to that of the profile"`

	PGW                     *PGW   `json:"pgw,omitempty" doc:"A static PGW; none lets the MME choose"`
	VisitedPGWAllowed       bool   `json:"visited_pgw_allowed,omitempty" doc:"A roamer may use a PGW of the visited network"`
	ChargingCharacteristics string `json:"charging_characteristics,omitempty" doc:"4 hex digits"`
}

// APNName is the network identifier of an APN (TS 23.003 9.1.1). Letter case does not matter in it.
type APNName string

// WildcardAPN stands for any APN that the profile does not name.
const WildcardAPN APNName = "*"

// Canonical returns the form in which names are compared.
func (n APNName) Canonical() APNName { return APNName(strings.ToLower(string(n))) }

// PGW names a packet gateway by its addresses, or by its host and realm, or by both.
type PGW struct {
	IPv4  *netip.Addr `json:"ipv4,omitempty" format:"ipv4"`
	IPv6  *netip.Addr `json:"ipv6,omitempty" format:"ipv6"`
	Host  string      `json:"host,omitempty"`
	Realm string      `json:"realm,omitempty" doc:"Goes with host"`
}

// PDNType says which kinds of address a phone may get in an APN.
type PDNType string

// These are the PDN types.
const (
	IPv4       PDNType = "ipv4"
	IPv6       PDNType = "ipv6"
	IPv4v6     PDNType = "ipv4v6"
	IPv4OrIPv6 PDNType = "ipv4_or_ipv6"
)

// PDNTypes has the types in the order of their numbers in PDN-Type (TS 29.272 7.3.62).
var PDNTypes = []PDNType{IPv4, IPv6, IPv4v6, IPv4OrIPv6}

// Number returns the value of PDN-Type for a valid type.
func (t PDNType) Number() uint32 { return uint32(slices.Index(PDNTypes, t)) }

func (t PDNType) fits(address netip.Addr) bool {
	if address.Is4() {
		return t != IPv6
	}
	return t != IPv4
}

// APN returns the profile's APN of that name, or nil. It does not try the wildcard.
func (p *EPSProfile) APN(name APNName) *APN {
	return find(p.APNs, func(apn *APN) bool { return apn.Name.Canonical() == name.Canonical() })
}
