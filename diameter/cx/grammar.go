package cx

import (
	"slices"

	"github.com/quintet-hss/quintet/diameter"
)

// request is the grammar of a Cx request with these further AVPs. Session-Id, Origin-Host,
// Origin-Realm and Destination-Realm come first, so that their absence is reported first.
func request(further ...diameter.Rule) []diameter.Rule {
	return slices.Concat([]diameter.Rule{
		one(diameter.SessionID), one(diameter.OriginHost), one(diameter.OriginRealm), one(diameter.DestinationRealm),
		one(diameter.VendorSpecificApplicationID), one(diameter.AuthSessionState), optional(diameter.DestinationHost),
		many(SupportedFeatures), many(diameter.ProxyInfo), many(diameter.RouteRecord),
	}, further)
}

// HSS is Cx as an HSS or a Subscription Locator speaks it.
func HSS() diameter.Application {
	return application(map[uint32][]diameter.Rule{
		UserAuthorization: request(one(userName), one(PublicIdentity), one(VisitedNetworkIdentifier),
			optional(UserAuthorizationType), optional(UARFlags)),
		ServerAssignment: request(optional(userName), many(PublicIdentity), optional(WildcardedPublicIdentity),
			one(ServerName), one(ServerAssignmentType), one(UserDataAlreadyAvailable), optional(SCSCFRestorationInfo),
			optional(MultipleRegistrationIndication), optional(sessionPriority), optional(SARFlags)),
		LocationInfo: request(optional(OriginatingRequest), one(PublicIdentity), optional(UserAuthorizationType), optional(sessionPriority)),
		MultimediaAuth: request(one(userName), one(PublicIdentity), one(SIPAuthDataItem), one(SIPNumberAuthItems), one(ServerName),
			optional(SIPAuthorization)),
	})
}

// CSCF is Cx as a CSCF speaks it.
func CSCF() diameter.Application {
	return application(map[uint32][]diameter.Rule{
		RegistrationTermination: request(one(userName), optional(AssociatedIdentities), many(PublicIdentity),
			one(DeregistrationReason), optional(RTRFlags)),
		PushProfile: request(one(userName), optional(UserData), optional(ChargingInformation), optional(SIPAuthDataItem),
			optional(allowedWAFWWSFIdentities)),
	})
}

func application(commands map[uint32][]diameter.Rule) diameter.Application {
	return diameter.Application{
		ID: ApplicationID, Vendor: vendor3GPP, SupportedVendors: []uint32{vendor3GPP, vendorETSI},
		Commands: commands, Defs: unread, RefusalAVPs: addAnswerAVPs,
	}
}
