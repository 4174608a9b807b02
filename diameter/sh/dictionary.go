package sh

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
)

// ApplicationID is the number of Sh, and of Dh (6).
const ApplicationID = 16777217

// The commands (6.1).
const (
	userDataCommand uint32 = 306 + iota
	profileUpdate
	subscribeNotifications
	pushNotification
)

var commandNames = map[uint32]string{
	userDataCommand:        "UDR",
	profileUpdate:          "PUR",
	subscribeNotifications: "SNR",
	pushNotification:       "PNR",
}

// The AVPs (6.3).
var (
	userIdentity = tgpp.VM(700, "User-Identity", diameter.Grouped,
		diameter.Optional(tgpp.PublicIdentity), diameter.Optional(tgpp.MSISDN), diameter.Optional(externalIdentifier))
	externalIdentifier = tgpp.VM(3111, "External-Identifier", diameter.UTF8String)
	userData           = tgpp.VM(702, "User-Data", diameter.OctetString)

	dataReference     = tgpp.UpTo(35, tgpp.VM(703, "Data-Reference", diameter.Enumerated))
	serviceIndication = tgpp.VM(704, "Service-Indication", diameter.OctetString)
	requestedDomain   = tgpp.UpTo(1, tgpp.VM(706, "Requested-Domain", diameter.Enumerated))
	currentLocation   = tgpp.UpTo(1, tgpp.VM(707, "Current-Location", diameter.Enumerated))
	identitySet       = tgpp.UpTo(3, tgpp.V(708, "Identity-Set", diameter.Enumerated))
	dsaiTag           = tgpp.VM(711, "DSAI-Tag", diameter.OctetString)
	requestedNodes    = tgpp.V(713, "Requested-Nodes", diameter.Unsigned32)

	subsReqType        = tgpp.UpTo(1, tgpp.VM(705, "Subs-Req-Type", diameter.Enumerated))
	expiryTime         = tgpp.V(709, "Expiry-Time", diameter.Time)
	sendDataIndication = tgpp.UpTo(1, tgpp.V(710, "Send-Data-Indication", diameter.Enumerated))

	repositoryDataID = tgpp.V(715, "Repository-Data-ID", diameter.Grouped)
	sequenceNumber   = tgpp.V(716, "Sequence-Number", diameter.Unsigned32)
)

// The values of those AVPs that the HSS tells apart.
const (
	csDomain          = 0 // of Requested-Domain
	unsubscribe       = 1 // of Subs-Req-Type
	userDataRequested = 1 // of Send-Data-Indication

	mmeBit  = 1 << 0 // of Requested-Nodes
	sgsnBit = 1 << 1
)

// unread has the AVPs that make no difference to an answer, but that a sender may give the M bit.
var unread = []*diameter.Def{
	tgpp.SessionPriority,
	tgpp.V(712, "One-Time-Notification", diameter.Unsigned32),
	tgpp.V(714, "Serving-Node-Indication", diameter.Unsigned32),
	tgpp.V(717, "Pre-paging-Supported", diameter.Unsigned32),
	tgpp.V(718, "Local-Time-Zone-Indication", diameter.Unsigned32),
	tgpp.V(719, "UDR-Flags", diameter.Unsigned32),
	tgpp.V(720, "Call-Reference-Info", diameter.OctetString),
}

// HSS is Sh as an HSS speaks it, and Dh as a Subscription Locator does.
func HSS() diameter.Application {
	return diameter.Application{
		Name:             "Sh",
		ID:               ApplicationID,
		Vendor:           tgpp.Vendor,
		SupportedVendors: []uint32{tgpp.Vendor},
		Commands: map[uint32][]diameter.Rule{
			userDataCommand: selectingGrammar(
				diameter.Optional(requestedDomain), diameter.Optional(currentLocation),
				diameter.Optional(requestedNodes)),
			profileUpdate: grammar(diameter.One(userData)),
			subscribeNotifications: selectingGrammar(
				diameter.One(subsReqType), diameter.Optional(sendDataIndication), diameter.Optional(expiryTime)),
		},
		Defs:        unread,
		RefusalAVPs: Application{}.AddAnswerAVPs,
		Classify:    classify,
	}
}

// classify says what a request may expect of an overloaded node. Nothing but its priority shows what it is for.
func classify(r *diameter.Request) diameter.Claim {
	return tgpp.WithSessionPriority(r, diameter.Claim{Class: diameter.Ordinary})
}

// grammar returns that of a request with these AVPs besides the ones that all have (6.1.1, 6.1.3, 6.1.5).
func grammar(further ...diameter.Rule) []diameter.Rule {
	common := []diameter.Rule{
		diameter.One(userIdentity),
		diameter.Some(dataReference),
		diameter.Optional(tgpp.WildcardedPublicIdentity),
		diameter.Optional(tgpp.WildcardedIMPU),
		diameter.Optional(diameter.UserName),
	}
	return tgpp.RequestGrammar(append(common, further...)...)
}

// selectingGrammar is grammar for a UDR or an SNR, whose further AVPs narrow its references.
func selectingGrammar(further ...diameter.Rule) []diameter.Rule {
	selection := []diameter.Rule{
		diameter.Many(serviceIndication),
		diameter.Many(identitySet),
		diameter.Many(dsaiTag),
		diameter.Optional(tgpp.ServerName),
	}
	return grammar(append(selection, further...)...)
}
