package cx

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// HandleWith is Server.Handle with one subscription in place of the store.
func HandleWith(r *diameter.Request, sub *ims.Subscription, env ims.Env) {
	features, _ := commonFeatures(r.AVPs)
	decoded, fault := decode(r, features)
	if fault != nil {
		r.Refuse(*fault)
		return
	}
	if decoded.lookup().Identity == "" {
		sub = nil
	}
	verdict := decoded.decide(sub, env, ims.Unchecked)
	if verdict.LookUp != "" {
		verdict = decoded.decide(sub, env, ims.Unprovisioned)
	}
	decoded.describe(&Event{}, true)
	answer(r, verdict, decoded.encode)
}

// ConcludeRTR acts on the answer to an RTR as a delivery does, without the store.
func ConcludeRTR(sub *ims.Subscription, n ims.Notification, answer *diameter.Message) store.Attempt {
	out, _ := rtr{n}.begin(sub, ims.Env{})
	defer out.end(sub, ims.Env{}, answer)
	return (&delivery{Claim: &store.Claim{}}).judgeAnswer(out, answer, ResultOf(answer.AVPs))
}
