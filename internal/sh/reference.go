package sh

import (
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/quintet-hss/quintet/internal/ims"
)

// The values of Data-Reference (table 7.6.1).
const (
	RepositoryData         ims.DataReference = 0
	IMSPublicIdentity      ims.DataReference = 10
	IMSUserState           ims.DataReference = 11
	SCSCFName              ims.DataReference = 12
	InitialFilterCriteria  ims.DataReference = 13
	LocationInformation    ims.DataReference = 14
	UserState              ims.DataReference = 15
	ChargingInformation    ims.DataReference = 16
	MSISDN                 ims.DataReference = 17
	PSIActivation          ims.DataReference = 18
	DSAI                   ims.DataReference = 19
	serviceLevelTraceInfo  ims.DataReference = 21
	ipAddressBinding       ims.DataReference = 22
	servicePriorityLevel   ims.DataReference = 23
	smsRegistrationInfo    ims.DataReference = 24
	ueReachabilityForIP    ims.DataReference = 25
	tadsInformation        ims.DataReference = 26
	stnSR                  ims.DataReference = 27
	srvccCapability        ims.DataReference = 28
	extendedPriority       ims.DataReference = 29
	csrn                   ims.DataReference = 30
	referenceLocation      ims.DataReference = 31
	imsiReference          ims.DataReference = 32
	imsPrivateUserIdentity ims.DataReference = 33
	imeisv                 ims.DataReference = 34
	srvcc5GCapability      ims.DataReference = 35
)

// Operation is what an application server does with data.
type Operation uint8

// The operations of a UDR, a PUR and an SNR. Each is a bit, so that they can be combined.
const (
	Read Operation = 1 << iota
	Write
	Notify
)

// String returns the operation's name in a list of permissions.
func (o Operation) String() string {
	switch o {
	case Read:
		return "read"
	case Write:
		return "write"
	default:
		return "notify"
	}
}

// keyKind is a kind of User-Identity. Each is a bit, so that they can be combined.
type keyKind uint8

const (
	byUser keyKind = 1 << iota
	byPSI
	byMSISDN
)

// referenceRule is a row of table 7.6.1.
type referenceRule struct {
	name string
	keys keyKind
	// operations are those of the table, less the watches on data that this HSS never has, and less the writing
	// of SMS registrations, which would route no message.
	operations Operation
}

var references = map[ims.DataReference]referenceRule{
	RepositoryData:         {"RepositoryData", byUser | byPSI, Read | Write | Notify},
	IMSPublicIdentity:      {"IMSPublicIdentity", byUser | byPSI | byMSISDN, Read | Notify},
	IMSUserState:           {"IMSUserState", byUser, Read | Notify},
	SCSCFName:              {"S-CSCFName", byUser | byPSI, Read | Notify},
	InitialFilterCriteria:  {"InitialFilterCriteria", byUser | byPSI, Read | Notify},
	LocationInformation:    {"LocationInformation", byUser | byMSISDN, Read},
	UserState:              {"UserState", byUser | byMSISDN, Read},
	ChargingInformation:    {"ChargingInformation", byUser | byPSI | byMSISDN, Read | Notify},
	MSISDN:                 {"MSISDN", byUser | byMSISDN, Read},
	PSIActivation:          {"PSIActivation", byPSI, Read | Write | Notify},
	DSAI:                   {"DSAI", byUser | byPSI, Read | Write | Notify},
	serviceLevelTraceInfo:  {"ServiceLevelTraceInfo", byUser | byMSISDN, Read},
	ipAddressBinding:       {"IPAddressSecureBindingInformation", byUser, Read | Notify},
	servicePriorityLevel:   {"ServicePriorityLevel", byUser, Read},
	smsRegistrationInfo:    {"SMSRegistrationInfo", byUser | byMSISDN, Read},
	ueReachabilityForIP:    {"UEReachabilityForIP", byUser | byMSISDN, 0},
	tadsInformation:        {"TADSinformation", byUser | byMSISDN, Read},
	stnSR:                  {"STN-SR", byUser | byMSISDN, Read | Write},
	srvccCapability:        {"UE-SRVCC-Capability", byUser | byMSISDN, Read | Notify},
	extendedPriority:       {"ExtendedPriority", byUser, Read},
	csrn:                   {"CSRN", byUser | byMSISDN, Read},
	referenceLocation:      {"ReferenceLocationInformation", byUser, Read},
	imsiReference:          {"IMSI", byUser | byMSISDN, Read},
	imsPrivateUserIdentity: {"IMSPrivateUserIdentity", byUser, Read | Notify},
	imeisv:                 {"IMEISV", byUser | byMSISDN, Read},
	srvcc5GCapability:      {"UE-5G-SRVCC-Capability", byUser | byMSISDN, Read},
}

// ReferenceName returns a reference's name in table 7.6.1, or "" if the table lacks it.
func ReferenceName(reference ims.DataReference) string { return references[reference].name }

// label names a reference in a message, as in "11 (IMSUserState)".
func label(reference ims.DataReference) string {
	if ReferenceName(reference) == "" {
		return strconv.FormatUint(uint64(reference), 10)
	}
	return fmt.Sprintf("%d (%s)", reference, ReferenceName(reference))
}

// References lists, in order, all references for which the operation can be permitted.
func (o Operation) References() []ims.DataReference {
	all := slices.Sorted(maps.Keys(references))
	return slices.DeleteFunc(all, func(r ims.DataReference) bool { return !o.appliesTo(r) })
}

func (o Operation) appliesTo(reference ims.DataReference) bool {
	return references[reference].operations&o != 0
}
