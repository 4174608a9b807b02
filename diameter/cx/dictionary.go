package cx

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
)

// The numbers of the application, and of the vendor whose AVPs it uses besides those of 3GPP (5.6).
const (
	ApplicationID = 16777216
	vendorETSI    = 13019
)

// The commands (6.1).
const (
	UserAuthorization uint32 = 300 + iota
	ServerAssignment
	LocationInfo
	MultimediaAuth
	RegistrationTermination
	PushProfile
)

var commandNames = map[uint32]string{
	UserAuthorization:       "UAR",
	ServerAssignment:        "SAR",
	LocationInfo:            "LIR",
	MultimediaAuth:          "MAR",
	RegistrationTermination: "RTR",
	PushProfile:             "PPR",
}

// firstFlag is bit 0, the only one defined in each of UAR-Flags, SAR-Flags, LIA-Flags and RTR-Flags.
const firstFlag = 1

// Short names keep a definition or a grammar on one line.
var (
	one      = diameter.One
	optional = diameter.Optional
	many     = diameter.Many
	some     = diameter.Some

	v    = tgpp.V
	vm   = tgpp.VM
	ietf = tgpp.M
	upTo = tgpp.UpTo

	userName = diameter.UserName
)

const (
	octets     = diameter.OctetString
	text       = diameter.UTF8String
	uri        = diameter.DiameterURI
	unsigned   = diameter.Unsigned32
	enumerated = diameter.Enumerated
	grouped    = diameter.Grouped
)

// Identities and routing (6.3).
var (
	ServerCapabilities    = vm(603, "Server-Capabilities", grouped)
	MandatoryCapability   = vm(604, "Mandatory-Capability", unsigned)
	OptionalCapability    = vm(605, "Optional-Capability", unsigned)
	UserAuthorizationType = upTo(uint32(ims.AuthorizeWithCapabilities),
		vm(623, "User-Authorization-Type", enumerated))
	AssociatedIdentities = v(632, "Associated-Identities", grouped, many(userName))
	OriginatingRequest   = vm(633, "Originating-Request", enumerated)
	UARFlags             = v(637, "UAR-Flags", unsigned)
	liaFlags             = v(653, "LIA-Flags", unsigned)
)

// Authentication (6.3.8 to 6.3.14, 6.3.36 to 6.3.42).
var (
	SIPNumberAuthItems      = vm(607, "SIP-Number-Auth-Items", unsigned)
	SIPAuthenticationScheme = vm(608, "SIP-Authentication-Scheme", text)
	SIPAuthenticate         = vm(609, "SIP-Authenticate", octets)
	SIPAuthorization        = vm(610, "SIP-Authorization", octets)
	SIPAuthDataItem         = vm(612, "SIP-Auth-Data-Item", grouped,
		optional(SIPAuthenticationScheme), optional(SIPAuthorization))
	sipItemNumber = vm(613, "SIP-Item-Number", unsigned)

	SIPDigestAuthenticate    = v(635, "SIP-Digest-Authenticate", grouped)
	DigestRealm              = ietf(104, "Digest-Realm", text)
	digestQoP                = ietf(110, "Digest-QoP", text)
	DigestAlgorithm          = ietf(111, "Digest-Algorithm", text)
	DigestHA1                = ietf(121, "Digest-HA1", text)
	AlternateDigestAlgorithm = v(662, "Alternate-Digest-Algorithm", text)
	AlternateDigestHA1       = v(663, "Alternate-Digest-HA1", text)

	framedIPAddress   = ietf(8, "Framed-IP-Address", octets)
	framedInterfaceID = ietf(96, "Framed-Interface-Id", diameter.Unsigned64)
	framedIPv6Prefix  = ietf(97, "Framed-IPv6-Prefix", octets)
	LineIdentifier    = &diameter.Def{Name: "Line-Identifier", Code: 500, Vendor: vendorETSI, Type: octets}
)

// Registration and profile data.
var (
	UserData             = vm(606, "User-Data", octets)
	ServerAssignmentType = upTo(uint32(ims.DeregistrationTooMuchData),
		vm(614, "Server-Assignment-Type", enumerated))
	UserDataAlreadyAvailable       = upTo(1, vm(624, "User-Data-Already-Available", enumerated))
	looseRouteIndication           = upTo(1, v(638, "Loose-Route-Indication", enumerated))
	priviledgedSenderIndication    = upTo(1, v(652, "Priviledged-Sender-Indication", enumerated)) // sic
	SARFlags                       = v(655, "SAR-Flags", unsigned)
	MultipleRegistrationIndication = upTo(1, v(648, "Multiple-Registration-Indication", enumerated))
	associatedRegisteredIdentities = v(647, "Associated-Registered-Identities", grouped)
	// SCSCFRestorationInfo is opaque to the HSS, which only keeps it and gives it back.
	SCSCFRestorationInfo = v(639, "SCSCF-Restoration-Info", grouped, one(userName), some(RestorationInfo))
	RestorationInfo      = v(649, "Restoration-Info", octets)

	ChargingInformation                     = vm(618, "Charging-Information", grouped)
	PrimaryEventChargingFunctionName        = vm(619, "Primary-Event-Charging-Function-Name", uri)
	SecondaryEventChargingFunctionName      = vm(620, "Secondary-Event-Charging-Function-Name", uri)
	PrimaryChargingCollectionFunctionName   = vm(621, "Primary-Charging-Collection-Function-Name", uri)
	SecondaryChargingCollectionFunctionName = vm(622, "Secondary-Charging-Collection-Function-Name", uri)

	allowedWAFWWSFIdentities         = v(656, "Allowed-WAF-WWSF-Identities", grouped)
	webRTCAuthenticationFunctionName = v(657, "WebRTC-Authentication-Function-Name", text)
	webRTCWebServerFunctionName      = v(658, "WebRTC-Web-Server-Function-Name", text)

	DeregistrationReason = vm(615, "Deregistration-Reason", grouped,
		one(ReasonCode), optional(ReasonInfo))
	ReasonCode                        = upTo(uint32(ims.RemoveSCSCF), vm(616, "Reason-Code", enumerated))
	ReasonInfo                        = vm(617, "Reason-Info", text)
	identityWithEmergencyRegistration = v(651, "Identity-with-Emergency-Registration", grouped)
	RTRFlags                          = v(659, "RTR-Flags", unsigned)
)

// unread lists the AVPs that a request may have although no grammar names them. The node would refuse
// an AVP that it does not know if the sender set the M bit.
var unread = []*diameter.Def{
	sipItemNumber, SIPAuthenticate, tgpp.ConfidentialityKey, tgpp.IntegrityKey, SIPDigestAuthenticate,
	DigestRealm, digestQoP, DigestAlgorithm, DigestHA1, AlternateDigestAlgorithm, AlternateDigestHA1,
	framedIPAddress, framedInterfaceID, framedIPv6Prefix, LineIdentifier,
	PrimaryEventChargingFunctionName, SecondaryEventChargingFunctionName,
	PrimaryChargingCollectionFunctionName, SecondaryChargingCollectionFunctionName,
	tgpp.WildcardedIMPU,
	vm(611, "SIP-Authentication-Context", octets),
	v(661, "Registration-Time-Out", diameter.Time),
	v(664, "Failed-PCSCF", octets),
	{Name: "ETSI-SIP-Authorization", Code: 502, Vendor: vendorETSI, Type: octets}, // Kamailio's TISPAN scheme
}
