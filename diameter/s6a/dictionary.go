package s6a

import (
	"math"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
)

// ApplicationID is the number of S6a (7.1.8).
const ApplicationID = 16777251

// The commands (7.2.2).
const (
	updateLocation uint32 = 316 + iota
	cancelLocation
	authenticationInformation
	insertSubscriberData
	deleteSubscriberData
	purgeUE
	reset
	notify
)

var commandNames = map[uint32]string{
	updateLocation:            "ULR",
	cancelLocation:            "CLR",
	authenticationInformation: "AIR",
	insertSubscriberData:      "IDR",
	deleteSubscriberData:      "DSR",
	purgeUE:                   "PUR",
	reset:                     "RSR",
	notify:                    "NOR",
}

// Short names keep a definition or a grammar on one line.
var (
	one      = diameter.One
	optional = diameter.Optional
	many     = diameter.Many

	v    = tgpp.V
	vm   = tgpp.VM
	ietf = tgpp.M
	upTo = tgpp.UpTo
)

const (
	octets     = diameter.OctetString
	text       = diameter.UTF8String
	unsigned   = diameter.Unsigned32
	enumerated = diameter.Enumerated
	grouped    = diameter.Grouped
)

// Authentication.
var (
	requestedEUTRANAuthenticationInfo = vm(1408, "Requested-EUTRAN-Authentication-Info", grouped, vectorsWanted...)
	requestedLegacyAuthenticationInfo = vm(1409, "Requested-UTRAN-GERAN-Authentication-Info", grouped, vectorsWanted...)

	vectorsWanted = []diameter.Rule{
		optional(numberOfRequestedVectors), optional(immediateResponsePreferred), optional(reSynchronizationInfo),
	}
	numberOfRequestedVectors   = vm(1410, "Number-Of-Requested-Vectors", unsigned)
	reSynchronizationInfo      = vm(1411, "Re-Synchronization-Info", octets)
	immediateResponsePreferred = vm(1412, "Immediate-Response-Preferred", unsigned)

	authenticationInfo = vm(1413, "Authentication-Info", grouped)
	eutranVector       = vm(1414, "E-UTRAN-Vector", grouped)
	itemNumber         = vm(1419, "Item-Number", unsigned)
	rand               = vm(1447, "RAND", octets)
	xres               = vm(1448, "XRES", octets)
	autn               = vm(1449, "AUTN", octets)
	kasme              = vm(1450, "KASME", octets)
)

// Where the user is, and with which phone.
var (
	visitedPLMNID = vm(1407, "Visited-PLMN-Id", octets)
	// New technologies keep coming, so no value of RAT-Type is refused.
	ratType = upTo(math.MaxInt32, v(1032, "RAT-Type", enumerated))

	terminalInformation = vm(1401, "Terminal-Information", grouped, optional(imei), optional(softwareVersion))
	imei                = vm(1402, "IMEI", text)
	softwareVersion     = vm(1403, "Software-Version", text)

	homogeneousSupport = upTo(1, v(1493, "Homogeneous-Support-of-IMS-Voice-Over-PS-Sessions", enumerated))
	ueSRVCCCapability  = upTo(1, v(1615, "UE-SRVCC-Capability", enumerated))
	activeAPN          = v(1612, "Active-APN", grouped,
		optional(contextIdentifier), optional(serviceSelection), optional(mip6AgentInfo), many(specificAPNInfo))
)

// What each command asks for.
var (
	ulrFlags         = vm(1405, "ULR-Flags", unsigned)
	ulaFlags         = vm(1406, "ULA-Flags", unsigned)
	cancellationType = vm(1420, "Cancellation-Type", enumerated)
	dsrFlags         = vm(1421, "DSR-Flags", unsigned)
	puaFlags         = vm(1442, "PUA-Flags", unsigned)
	norFlags         = vm(1443, "NOR-Flags", unsigned)
	idrFlags         = vm(1490, "IDR-Flags", unsigned)
	clrFlags         = v(1638, "CLR-Flags", unsigned)
)

