package s6a_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// tap relays one connection to a node, and keeps the messages that pass, byte for byte.
type tap struct {
	mu       sync.Mutex
	messages [][]byte
}

func (p *tap) listen(t *testing.T, node diameter.Address) diameter.Address {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	far := must(net.Dial("tcp", net.JoinHostPort(node.Host, strconv.Itoa(int(node.Port)))))
	t.Cleanup(func() {
		_ = listener.Close()
		_ = far.Close()
	})
	go func() {
		near, err := listener.Accept()
		if err == nil {
			go p.relay(near, far)
			p.relay(far, near)
		}
	}()
	return must(diameter.ParseAddress(listener.Addr().String()))
}

func (p *tap) relay(to, from net.Conn) {
	defer to.Close()
	for {
		raw := make([]byte, 4)
		if _, err := io.ReadFull(from, raw); err != nil {
			return
		}
		raw = append(raw, make([]byte, binary.BigEndian.Uint32(raw)&0xffffff-4)...)
		if _, err := io.ReadFull(from, raw[4:]); err != nil {
			return
		}
		p.mu.Lock()
		p.messages = append(p.messages, raw)
		p.mu.Unlock()
		_, _ = to.Write(raw)
	}
}

// allMessages plays each command, with each AVP that the HSS writes.
func allMessages(h *hss) [][]byte {
	var recorder tap
	a := hsstest.DialMME(h.t, recorder.listen(h.t, h.Diameter[0]), mme.Config{})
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
	h.deleteAlice()
	h.drain()
	recorder.mu.Lock()
	defer recorder.mu.Unlock()
	return slices.Clone(recorder.messages)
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
