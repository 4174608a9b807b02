package cx

import (
	"github.com/quintet-hss/quintet/internal/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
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
