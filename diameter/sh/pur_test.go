package sh_test

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
)

// documentOf returns a document of so many bytes.
func documentOf(size int) string { return tag("a", strings.Repeat("x", size-len(tag("a")))) }

func Test6_1_2_1_SequenceNumbers(t *testing.T) {
	h, tas := start(t)
	tas.write(e(5105), sipAlice, stored("svc", 1, "<a/>")).says("create it with sequence number 0")
	tas.write(e(5105), sipAlice, absent("svc", 1))
	tas.write(e(5101), sipAlice, absent("svc", 0))
	tas.write(2001, sipAlice, stored("svc", 0, "<a/>"))
	tas.write(e(5105), sipAlice, stored("svc", 0, "<b/>")).says("the next is 1")
	tas.write(e(5105), sipAlice, stored("svc", 2, "<b/>"))
	tas.write(e(5105), sipAlice, absent("svc", 2))
	tas.read(sipAlice, 0, svc).gives(stored("svc", 0, "<a/>"))
	tas.write(2001, sipAlice, stored("svc", 1, ""))
	tas.read(sipAlice, 0, svc).gives(stored("svc", 1, ""))
	tas.write(2001, sipAlice, absent("svc", 2))
	tas.read(sipAlice, 0, svc).gives()
	h.holds(0, 0)
	tas.write(2001, sipAlice, stored("svc", 0, "<c/>"))

	h.number(`UPDATE repository_document SET sequence = 65535 RETURNING 0`)
	tas.write(e(5105), sipAlice, stored("svc", 0, "<d/>"))
	tas.write(2001, sipAlice, stored("svc", 1, "<d/>"))
}

func Test6_1_2_1_TooMuchData(t *testing.T) {
	h, tas := start(t)
	tas.write(e(5008), sipAlice, stored("0", 0, documentOf(64<<10+1))).says("65536")
	tas.write(2001, sipAlice, stored("0", 0, documentOf(64<<10)))
	tas.write(e(5008), sipAlice, stored("0", 1, documentOf(64<<10+1)))
	for i := 1; i < 32; i++ {
		tas.write(2001, sipAlice, stored(fmt.Sprint(i), 0, "<a/>"))
	}
	tas.write(e(5008), telAlice, stored("more", 0, "<a/>")).says("more than 32 documents")
	tas.write(2001, sipAlice, stored("more", 0, "<a/>")+absent("0", 1), updateEff)
	tas.write(2001, sipHome, stored("more", 0, "<a/>"))
	h.holds(33, 0)
}

func Test6_1_2_1_SeveralDocumentsAreWrittenAllOrNone(t *testing.T) {
	h, tas := start(t)
	both := stored("a", 0, "<a/>") + stored("b", 0, "<b/>")
	tas.write(e(5100), sipAlice, both).says("Update-Eff")
	tas.write(2001, sipAlice, both, updateEff).lacks(715)
	watcher := h.trusted("watcher.test")
	watcher.watch(sipAlice, 0, service("a"))

	tas.write(e(5105), sipAlice, stored("a", 1, "<new/>")+stored("b", 7, "<new/>"), updateEff).
		has(v(715, service("b"), v(716, 7)))
	tas.write(e(5105), sipAlice, stored("b", 7, "<new/>"), updateEff).lacks(715)
	tas.read(sipAlice, 0, service("a"), service("b")).gives(both)
	watcher.wasTold()
}

func Test6_1_2_1_OfWritersWithOneNumberOneWins(t *testing.T) {
	h, tas := start(t)
	other := h.another()
	writers := []*server{tas, h.trusted("b.test"), other.trusted("c.test"), other.trusted("d.test")}
	watcher := other.trusted("watcher.test")
	var newest string
	for sequence := range 25 {
		var winners atomic.Int32
		var round sync.WaitGroup
		for i, writer := range writers {
			round.Go(func() {
				content := stored("svc", sequence, tag("by", writer.Host))
				answer, err := writer.call(pur, user([]string{sipAlice, telAlice}[i%2]), ref(0), shData(content))
				switch {
				case err != nil || answer.Result != 2001 && answer.Result != e(5105):
					t.Errorf("got %v, %v", answer, err)
				case answer.Result == 2001 && winners.Add(1) == 1:
					newest = content
				}
			})
		}
		round.Wait()
		same(t, "the winners", winners.Load(), 1)
		tas.read(sipAlice, 0, svc).gives(newest)
		watcher.read(sipAlice, 0, svc).gives(newest)
		if sequence == 0 {
			watcher.watch(sipAlice, 0, svc)
		}
	}
	pnrs := watcher.takePNRs()
	pnrs[len(pnrs)-1].gives(newest)
	h.holds(1, 1)
}

