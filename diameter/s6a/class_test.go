package s6a_test

import (
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/s6a"
	"github.com/quintet-hss/quintet/diameter/tgpp"
)

func TestAnAttachThatHasBegunComesBeforeANewOne(t *testing.T) {
	var first, resync, emergency diameter.Builder
	requested := tgpp.VM(1408, "Requested-EUTRAN-Authentication-Info", diameter.Grouped)
	first.Group(requested, func() {})
	resync.Group(requested, func() {
		resync.Bytes(tgpp.VM(1411, "Re-Synchronization-Info", diameter.OctetString), make([]byte, 30))
	})
	emergency.Uint32(tgpp.V(1538, "Emergency-Services", diameter.Unsigned32), 1)
	for _, c := range []struct {
		name    string
		message diameter.Message
		want    diameter.Class
	}{
		{"AIR", diameter.Message{Command: 318, AVPs: first.AVPs()}, diameter.Ordinary},
		{"AIR with an AUTS", diameter.Message{Command: 318, AVPs: resync.AVPs()}, diameter.Begun},
		{"ULR", diameter.Message{Command: 316}, diameter.Finishing},
		{"PUR", diameter.Message{Command: 321}, diameter.Ordinary},
		{"NOR", diameter.Message{Command: 323}, diameter.Ordinary},
		{"NOR for an emergency", diameter.Message{Command: 323, AVPs: emergency.AVPs()}, diameter.Priority},
	} {
		if got := s6a.HSS().Classify(&diameter.Request{Message: c.message}).Class; got != c.want {
			t.Errorf("%s has the class %s, want %s", c.name, got, c.want)
		}
	}
}
