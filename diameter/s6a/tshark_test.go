package s6a_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// allMessages plays each command, with each AVP that the HSS writes.
func allMessages(h *hss) [][]byte {
	tap := hsstest.NewTap(h.t, h.Diameter[0])
	a := hsstest.DialMME(h.t, tap.Address, mme.Config{})
	h.putProfile("full", fullProfile)
	h.putAlice(fullService...)
	a.Expect(2001, mme.AIR{IMSI: imsi, Vectors: 2})
	a.Expect(e(5001), mme.AIR{IMSI: stranger})
	a.Expect(2001, mme.ULR{IMSI: imsi, Features: mme.Features{List2: mme.PCSCFRestoration}})
	a.Expect(2001, mme.NOR{IMSI: imsi, APN: "mms", PGW: &mme.PGW{Name: &mme.PGWName{Realm: "epc.test", Host: "pgw"}}})
	must(h.Provisioning.Push(h.t.Context(), hsstest.Actor, alice))
	h.restorePCSCF(2001)
	must(h.Provisioning.AdvanceSQNs(h.t.Context(), hsstest.Actor, server.Policy(h.Settings), 1))
	h.drain()
	h.putProfile("full", strings.Replace(fullProfile, `"*", context_id: 8`, "mms, context_id: 9", 1))
	for a.NextPush().Command != mme.DSR {
		continue
	}
	h.drain()
	a.Expect(2001, mme.PUR{IMSI: imsi})
	a.Expect(2001, mme.ULR{IMSI: imsi}) // An MME that has purged the SIM would get no CLR.
	h.deleteAlice()
	h.drain()
	return tap.Messages()
}

func TestWiresharkDecodesAllSixteenMessages(t *testing.T) {
	hsstest.NeedTshark(t)
	messages := allMessages(start(t))
	sound := len(messages)
	// This one shows that tshark can complain.
	faulty := slices.Concat(messages[sound-1], must(vm(1400, "no group").Serialize()))
	binary.BigEndian.PutUint32(faulty, 1<<24|uint32(len(faulty)))

	// Wireshark remarks on any empty AVP, but an IDR for P-CSCF restoration must have this one.
	emptySubscriptionData := must(vm(1400, "").Serialize())

	commands := map[string]bool{}
	messages = append(messages, faulty)
	for i, d := range hsstest.Dissect(t, messages) {
		commands[d.Command] = true
		if d.Complaints == "Data is empty" && bytes.Contains(messages[i], emptySubscriptionData) {
			continue
		}
		if (d.Complaints == "") != (i < sound) {
			t.Errorf("message %d of %d sound ones, command %s: tshark says %q", i+1, sound, d.Command, d.Complaints)
		}
	}
	for command := 316; command <= 323; command++ {
		if !commands[fmt.Sprint(command, "/1")] || !commands[fmt.Sprint(command, "/0")] {
			t.Errorf("command %d lacks its request or its answer in %v", command, commands)
		}
	}
}
