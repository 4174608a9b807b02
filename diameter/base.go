package diameter

import (
	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

// The base AVPs (RFC 6733 4.5) that applications use.
var (
	UserName               = &Def{Name: "User-Name", Code: avp.UserName, Mandatory: true, Type: UTF8String}
	SessionID              = &Def{Name: "Session-Id", Code: avp.SessionID, Mandatory: true, Type: UTF8String}
	OriginHost             = &Def{Name: "Origin-Host", Code: avp.OriginHost, Mandatory: true, Type: DiameterIdentity}
	OriginRealm            = &Def{Name: "Origin-Realm", Code: avp.OriginRealm, Mandatory: true, Type: DiameterIdentity}
	DestinationHost        = &Def{Name: "Destination-Host", Code: avp.DestinationHost, Mandatory: true, Type: DiameterIdentity}
	DestinationRealm       = &Def{Name: "Destination-Realm", Code: avp.DestinationRealm, Mandatory: true, Type: DiameterIdentity}
	RouteRecord            = &Def{Name: "Route-Record", Code: avp.RouteRecord, Mandatory: true, Type: DiameterIdentity}
	AuthApplicationID      = &Def{Name: "Auth-Application-Id", Code: avp.AuthApplicationID, Mandatory: true, Type: Unsigned32}
	VendorID               = &Def{Name: "Vendor-Id", Code: avp.VendorID, Mandatory: true, Type: Unsigned32}
	AuthSessionState       = &Def{Name: "Auth-Session-State", Code: avp.AuthSessionState, Mandatory: true, Type: Enumerated, Max: NoStateMaintained}
	ResultCode             = &Def{Name: "Result-Code", Code: avp.ResultCode, Mandatory: true, Type: Unsigned32}
	ExperimentalResultCode = &Def{Name: "Experimental-Result-Code", Code: avp.ExperimentalResultCode, Mandatory: true, Type: Unsigned32}
	ErrorMessage           = &Def{Name: "Error-Message", Code: avp.ErrorMessage, Type: UTF8String}
	FailedAVP              = &Def{Name: "Failed-AVP", Code: avp.FailedAVP, Mandatory: true, Type: Grouped}
	RedirectHost           = &Def{Name: "Redirect-Host", Code: avp.RedirectHost, Mandatory: true, Type: DiameterURI}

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
	proxyHost            = &Def{Name: "Proxy-Host", Code: avp.ProxyHost, Mandatory: true, Type: DiameterIdentity}
	proxyState           = &Def{Name: "Proxy-State", Code: avp.ProxyState, Mandatory: true, Type: OctetString}
	hostIPAddress        = &Def{Name: "Host-IP-Address", Code: avp.HostIPAddress, Mandatory: true, Type: IPAddress}
	productName          = &Def{Name: "Product-Name", Code: avp.ProductName, Type: UTF8String}
	firmwareRevision     = &Def{Name: "Firmware-Revision", Code: avp.FirmwareRevision, Type: Unsigned32}
	supportedVendorID    = &Def{Name: "Supported-Vendor-Id", Code: avp.SupportedVendorID, Mandatory: true, Type: Unsigned32}
	inbandSecurityID     = &Def{Name: "Inband-Security-Id", Code: avp.InbandSecurityID, Mandatory: true, Type: Unsigned32}
	errorReportingHost   = &Def{Name: "Error-Reporting-Host", Code: avp.ErrorReportingHost, Type: DiameterIdentity}
	originStateID        = &Def{Name: "Origin-State-Id", Code: avp.OriginStateID, Mandatory: true, Type: Unsigned32}
	acctApplicationID    = &Def{Name: "Acct-Application-Id", Code: avp.AcctApplicationID, Mandatory: true, Type: Unsigned32}
	redirectHostUsage    = &Def{Name: "Redirect-Host-Usage", Code: avp.RedirectHostUsage, Mandatory: true, Type: Enumerated, Max: redirectAllUser}
	redirectMaxCacheTime = &Def{Name: "Redirect-Max-Cache-Time", Code: avp.RedirectMaxCacheTime, Mandatory: true, Type: Unsigned32}
	disconnectCause      = &Def{Name: "Disconnect-Cause", Code: avp.DisconnectCause, Mandatory: true, Type: Enumerated, Max: causeDoNotWantToTalk}
)

var baseDefs = []*Def{
	UserName, SessionID, OriginHost, OriginRealm, originStateID, DestinationHost, DestinationRealm, RouteRecord,
	AuthSessionState, ResultCode, ErrorMessage, FailedAVP, RedirectHost, redirectHostUsage, redirectMaxCacheTime,
	ProxyInfo, ExperimentalResult, VendorSpecificApplicationID, hostIPAddress, productName, firmwareRevision,
	supportedVendorID, inbandSecurityID, errorReportingHost, disconnectCause,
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
		One(OriginHost), One(OriginRealm), One(VendorID), One(productName), Optional(originStateID), Optional(firmwareRevision),
		Many(hostIPAddress), // required by the RFC, but Kamailio before 5.8 sometimes leaves it out
	},
	diam.DeviceWatchdog: {One(OriginHost), One(OriginRealm), Optional(originStateID)},
	diam.DisconnectPeer: {One(OriginHost), One(OriginRealm), One(disconnectCause)},
}