// The subscription data.
var (
	subscriptionData        = vm(1400, "Subscription-Data", grouped)
	subscriberStatus        = vm(1424, "Subscriber-Status", enumerated)
	stnSR                   = vm(1433, "STN-SR", octets)
	networkAccessMode       = vm(1417, "Network-Access-Mode", enumerated)
	accessRestrictionData   = vm(1426, "Access-Restriction-Data", unsigned)
	apnOIReplacement        = vm(1427, "APN-OI-Replacement", text)
	chargingCharacteristics = vm(13, "3GPP-Charging-Characteristics", text)
	rfspID                  = vm(1440, "RAT-Frequency-Selection-Priority-ID", unsigned)
	tauTimer                = v(1619, "Subscribed-Periodic-RAU-TAU-Timer", unsigned)

	ambr                     = vm(1435, "AMBR", grouped)
	maxRequestedBandwidthDL  = vm(515, "Max-Requested-Bandwidth-DL", unsigned)
	maxRequestedBandwidthUL  = vm(516, "Max-Requested-Bandwidth-UL", unsigned)
	extendedMaxRequestedBWDL = v(554, "Extended-Max-Requested-BW-DL", unsigned)
	extendedMaxRequestedBWUL = v(555, "Extended-Max-Requested-BW-UL", unsigned)
)

// The APNs.
var (
	apnConfigurationProfile    = vm(1429, "APN-Configuration-Profile", grouped)
	allAPNsIncludedIndicator   = vm(1428, "All-APN-Configurations-Included-Indicator", enumerated)
	apnConfiguration           = vm(1430, "APN-Configuration", grouped)
	contextIdentifier          = vm(1423, "Context-Identifier", unsigned)
	servedPartyIPAddress       = vm(848, "Served-Party-IP-Address", diameter.IPAddress)
	pdnType                    = vm(1456, "PDN-Type", enumerated)
	serviceSelection           = ietf(493, "Service-Selection", text)
	vplmnDynamicAddressAllowed = vm(1432, "VPLMN-Dynamic-Address-Allowed", enumerated)

	epsSubscribedQoSProfile     = vm(1431, "EPS-Subscribed-QoS-Profile", grouped)
	qosClassIdentifier          = vm(1028, "QoS-Class-Identifier", enumerated)
	allocationRetentionPriority = v(1034, "Allocation-Retention-Priority", grouped)
	priorityLevel               = v(1046, "Priority-Level", unsigned)
	preemptionCapability        = v(1047, "Pre-emption-Capability", enumerated)
	preemptionVulnerability     = v(1048, "Pre-emption-Vulnerability", enumerated)

	pdnGWAllocationType = vm(1438, "PDN-GW-Allocation-Type", enumerated)
	specificAPNInfo     = vm(1472, "Specific-APN-Info", grouped, optional(serviceSelection), optional(mip6AgentInfo))
	mip6AgentInfo       = ietf(486, "MIP6-Agent-Info", grouped, many(mipHomeAgentAddress), optional(mipHomeAgentHost))
	mipHomeAgentAddress = ietf(334, "MIP-Home-Agent-Address", diameter.IPAddress)
	mipHomeAgentHost    = ietf(348, "MIP-Home-Agent-Host", grouped,
		one(diameter.DestinationRealm), one(diameter.DestinationHost))
)

// emergencyServices only decides the class of a NOR, so no grammar names it.
var emergencyServices = v(1538, "Emergency-Services", unsigned)

// unread lists the AVPs that a request may have although no grammar names them. The node would refuse an AVP that
// it does not know if the sender set the M bit. Groups are defined as octets, so that their members need not be.
var unread = []*diameter.Def{
	tgpp.VisitedNetworkIdentifier,
	ietf(125, "MIP6-Home-Link-Prefix", octets),
	vm(1434, "Alert-Reason", unsigned),
	vm(1471, "3GPP2-MEID", octets),
	vm(1489, "SGSN-Number", octets),
	v(1496, "EPS-Location-Information", octets),
	emergencyServices,
	v(1635, "PUR-Flags", unsigned),
	v(1637, "Equivalent-PLMN-List", octets),
	v(1645, "MME-Number-for-MT-SMS", octets),
	v(1648, "SMS-Register-Request", unsigned),
	v(1664, "SGs-MME-Identity", text),
	v(1666, "Coupled-Node-Diameter-ID", octets),
	v(1672, "Adjacent-PLMNs", octets),
	v(1679, "AIR-Flags", unsigned),
	v(2405, "GMLC-Address", octets),
	vm(3142, "Monitoring-Event-Config-Status", octets),
	vm(3143, "Supported-Services", octets),
	v(3329, "Maximum-UE-Availability-Time", diameter.Time),
}