func Test6_1_2_1_UnusableUserDataChangesNothing(t *testing.T) {
	h, tas := start(t)
	good := stored("good", 0, "<a/>")
	for data, reason := range map[string]string{
		"":                         "no <Sh-Data>",
		tag("Sh-Data"):             "no <RepositoryData>",
		"<Sh-Data>" + good:         "not closed",
		tag("Sh-Data", good) + "x": "text stands",
		"<!DOCTYPE Sh-Data>" + tag("Sh-Data", good):  "DOCTYPE",
		tag("Sh-Data", good, stored("b", 0, "\x00")): "control character",
	} {
		tas.ask(e(5100), pur, user(sipAlice), ref(0), updateEff, vm(702, data)).says(reason)
	}
	h.holds(0, 0)
}

func Test7_4_ADocumentComesBackByteForByte(t *testing.T) {
	_, tas := start(t)
	const odd = "\r\n <!-- c --><p:a xmlns:p='urn:p'  b = \"ü&#x41;'\"><![CDATA[<\\u0000>]]><c></c><?pi x?></p:a>\t"
	tas.write(2001, sipAlice, stored("a &amp; 'b';--", 0, odd))
	tas.read(sipAlice, 0, service("a & 'b';--")).gives(stored("a &amp; 'b';--", 0, odd))
}

func TestTable7_6_1_AliasesAndRangesShareDocuments(t *testing.T) {
	h, tas := start(t)
	document := stored("svc", 0, "<a/>")
	tas.write(2001, telAlice, document)
	h.trusted("other.test").read(sipAlice, 0, svc).gives(document)
	tas.read(sipHome, 0, svc).gives()

	tas.write(2001, "tel:+15550201", document).has(v(636, pbxRange))
	tas.read("tel:+15550202", 0, svc).gives(document).has(v(636, pbxRange)).lacks(634)
	tas.write(2001, chatRoom, document).has(v(634, chatRooms))
	tas.read("sip:chat-8@ims.example.org", 0, svc).gives(document).has(v(634, chatRooms)).lacks(636)
	tas.read(chatRooms, 0, svc).gives(document)
	// A wildcard that the request names counts instead of its User-Identity.
	tas.read(sipHome, 0, svc, v(634, chatRooms)).gives(document)
	tas.read(sipHome, 0, svc, v(636, pbxRange)).gives(document)

	h.Put(`{"private_identities": [{"impi": "fax", "digest": {"password": "secret"}}],
		"implicit_sets": [{"public_identities": [{"impu": "+15550202"}]}]}`)
	tas.read("tel:+15550202", 0, svc).gives().lacks(636)
}

func Test6_1_2_1_DeactivatingAPSIDeregistersIt(t *testing.T) {
	h, tas := start(t)
	scscf := h.scscf()
	assign(scscf, ims.UnregisteredUser, "services", voicemail)
	tas.watch(voicemail, 18, sendData).gives(activation(1))
	tas.ask(e(5101), pur, user(chatRoom), ref(18), shData(activation(0)))
	tas.ask(e(5101), pur, user(sipAlice), ref(18), shData(activation(0)))
	tas.ask(e(5100), pur, user(voicemail), ref(18), shData(""))

	tas.ask(2001, pur, user(voicemail), ref(18), shData(activation(0)))
	tas.wasTold(of(voicemail, activation(0)))
	same(t, "the command of the push", scscf.NextPush().Command, 304)
	scscf.Expect(e(5001), simulator.LIR{IMPU: voicemail})
	tas.read(voicemail, 18).gives(activation(0))
	mentions(t, h.run("audit"), "as:tas.test")

	tas.ask(2001, pur, user(voicemail), ref(18), shData(activation(1)))
	tas.wasTold(of(voicemail, activation(1)))
	assign(scscf, ims.UnregisteredUser, "services", voicemail)
}

func Test6_1_2_1_DataThatTheHSSDoesNotKeep(t *testing.T) {
	_, tas := start(t)
	dsai := imsData(extension(2, tag("DSAI", tag("DSAI-Tag", "vm"), tag("DSAI-Value", "1"))))
	tas.ask(e(5108), pur, user(sipAlice), ref(19), shData(dsai))
	tas.ask(e(5101), pur, user(sipAlice), ref(27), shData(imsData(extension(4, tag("STN-SR", "15550000")))))
	tas.ask(e(5103), pur, user(sipAlice), ref(24), shData(""))
	tas.ask(e(5103), pur, user(sipAlice), ref(11), shData(userState(1)))
}
