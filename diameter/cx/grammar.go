package cx

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
)

// HSS is Cx as an HSS or a Subscription Locator speaks it.
func HSS() diameter.Application {
	return application(map[uint32][]diameter.Rule{
		UserAuthorization: tgpp.RequestGrammar(
			one(userName), one(tgpp.PublicIdentity), one(tgpp.VisitedNetworkIdentifier),
			optional(UserAuthorizationType), optional(UARFlags),
		),
		ServerAssignment: tgpp.RequestGrammar(
			optional(userName), many(tgpp.PublicIdentity), optional(tgpp.WildcardedPublicIdentity),
			one(tgpp.ServerName), one(ServerAssignmentType), one(UserDataAlreadyAvailable),
			optional(SCSCFRestorationInfo), optional(MultipleRegistrationIndication),
			optional(tgpp.SessionPriority), optional(SARFlags),
		),
		LocationInfo: tgpp.RequestGrammar(
			optional(OriginatingRequest), one(tgpp.PublicIdentity),
			optional(UserAuthorizationType), optional(tgpp.SessionPriority),
		),
		MultimediaAuth: tgpp.RequestGrammar(
			one(userName), one(tgpp.PublicIdentity), one(SIPAuthDataItem), one(SIPNumberAuthItems),
			one(tgpp.ServerName), optional(SIPAuthorization),
		),
	})
}

// CSCF is Cx as a CSCF speaks it.
func CSCF() diameter.Application {
	return application(map[uint32][]diameter.Rule{
		RegistrationTermination: tgpp.RequestGrammar(
			one(userName), optional(AssociatedIdentities), many(tgpp.PublicIdentity),
			one(DeregistrationReason), optional(RTRFlags),
		),
		PushProfile: tgpp.RequestGrammar(
			one(userName), optional(UserData), optional(ChargingInformation),
			optional(SIPAuthDataItem), optional(allowedWAFWWSFIdentities),
		),
	})
}

func application(commands map[uint32][]diameter.Rule) diameter.Application {
	return diameter.Application{
		Name:             "Cx",
		ID:               ApplicationID,
		Vendor:           tgpp.Vendor,
		SupportedVendors: []uint32{tgpp.Vendor, vendorETSI},
		Commands:         commands,
		Access:           diameter.Access{AdmitsDialled: true, Agents: diameter.AnyAgent()},
		Defs:             unread,
		Classify:         classify,
		RefusalAVPs:      Application{}.AddAnswerAVPs,
	}
}
