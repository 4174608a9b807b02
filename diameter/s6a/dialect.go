package s6a

import (
	"bytes"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
)

// dialect is a kind of MME that needs more than the specification asks for.
type dialect int

const (
	standard dialect = iota
	// open5GS accepts an IDR, but leaves the bearers that exist as they are.
	open5GS
	// nextEPC, the ancestor of Open5GS, also drops a ULA unless Subscribed-Periodic-RAU-TAU-Timer stands at its top
	// level, where the AVP does not belong.
	nextEPC
)

// usualTAUTimer is the default of T3412 in seconds (TS 24.301 10.2). NextEPC gets it if the profile has no timer.
const usualTAUTimer = 54 * 60

// dialectOf tells the kind of MME from its ULR.
//
// Neither MME names itself: the Product-Name is that of their library. But both announce no features, and end
// each Session-Id in the same way, which also shows through an agent. NextEPC's ULR names no terminal, and has
// of the flags only the one for S6a.
func dialectOf(r *diameter.Request) dialect {
	session, _ := r.Find(diameter.SessionID)
	sameSession := bytes.HasSuffix(session.Data, []byte(";app_s6a"))
	sameLibrary := r.Peer.Product == "freeDiameter" && r.Via() == ""
	_, hasFeatures := r.Find(tgpp.SupportedFeatures)
	if hasFeatures || !sameSession && !sameLibrary {
		return standard
	}
	_, hasTerminal := r.Find(terminalInformation)
	if hasTerminal || tgpp.Number(r.AVPs, ulrFlags) != ulrFromMME {
		return open5GS
	}
	return nextEPC
}
