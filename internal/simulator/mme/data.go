package mme

import (
	"encoding/hex"
	"net"
	"strings"
)

// SubscriptionData is the AVP of that name (7.3.2), with its values as they were sent. A pointer is nil if
// its AVP was absent.
type SubscriptionData struct {
	Status                  *int32      `avp:"Subscriber-Status"`
	MSISDN                  TBCD        `avp:"MSISDN"`
	STNSR                   TBCD        `avp:"STN-SR"`
	NetworkAccessMode       *int32      `avp:"Network-Access-Mode"`
	Barring                 *uint32     `avp:"Operator-Determined-Barring"`
	AccessRestrictions      *uint32     `avp:"Access-Restriction-Data"`
	APNOIReplacement        string      `avp:"APN-OI-Replacement"`
	ChargingCharacteristics string      `avp:"TGPP-Charging-Characteristics"`
	AMBR                    *AMBR       `avp:"AMBR"`
	Profile                 *APNProfile `avp:"APN-Configuration-Profile"`
	FrequencyPriority       *uint32     `avp:"RAT-Frequency-Selection-Priority-ID"`
	TAUSeconds              *uint32     `avp:"Subscribed-Periodic-RAU-TAU-Timer"`
}

// TBCD is a telephone number with two digits in each byte, of which the first is in the low half (TS 29.329 6.3.2).
type TBCD []byte

// String returns the digits.
func (t TBCD) String() string {
	swapped := make([]byte, len(t))
	for i, b := range t {
		swapped[i] = b<<4 | b>>4
	}
	return strings.TrimSuffix(hex.EncodeToString(swapped), "f")
}

// AMBR is an aggregate maximum bit rate (7.3.41).
type AMBR struct {
	Uplink   uint32 `avp:"Max-Requested-Bandwidth-UL"` // bit/s
	Downlink uint32 `avp:"Max-Requested-Bandwidth-DL"`

	ExtendedUplink   uint32 `avp:"Extended-Max-Requested-BW-UL"` // kbit/s
	ExtendedDownlink uint32 `avp:"Extended-Max-Requested-BW-DL"`
}

// Rates returns the bit/s that an MME which knows the extended AVPs would apply.
func (a AMBR) Rates() (uplink, downlink uint64) {
	rate := func(plain, extended uint32) uint64 {
		if extended != 0 {
			return uint64(extended) * 1000
		}
		return uint64(plain)
	}
	return rate(a.Uplink, a.ExtendedUplink), rate(a.Downlink, a.ExtendedDownlink)
}

// APNProfile is an APN-Configuration-Profile (7.3.34).
type APNProfile struct {
	DefaultContextID uint32 `avp:"Context-Identifier"`
	// Included is 0 if APNs is the whole list, and 1 if it has only those that were added or changed.
	Included *int32 `avp:"All-APN-Configurations-Included-Indicator"`
	APNs     []APN  `avp:"APN-Configuration"`
}

// APN is an APN-Configuration (7.3.35).
type APN struct {
	ContextID               uint32   `avp:"Context-Identifier"`
	Addresses               []net.IP `avp:"Served-Party-IP-Address"`
	PDNType                 *int32   `avp:"PDN-Type"`
	Name                    string   `avp:"Service-Selection"`
	QoS                     *QoS     `avp:"EPS-Subscribed-QoS-Profile"`
	VisitedPGWAllowed       *int32   `avp:"VPLMN-Dynamic-Address-Allowed"`
	PGW                     *PGW     `avp:"MIP6-Agent-Info"`
	PGWAllocation           *int32   `avp:"PDN-GW-Allocation-Type"`
	ChargingCharacteristics string   `avp:"TGPP-Charging-Characteristics"`
	AMBR                    *AMBR    `avp:"AMBR"`
}

// QoS is an EPS-Subscribed-QoS-Profile (7.3.37).
type QoS struct {
	QCI int32 `avp:"QoS-Class-Identifier"`
	ARP ARP   `avp:"Allocation-Retention-Priority"`
}

// ARP is an Allocation-Retention-Priority (7.3.40). For pre-emption, 0 means enabled and 1 disabled.
type ARP struct {
	Priority      uint32 `avp:"Priority-Level"`
	Capability    *int32 `avp:"Pre-emption-Capability"`
	Vulnerability *int32 `avp:"Pre-emption-Vulnerability"`
}

// PGW is a MIP6-Agent-Info (7.3.45).
type PGW struct {
	Addresses []net.IP `avp:"MIP-Home-Agent-Address"`
	Name      *PGWName `avp:"MIP-Home-Agent-Host"`
}

// PGWName is a MIP-Home-Agent-Host (7.3.43).
type PGWName struct {
	Realm string `avp:"Destination-Realm"`
	Host  string `avp:"Destination-Host"`
}
