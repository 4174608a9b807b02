package s6a

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
)

// HSS is S6a as an HSS or a Subscription Locator speaks it.
func HSS() diameter.Application {
	userName := one(diameter.UserName)
	return diameter.Application{
		Name:             "S6a",
		ID:               ApplicationID,
		Vendor:           tgpp.Vendor,
		SupportedVendors: []uint32{tgpp.Vendor},
		Defs:             unread,
		Classify:         classify,
		RefusalAVPs:      Application{}.AddAnswerAVPs,
		Commands: map[uint32][]diameter.Rule{
			authenticationInformation: tgpp.RequestGrammarOptionalID(
				userName, one(visitedPLMNID),
				optional(requestedEUTRANAuthenticationInfo), optional(requestedLegacyAuthenticationInfo),
			),
			updateLocation: tgpp.RequestGrammarOptionalID(
				userName, one(ratType), one(ulrFlags), one(visitedPLMNID), optional(terminalInformation),
				optional(ueSRVCCCapability), optional(homogeneousSupport), many(activeAPN),
			),
			purgeUE: tgpp.RequestGrammarOptionalID(userName),
			notify: tgpp.RequestGrammarOptionalID(
				userName, optional(terminalInformation), optional(mip6AgentInfo), optional(contextIdentifier),
				optional(serviceSelection), optional(ueSRVCCCapability), optional(norFlags),
				optional(homogeneousSupport),
			),
		},
	}
}
