package tgpp

import (
	"fmt"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
)

// DecodeResync reads an AVP that holds a RAND and an AUTS. It returns nil if there is no such AVP.
func DecodeResync(avps diameter.AVPs, def *diameter.Def) (*ims.Resync, *diameter.Fault) {
	found, ok := avps.Find(def)
	if !ok {
		return nil, nil
	}
	var resync ims.Resync
	data := found.Data
	want := len(resync.RAND) + len(resync.AUTS)
	if len(data) != want {
		problem := fmt.Sprintf("%s has %d octets, but RAND and AUTS together have %d", def.Name, len(data), want)
		return nil, new(diameter.BadValue(found, problem))
	}
	copy(resync.RAND[:], data)
	copy(resync.AUTS[:], data[len(resync.RAND):])
	return &resync, nil
}
