package tgpp

import "github.com/quintet-hss/quintet/diameter"

// WithSessionPriority raises a claim to what the request's Session-Priority asks for. If the request has a DRMP
// too, only that counts (TS 29.228 J.2.4).
func WithSessionPriority(r *diameter.Request, claim diameter.Claim) diameter.Claim {
	if _, ok := r.DRMP(); ok {
		return claim
	}
	level, ok := r.Uint32(SessionPriority)
	if ok && level <= SessionPriority.Max {
		claim.Class = diameter.Priority
		claim.Level = level
	}
	return claim
}
