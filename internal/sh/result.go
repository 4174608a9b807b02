package sh

import (
	"fmt"

	"github.com/quintet-hss/quintet/internal/ims"
)

// The Experimental-Result-Codes that Sh adds to those of Cx (TS 29.329 6.2).
var (
	UserDataNotAvailable     = ims.ExperimentalResult(4100)
	PriorUpdateInProgress    = ims.ExperimentalResult(4101)
	UserDataNotRecognized    = ims.ExperimentalResult(5100)
	OperationNotAllowed      = ims.ExperimentalResult(5101)
	UserDataCannotBeRead     = ims.ExperimentalResult(5102)
	UserDataCannotBeModified = ims.ExperimentalResult(5103)
	UserDataCannotBeNotified = ims.ExperimentalResult(5104)
	TransparentDataOutOfSync = ims.ExperimentalResult(5105)
	SubsDataAbsent           = ims.ExperimentalResult(5106)
	NoSubscriptionToData     = ims.ExperimentalResult(5107)
	DSAINotAvailable         = ims.ExperimentalResult(5108)
)

// ResultNames returns the names of Sh's own results.
func ResultNames() map[ims.Result]string {
	return map[ims.Result]string{
		UserDataNotAvailable:     "USER_DATA_NOT_AVAILABLE",
		PriorUpdateInProgress:    "PRIOR_UPDATE_IN_PROGRESS",
		UserDataNotRecognized:    "USER_DATA_NOT_RECOGNIZED",
		OperationNotAllowed:      "OPERATION_NOT_ALLOWED",
		UserDataCannotBeRead:     "USER_DATA_CANNOT_BE_READ",
		UserDataCannotBeModified: "USER_DATA_CANNOT_BE_MODIFIED",
		UserDataCannotBeNotified: "USER_DATA_CANNOT_BE_NOTIFIED",
		TransparentDataOutOfSync: "TRANSPARENT_DATA_OUT_OF_SYNC",
		SubsDataAbsent:           "SUBS_DATA_ABSENT",
		NoSubscriptionToData:     "NO_SUBSCRIPTION_TO_DATA",
		DSAINotAvailable:         "DSAI_NOT_AVAILABLE",
	}
}

var success = ims.Verdict{Result: ims.Success}

func refuse(result ims.Result, format string, args ...any) ims.Verdict {
	return ims.Verdict{Result: result, Reason: fmt.Sprintf(format, args...)}
}

func printable(text string) string { return ims.Printable(text, ims.MaxIdentityLength) }
