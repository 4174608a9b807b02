package eps

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
)

// The Experimental-Result-Codes that S6a has besides those of Cx (7.4).
var (
	AuthenticationDataUnavailable = ims.ExperimentalResult(4181)
	UnknownEPSSubscription        = ims.ExperimentalResult(5420)
	RATNotAllowed                 = ims.ExperimentalResult(5421)
	UnknownServingNode            = ims.ExperimentalResult(5423)
)

var success = ims.Verdict{Result: ims.Success}

func refuse(result ims.Result, format string, args ...any) ims.Verdict {
	return ims.Verdict{Result: result, Reason: fmt.Sprintf(format, args...)}
}

// maxQuoted is how much of a malformed User-Name a refusal repeats.
const maxQuoted = 64

func refuseUnknown(result ims.Result, imsi ims.IMSI) ims.Verdict {
	if _, err := ims.ParseIMSI(string(imsi)); err != nil {
		return refuse(result, "the User-Name \"%s\" is no IMSI: it %v", ims.Printable(string(imsi), maxQuoted), err)
	}
	return refuse(result,
		"no SIM has the IMSI %s: if it is yours, add it with quintet subscriber add, or give its SIM the IMSI", imsi)
}

// checkService refuses an IMSI that is unknown, or that has no LTE service.
//
// A suspended user gets UNKNOWN_EPS_SUBSCRIPTION with no Error-Diagnostic. The phone then goes on trying (annex A),
// and so comes back by itself when the suspension ends.
func checkService(sub *ims.Subscription, policy *ims.Policy, imsi ims.IMSI) ims.Verdict {
	switch {
	case sub.Card(imsi) == nil:
		return refuseUnknown(cmp.Or(policy.UnknownIMSI, ims.UserUnknown), imsi)
	case sub.Disabled:
		return refuse(UnknownEPSSubscription,
			"the subscription of IMSI %s is disabled: enable it with quintet subscriber set", imsi)
	case !sub.EPS.Enabled():
		return refuse(UnknownEPSSubscription,
			"IMSI %s has no LTE service: set eps.enabled in its subscription", imsi)
	}
	return success
}

func isHome(policy *ims.Policy, plmn ims.PLMN) bool {
	return len(policy.HomePLMNs) == 0 || slices.Contains(policy.HomePLMNs, plmn)
}

func checkRoaming(sub *ims.Subscription, policy *ims.Policy, imsi ims.IMSI, visited ims.PLMN) ims.Verdict {
	if isHome(policy, visited) || sub.EPS.MayRoamIn(visited) {
		return success
	}
	return refuse(ims.RoamingNotAllowed,
		"IMSI %s may not roam in %s: allow that PLMN in the subscription's eps, or add it to QUINTET_HOME_PLMNS",
		imsi, visited)
}

// forbiddenBy has the restrictions that forbid each radio access technology (7.3.31).
var forbiddenBy = map[ims.RATType]ims.AccessRestrictions{
	ims.RATEUTRAN: ims.NoWidebandEUTRAN | ims.NoEUTRANExceptLTEM,
	ims.RATLTEM:   ims.NoWidebandEUTRAN | ims.NoLTEM,
	ims.RATNBIoT:  ims.NoNBIoT,
}

func checkRAT(sub *ims.Subscription, imsi ims.IMSI, rat ims.RATType) ims.Verdict {
	forbidding := sub.EPS.OrDefault().Restrictions & forbiddenBy[rat]
	if forbidding == 0 {
		return success
	}
	return refuse(RATNotAllowed,
		"IMSI %s may not use RAT-Type %d: take %s out of the restrictions in its subscription's eps",
		imsi, rat, forbidding.Names()[0])
}

// checkPlace refuses a user who may not use this radio access technology, or may not roam in this PLMN.
func checkPlace(
	sub *ims.Subscription, policy *ims.Policy, imsi ims.IMSI, rat ims.RATType, visited ims.PLMN,
) ims.Verdict {
	verdict := checkRAT(sub, imsi, rat)
	if verdict.Result != ims.Success {
		return verdict
	}
	return checkRoaming(sub, policy, imsi, visited)
}
