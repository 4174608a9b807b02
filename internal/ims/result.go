package ims

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
)

// Result is a Result-Code or a 3GPP Experimental-Result-Code. The two kinds use the same numbers for
// different things, so the top bit marks an experimental one.
type Result uint32

const experimental Result = 1 << 31

// Result-Codes (RFC 6733 7.1).
const (
	Success               Result = 2001
	LimitedSuccess        Result = 2002
	AVPUnsupported        Result = 5001
	AuthorizationRejected Result = 5003
	InvalidAVPValue       Result = 5004
	MissingAVP            Result = 5005
	AVPOccursTooManyTimes Result = 5009
	UnableToComply        Result = 5012
)

// Experimental-Result-Codes (TS 29.229 6.2).
const (
	FirstRegistration             = experimental | 2001
	SubsequentRegistration        = experimental | 2002
	UnregisteredService           = experimental | 2003
	UserUnknown                   = experimental | 5001
	IdentitiesDontMatch           = experimental | 5002
	IdentityNotRegistered         = experimental | 5003
	RoamingNotAllowed             = experimental | 5004
	IdentityAlreadyRegistered     = experimental | 5005
	AuthSchemeNotSupported        = experimental | 5006
	ErrorInAssignmentType         = experimental | 5007
	TooMuchData                   = experimental | 5008
	NotSupportedUserData          = experimental | 5009
	FeatureUnsupported            = experimental | 5011
	ServingNodeFeatureUnsupported = experimental | 5012
)

var resultNames = map[Result]string{
	Success:               "SUCCESS",
	LimitedSuccess:        "LIMITED_SUCCESS",
	3001:                  "COMMAND_UNSUPPORTED",
	3002:                  "UNABLE_TO_DELIVER",
	3003:                  "REALM_NOT_SERVED",
	3004:                  "TOO_BUSY",
	3005:                  "LOOP_DETECTED",
	3006:                  "REDIRECT_INDICATION",
	3007:                  "APPLICATION_UNSUPPORTED",
	3008:                  "INVALID_HDR_BITS",
	3009:                  "INVALID_AVP_BITS",
	3010:                  "UNKNOWN_PEER",
	AVPUnsupported:        "AVP_UNSUPPORTED",
	AuthorizationRejected: "AUTHORIZATION_REJECTED",
	InvalidAVPValue:       "INVALID_AVP_VALUE",
	MissingAVP:            "MISSING_AVP",
	5008:                  "AVP_NOT_ALLOWED",
	AVPOccursTooManyTimes: "AVP_OCCURS_TOO_MANY_TIMES",
	5010:                  "NO_COMMON_APPLICATION",
	5011:                  "UNSUPPORTED_VERSION",
	UnableToComply:        "UNABLE_TO_COMPLY",
	5013:                  "INVALID_BIT_IN_HEADER",
	5014:                  "INVALID_AVP_LENGTH",
	5015:                  "INVALID_MESSAGE_LENGTH",
	5017:                  "NO_COMMON_SECURITY",

	FirstRegistration:             "FIRST_REGISTRATION",
	SubsequentRegistration:        "SUBSEQUENT_REGISTRATION",
	UnregisteredService:           "UNREGISTERED_SERVICE",
	UserUnknown:                   "USER_UNKNOWN",
	IdentitiesDontMatch:           "IDENTITIES_DONT_MATCH",
	IdentityNotRegistered:         "IDENTITY_NOT_REGISTERED",
	RoamingNotAllowed:             "ROAMING_NOT_ALLOWED",
	IdentityAlreadyRegistered:     "IDENTITY_ALREADY_REGISTERED",
	AuthSchemeNotSupported:        "AUTH_SCHEME_NOT_SUPPORTED",
	ErrorInAssignmentType:         "ERROR_IN_ASSIGNMENT_TYPE",
	TooMuchData:                   "TOO_MUCH_DATA",
	NotSupportedUserData:          "NOT_SUPPORTED_USER_DATA",
	FeatureUnsupported:            "FEATURE_UNSUPPORTED",
	ServingNodeFeatureUnsupported: "SERVING_NODE_FEATURE_UNSUPPORTED",
}

// NamedResults returns the results that have a name.
func NamedResults() []Result { return slices.Sorted(maps.Keys(resultNames)) }

// Name returns the result's name in the specification, without the prefixes DIAMETER_ and ERROR_. It
// returns "" for a result that this package does not know.
func (r Result) Name() string { return resultNames[r] }

// ExperimentalResult returns the Result for an Experimental-Result-Code.
func ExperimentalResult(code uint32) Result { return experimental | Result(code) }

// Code returns the number that goes on the wire.
func (r Result) Code() uint32 { return uint32(r &^ experimental) }

// IsExperimental reports whether the code belongs in an Experimental-Result.
func (r Result) IsExperimental() bool { return r&experimental != 0 }

// IsSuccess reports whether the code is of the 2xxx class.
func (r Result) IsSuccess() bool { return r.Code()/1000 == 2 }

// String returns the number and the name, as in "5001 USER_UNKNOWN".
func (r Result) String() string {
	number := strconv.FormatUint(uint64(r.Code()), 10)
	if name, ok := resultNames[r]; ok {
		return number + " " + name
	}
	return number
}

// Verdict is the outcome of a request.
type Verdict struct {
	Result Result
	// Reason gives the cause of a refusal and its remedy. It is sent to the peer, so it never names another
	// subscriber. If Result is a success, Reason is empty or a warning for the operator.
	Reason string
	// Owner is set when a request is refused because its identities belong to different subscriptions. It is
	// the ID of the subscription that has the public identity, and is for the operator only.
	Owner string
	// LookUp, if set, means that the request is not decided yet. The caller must first find out whether
	// another subscription has this identity: see [ForeignIdentity].
	LookUp string
}

// Explanation returns the Reason with the Owner added. It may name another subscription, so it is for the
// operator and must not be sent to a peer.
func (v Verdict) Explanation() string {
	if v.Owner == "" {
		return v.Reason
	}
	return fmt.Sprintf("%s (the public identity belongs to subscription %s)", v.Reason, v.Owner)
}

func refuse(result Result, format string, args ...any) Verdict {
	return Verdict{Result: result, Reason: fmt.Sprintf(format, args...)}
}
