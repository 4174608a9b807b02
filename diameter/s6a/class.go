package s6a

import (
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
)

// emergencyIndication is the bit of Emergency-Services for a PDN connection for emergencies (TS 29.273 7.2.3.4).
const emergencyIndication = 1 << 0

// classify says what a request may expect of an overloaded node. An attach is an AIR, a second AIR if the SIM
// rejects the sequence number, and a ULR.
func classify(r *diameter.Request) diameter.Claim {
	switch {
	case r.Command == updateLocation:
		return diameter.Claim{Class: diameter.Finishing}
	case r.Command == authenticationInformation && resynchronises(r):
		return diameter.Claim{Class: diameter.Begun}
	case r.Command == notify && tgpp.Number(r.AVPs, emergencyServices)&emergencyIndication != 0:
		return diameter.Claim{Class: diameter.Priority}
	default:
		return diameter.Claim{Class: diameter.Ordinary}
	}
}

func resynchronises(air *diameter.Request) bool {
	_, ok := air.Group(requestedEUTRANAuthenticationInfo).Find(reSynchronizationInfo)
	return ok
}
