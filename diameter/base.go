package diameter

import (
	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// The base AVPs (RFC 6733 4.5) that applications use.
var (
	UserName               = baseAVP("User-Name", avp.UserName, UTF8String)
	SessionID              = baseAVP("Session-Id", avp.SessionID, UTF8String)
	OriginHost             = baseAVP("Origin-Host", avp.OriginHost, DiameterIdentity)
	OriginRealm            = baseAVP("Origin-Realm", avp.OriginRealm, DiameterIdentity)
	DestinationHost        = baseAVP("Destination-Host", avp.DestinationHost, DiameterIdentity)
	DestinationRealm       = baseAVP("Destination-Realm", avp.DestinationRealm, DiameterIdentity)
	RouteRecord            = baseAVP("Route-Record", avp.RouteRecord, DiameterIdentity)
	AuthApplicationID      = baseAVP("Auth-Application-Id", avp.AuthApplicationID, Unsigned32)
	VendorID               = baseAVP("Vendor-Id", avp.VendorID, Unsigned32)
	AuthSessionState       = baseEnumerated("Auth-Session-State", avp.AuthSessionState, NoStateMaintained)
	ResultCode             = baseAVP("Result-Code", avp.ResultCode, Unsigned32)
	ExperimentalResultCode = baseAVP("Experimental-Result-Code", avp.ExperimentalResultCode, Unsigned32)
	FailedAVP              = baseAVP("Failed-AVP", avp.FailedAVP, Grouped)
	RedirectHost           = baseAVP("Redirect-Host", avp.RedirectHost, DiameterURI)

	ErrorMessage = &Def{Name: "Error-Message", Code: avp.ErrorMessage, Type: UTF8String}

	ProxyInfo = &Def{
		Name: "Proxy-Info", Code: avp.ProxyInfo, Mandatory: true, Type: Grouped,
		Members: []Rule{One(proxyHost), One(proxyState)},
	}
	ExperimentalResult = &Def{
		Name: "Experimental-Result", Code: avp.ExperimentalResult, Mandatory: true, Type: Grouped,
		Members: []Rule{One(VendorID), One(ExperimentalResultCode)},
	}
	// Several Vendor-Ids are accepted, as RFC 3588 let older peers send them.
	VendorSpecificApplicationID = &Def{
		Name: "Vendor-Specific-Application-Id", Code: avp.VendorSpecificApplicationID, Mandatory: true, Type: Grouped,
		Members: []Rule{Some(VendorID), Optional(AuthApplicationID), Optional(acctApplicationID)},
	}
)

// The base AVPs that only the node itself uses.
var (
	proxyHost            = baseAVP("Proxy-Host", avp.ProxyHost, DiameterIdentity)
	proxyState           = baseAVP("Proxy-State", avp.ProxyState, OctetString)
	hostIPAddress        = baseAVP("Host-IP-Address", avp.HostIPAddress, IPAddress)
	supportedVendorID    = baseAVP("Supported-Vendor-Id", avp.SupportedVendorID, Unsigned32)
	inbandSecurityID     = baseAVP("Inband-Security-Id", avp.InbandSecurityID, Unsigned32)
	originStateID        = baseAVP("Origin-State-Id", avp.OriginStateID, Unsigned32)
	acctApplicationID    = baseAVP("Acct-Application-Id", avp.AcctApplicationID, Unsigned32)
	redirectHostUsage    = baseEnumerated("Redirect-Host-Usage", avp.RedirectHostUsage, redirectAllUser)
	redirectMaxCacheTime = baseAVP("Redirect-Max-Cache-Time", avp.RedirectMaxCacheTime, Unsigned32)
	disconnectCause      = baseEnumerated("Disconnect-Cause", avp.DisconnectCause, causeDoNotWantToTalk)

	productName        = &Def{Name: "Product-Name", Code: avp.ProductName, Type: UTF8String}
	firmwareRevision   = &Def{Name: "Firmware-Revision", Code: avp.FirmwareRevision, Type: Unsigned32}
	errorReportingHost = &Def{Name: "Error-Reporting-Host", Code: avp.ErrorReportingHost, Type: DiameterIdentity}
)

// baseAVP defines an AVP that has the M bit and no vendor.
func baseAVP(name string, code uint32, format Type) *Def {
	return &Def{Name: name, Code: code, Mandatory: true, Type: format}
}

// baseEnumerated is baseAVP for an Enumerated AVP with values from 0 to highest.
func baseEnumerated(name string, code, highest uint32) *Def {
	return &Def{Name: name, Code: code, Mandatory: true, Type: Enumerated, Max: highest}
}

var baseDefs = []*Def{
	UserName, SessionID, OriginHost, OriginRealm, originStateID, DestinationHost, DestinationRealm, RouteRecord,
	AuthSessionState, ResultCode, ErrorMessage, FailedAVP, RedirectHost, redirectHostUsage, redirectMaxCacheTime,
	ProxyInfo, ExperimentalResult, VendorSpecificApplicationID, hostIPAddress, productName, firmwareRevision,
	supportedVendorID, inbandSecurityID, errorReportingHost, disconnectCause, drmp, ocSupportedFeatures,
}

// NoStateMaintained is a value of Auth-Session-State (RFC 6733 8.11).
const NoStateMaintained = 1

const (
	protocolVersion = 1
	baseApplication = 0

	causeRebooting       = 0 // Disconnect-Cause, RFC 6733 5.4.3
	causeDoNotWantToTalk = 2
	noInbandSecurity     = 0 // Inband-Security-Id, 6.10
	redirectAllUser      = 6 // Redirect-Host-Usage, 6.13
	noVendor             = 0 // Vendor-Id, 5.3.3

	familyIPv4 = 1 // IANA address families, 4.3.1
	familyIPv6 = 2
)

// baseCommands holds the requests of RFC 6733 clause 5.
var baseCommands = map[uint32][]Rule{
	diam.CapabilitiesExchange: {
		One(OriginHost), One(OriginRealm), One(VendorID), One(productName),
		Optional(originStateID), Optional(firmwareRevision),
		Many(hostIPAddress), // required by the RFC, but Kamailio before 5.8 sometimes leaves it out
	},
	diam.DeviceWatchdog: {One(OriginHost), One(OriginRealm), Optional(originStateID)},
	diam.DisconnectPeer: {One(OriginHost), One(OriginRealm), One(disconnectCause)},
}
