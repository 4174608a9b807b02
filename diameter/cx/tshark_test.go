package cx_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// tooNew is the complaint about the alternate digest of Release 17, which Wireshark 4.0 lacks.
var tooNew = regexp.MustCompile(
	`Unknown AVP 66[23] \(vendor=3GPP\), if you know what this is you can add it to dictionary.xml`)

// allMessages plays each command, with each scheme's item and each group that the HSS writes.
func allMessages(h *hss) [][]byte {
	const credentials = `, "privileged_sender": true, "giba": {"ip": "2001:db8::1"}, ` + card
	h.Put(user(alice, password+credentials, capabilities, charging, webRTC, `"loose_route": true`))
	withPSI := sets(impu(sipBob), psi("sip:chat!.*!@x", "sip:as"))
	h.Put(user(bob, `"nba": {"line_ids": ["line"]}, "giba": {"ip": "192.0.2.1"}`, withPSI))
	p := h.connect()
	p.uar("E2001", alice, sipAlice)
	for _, scheme := range []string{"SIP Digest", akaV1, "Early-IMS-Security"} {
		p.mar("R2001", alice, sipAlice, 2, vm(608, scheme))
	}
	for _, scheme := range []string{"NASS-Bundled", "Early-IMS-Security"} {
		p.mar("R2001", bob, sipBob, 1, vm(608, scheme))
	}
	restorationInfo := v(639, m(1, alice), v(649, v(640, "<sip:p;lr>"), v(641, "<sip:ue>")))
	p.register(alice, sipAlice, features(v, 0b111), restorationInfo)
	p.sar("R2001", noAssignment, vm(601, sipAlice), features(v, 0b111))
	p.sar("R5009", registration, m(1, alice), vm(601, sipAlice), vm(601, sipAlice))
	p.lir("R2001", "sip:chat1@x")
	p.lir("E5001", "sip:nobody@x")
	for _, change := range []func(){
		func() { h.pushAlice() },
		func() { h.changePassword(alice, "new", false) },
		func() { h.changePassword(alice, "newer", true) },
	} {
		change()
		p.answer(p.receive(p.requests), "R2001")
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.recorded)
}

func TestWiresharkDecodesAllTwelveMessages(t *testing.T) {
	hsstest.NeedTshark(t)
	messages := allMessages(start(t))
	sound := len(messages)
	for _, fault := range []avp{m(268, "\x07\xd1"), vm(612, "no group"), vm(9999, 1)} { // to show that it can complain
		answer, _ := parseMessage(messages[1])
		answer.avps = append(answer.avps, fault)
		messages = append(messages, answer.bytes())
	}
	commands := map[string]bool{}
	for i, d := range hsstest.Dissect(t, messages) {
		complaints := strings.Trim(tooNew.ReplaceAllString(d.Complaints, ""), ", ")
		commands[d.Command] = true
		msg, _ := parseMessage(messages[i])
		if (complaints == "") != (i < sound) {
			t.Errorf("message %d of %d sound ones: tshark says %q of %+v", i+1, sound, complaints, msg)
		}
	}
	for command := uar; command <= ppr; command++ {
		if !commands[fmt.Sprint(command, "/1")] || !commands[fmt.Sprint(command, "/0")] {
			t.Errorf("command %d lacks its request or its answer in %v", command, commands)
		}
	}
}
