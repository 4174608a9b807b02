package sh_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// allMessages plays each command, with each AVP that the HSS writes.
func allMessages(h *hss) [][]byte {
	tap := hsstest.NewTap(h.t, h.Diameter[0])
	tas := h.dialAt(tap.Address, "tas.test")
	tas.write(2001, chatRoom, forwarding)
	tas.write(e(5105), chatRoom, stored("a", 0, "<a/>")+forwarding, updateEff)
	tas.read(chatRoom, 0, svc, notifEff)
	tas.read("tel:+15550207", 11)
	tas.ask(5005, udr, user(sipAlice))
	tas.ask(2001, snr, byNumber, base(1, aliceIMSI), subscribe, ref(10), identitySet(1), sendData,
		expiry(time.Now().Add(time.Hour)))
	tas.watch(sipAlice, 11, sendData)
	assign(h.scscf(), ims.Registration, "alice", sipAlice)
	same(h.t, "the PNRs", len(tas.takePNRs()), 2)
	return tap.Messages()
}

func TestWiresharkDecodesAllEightMessages(t *testing.T) {
	hsstest.NeedTshark(t)
	h, tas := start(t)
	tas.Close()
	messages := allMessages(h)
	sound := len(messages)
	// This one shows that tshark can complain.
	faulty := slices.Concat(messages[sound-1], must(vm(700, "no group").Serialize()))
	binary.BigEndian.PutUint32(faulty, 1<<24|uint32(len(faulty)))

	commands := map[string]bool{}
	for i, d := range hsstest.Dissect(t, append(messages, faulty)) {
		commands[d.Command] = true
		if (d.Complaints == "") != (i < sound) {
			t.Errorf("message %d of %d sound ones, command %s: tshark says %q", i+1, sound, d.Command, d.Complaints)
		}
	}
	for command := 306; command <= 309; command++ {
		if !commands[fmt.Sprint(command, "/1")] || !commands[fmt.Sprint(command, "/0")] {
			t.Errorf("command %d lacks its request or its answer in %v", command, commands)
		}
	}
}
