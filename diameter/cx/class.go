package cx

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
)

// classify says what a request may expect of an overloaded node.
//
// A registration is a UAR, a MAR, a second UAR and a SAR. The second UAR looks just like the first, and only the
// UARs show that it is for an emergency. So a step hands its class on to the user's next.
func classify(r *diameter.Request) diameter.Claim {
	user, _ := r.Find(userName)
	switch r.Command {
	case UserAuthorization:
		if isEmergency(r) {
			return diameter.Claim{Class: diameter.Priority, User: user.Data, Next: diameter.Priority}
		}
		return diameter.Claim{Class: diameter.Ordinary, User: user.Data}
	case MultimediaAuth:
		return diameter.Claim{Class: diameter.Begun, User: user.Data, Next: diameter.Finishing}
	case ServerAssignment:
		kind := ims.AssignmentType(tgpp.Number(r.AVPs, ServerAssignmentType))
		// With these two types, an S-CSCF fetches the profile for a call.
		if kind == ims.UnregisteredUser || kind == ims.NoAssignment {
			return tgpp.WithSessionPriority(r, diameter.Claim{Class: diameter.Call})
		}
		return tgpp.WithSessionPriority(r, diameter.Claim{Class: diameter.Finishing, User: user.Data})
	case LocationInfo:
		return tgpp.WithSessionPriority(r, diameter.Claim{Class: diameter.Call})
	default:
		return diameter.Claim{Class: diameter.Ordinary}
	}
}
