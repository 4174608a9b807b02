package eps

import (
	"slices"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// AIR asks for the vectors with which to authenticate a card.
type AIR struct {
	IMSI        ims.IMSI // As received, so it may be malformed.
	MME         ims.MME
	VisitedPLMN ims.PLMN
	// EUTRAN is what is asked for LTE, and Legacy what is asked for 2G and 3G. Either may be nil.
	EUTRAN, Legacy *VectorsWanted
}

// VectorsWanted is what an AIR asks for one kind of network.
type VectorsWanted struct {
	Count  uint32
	Resync *ims.Resync
}

// AIA is the answer to an AIR.
type AIA struct {
	ims.Verdict
	Vectors []Vector // In rising order of SQN.
	Resync  ims.ResyncOutcome
	// AttachedAt is for [ims.ChallengeCounter.NoteAIR].
	AttachedAt int64
}

// Vector is an E-UTRAN vector (TS 33.401 6.1.2). It has KASME in place of CK and IK, which stay in the HSS.
type Vector struct {
	RAND        authvec.RAND
	AUTN        authvec.AUTN
	XRES, KASME authvec.Secret
}

// Authenticate decides an AIR (5.2.3.1.3). It stores no MME, since the phone has yet to prove who it is.
func Authenticate(sub *ims.Subscription, env ims.Env, r AIR) AIA {
	verdict := checkAIR(sub, env.Policy, &r)
	if verdict.Result != ims.Success {
		return AIA{Verdict: verdict}
	}
	request := ims.VectorRequest{
		User:   "IMSI " + string(r.IMSI),
		Count:  r.EUTRAN.Count,
		Resync: r.EUTRAN.Resync,
		MME:    r.MME.Host,
	}
	if r.Legacy != nil && r.Legacy.Resync != nil {
		request.Resync = r.Legacy.Resync
	}
	issued := sub.IssueVectors(env.Policy, sub.Card(r.IMSI), request)
	if issued.Result != ims.Success {
		return AIA{Verdict: ims.Verdict{Result: AuthenticationDataUnavailable, Reason: issued.Reason}}
	}

	answer := AIA{Verdict: issued.Verdict, Resync: issued.Resync, Vectors: make([]Vector, len(issued.Vectors))}
	for i, v := range issued.Vectors {
		kasme := authvec.KASME(v, r.VisitedPLMN.Bytes())
		answer.Vectors[i] = Vector{RAND: v.RAND, AUTN: v.AUTN, XRES: v.XRES, KASME: kasme}
	}
	if a := attachedAt(sub, r.IMSI, r.MME.Host); a != nil {
		answer.AttachedAt = a.AttachedAt
	}
	return answer
}

func checkAIR(sub *ims.Subscription, policy *ims.Policy, r *AIR) ims.Verdict {
	verdict := checkService(sub, policy, r.IMSI)
	if verdict.Result != ims.Success {
		return verdict
	}
	if !speaksFor(policy, r.MME.Realm, r.VisitedPLMN) {
		return refuse(ims.AuthorizationRejected,
			"the realm %s may not have vectors for the PLMN %s: the MME's Origin-Realm must name the PLMN that it serves, or one of QUINTET_HOME_PLMNS",
			r.MME.Realm, r.VisitedPLMN)
	}
	// The specification checks roaming only at the ULR. But Open5GS drops a ULA that refuses, and the phone then
	// never learns why it cannot attach.
	verdict = checkRoaming(sub, policy, r.IMSI, r.VisitedPLMN)
	switch {
	case verdict.Result != ims.Success:
		return verdict
	case r.EUTRAN == nil:
		return refuse(AuthenticationDataUnavailable,
			"the AIR asks for no E-UTRAN vectors, and this HSS has no others: send 2G and 3G to an HLR")
	case r.EUTRAN.Resync != nil && r.Legacy != nil && r.Legacy.Resync != nil:
		return refuse(ims.UnableToComply,
			"the AIR has Re-Synchronization-Info for both E-UTRAN and UTRAN: the MME must send only one")
	}
	return success
}

// speaksFor reports whether an MME of the realm may have vectors for a PLMN. KASME is bound to the PLMN so that
// one network cannot pose as another. A realm that names no PLMN, or a home PLMN, is the operator's own.
func speaksFor(policy *ims.Policy, realm string, visited ims.PLMN) bool {
	if len(policy.HomePLMNs) == 0 {
		return true
	}
	named := ims.PLMNsOfRealm(realm)
	own := len(named) == 0 || slices.ContainsFunc(named, func(plmn ims.PLMN) bool { return isHome(policy, plmn) })
	return own || slices.Contains(named, visited)
}
