package sh_test

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func Test29329_6_1_7_APNRNamesItsUserAsTheSNRDid(t *testing.T) {
	h, tas := start(t)
	const spelling = "sip:%61lice@IMS.example.org"
	scscf := h.scscf()
	tas.watch(spelling, 11, base(1, aliceIMSI))
	assign(scscf, ims.Registration, "alice", sipAlice)
	pnr := tas.wasTold(of(spelling, userState(1)))[0]
	pnr.has(base(260, base(266, 10415), base(258, 16777217))).has(base(277, 1))
	pnr.has(base(293, "tas.test")).has(base(283, "as.test")).has(base(1, aliceIMSI)).lacks(703).lacks(636)
	same(t, "the flags", pnr.Header.CommandFlags, 0xc0)

	tas.ask(2001, snr, byNumber, subscribe, ref(10), identitySet(1))
	assign(scscf, ims.Registration, "alice", sipWork)
	tas.wasTold(notice{byNumber, identifiers(sipAlice, telAlice, sipHome, sipWork)})[0].lacks(1)

	tas.watch("tel:+15550207", 11)
	assign(scscf, ims.Registration, "pbx", hsstest.IMPU("pbx"))
	tas.wasTold(of("tel:+15550207", userState(1)))[0].has(v(636, pbxRange))
	tas.watch(chatRoom, 12)
	assign(scscf, ims.UnregisteredUser, "services", chatRoom)
	tas.wasTold(of(chatRoom, imsData(tag("SCSCFName", scscfName))))[0].has(v(634, chatRooms))
}

func Test6_1_2_1_TheWriterIsToldOnlyUnderAnAlias(t *testing.T) {
	h, tas := start(t)
	other := h.trusted("other.test")
	tas.write(2001, sipAlice, stored("svc", 0, "<a/>")+stored("unwatched", 0, "<a/>"), updateEff)
	tas.watch(sipAlice, 0, svc)
	tas.watch(telAlice, 0, svc)
	other.watch(sipAlice, 0, svc)
	tas.write(2001, sipAlice, stored("unwatched", 1, "<b/>"))
	for _, content := range []string{stored("svc", 1, "<b/>"), absent("svc", 2)} {
		tas.write(2001, sipAlice, content)
		tas.wasTold(of(telAlice, content))
		other.wasTold(of(sipAlice, content))
	}
	h.holds(1, 0)
	tas.write(2001, sipAlice, stored("svc", 0, "<c/>"))
	other.wasTold()
}

func Test6_1_4_1_CxNotifiesButNotOfAPendingAuthentication(t *testing.T) {
	h, tas := start(t)
	scscf := h.another().scscf()
	challenge := simulator.MAR{IMPI: hsstest.IMPI("bob"), IMPU: sipBob, Scheme: ims.SchemeDigest}
	tas.watch(sipBob, 11)
	scscf.Expect(2001, challenge)
	assign(scscf, ims.AuthenticationFailure, "bob", sipBob)
	tas.wasTold()
	scscf.Register("bob", ims.SchemeDigest)
	tas.wasTold(of(sipBob, userState(1)))
	scscf.Expect(2001, challenge)
	assign(scscf, ims.ReRegistration, "bob", sipBob)
	tas.wasTold()

	tas.watch(sipBob, 12, ref(10), identitySet(1))
	assign(scscf, ims.UserDeregistration, "bob", sipBob)
	tas.wasTold(of(sipBob, userState(0)), of(sipBob, imsData(tag("SCSCFName"))), of(sipBob, identifiers()))
	assign(scscf, ims.UnregisteredUser, "bob", sipBob)
	tas.wasTold(of(sipBob, userState(2)), of(sipBob, imsData(tag("SCSCFName", scscfName))))
}

func Test6_1_4_1_S6aNotifies(t *testing.T) {
	h, tas := start(t)
	core := h.DialMME("", nil)
	tas.watch(sipAlice, 28)
	core.Expect(2001, mme.ULR{IMSI: aliceIMSI, SRVCC: new(true)})
	tas.wasTold(of(sipAlice, srvcc("1")))
	core.Expect(2001, mme.ULR{IMSI: aliceIMSI, SRVCC: new(true)})
	tas.wasTold()
	core.Expect(2001, mme.ULR{IMSI: aliceIMSI, SRVCC: new(false)})
	tas.wasTold(of(sipAlice, srvcc("0")))
}

func TestAnnexC_APNRNamesItsSetIfSeveralAreWatched(t *testing.T) {
	h, tas := start(t)
	tas.watch(sipWork, 10, identitySet(1))
	tas.watch(sipWork, 10, identitySet(2))
	assign(h.scscf(), ims.Registration, "alice", sipWork)
	tas.wasTold(of(sipWork, extension(1, tag("RegisteredIdentities", identities(sipWork)))))
}

func Test6_1_4_1_APNACanEndWatches(t *testing.T) {
	for result, left := range map[ims.Result]int{e(5001): 2, e(5107): 3, e(5100): 4, e(5008): 4, 5012: 4} {
		t.Run(fmt.Sprint(result.Code()), func(t *testing.T) {
			h, tas := start(t)
			tas.watch(sipAlice, 11, ref(16))
			tas.watch(sipWork, 11)
			h.trusted("other.test").watch(sipAlice, 11)
			tas.reply.Store(uint32(result))
			assign(h.scscf(), ims.Registration, "alice", sipAlice)
			tas.wasTold(of(sipAlice, userState(1)))
			h.holds(0, left)
		})
	}
}

func TestAServerThatWasAwayGetsTheNewestValueFromAnyNode(t *testing.T) {
	h, tas := start(t)
	watcher := h.trusted("watcher.test")
	tas.write(2001, sipAlice, stored("svc", 0, "<a/>"))
	watcher.watch(sipAlice, 0, svc)
	watcher.Close()
	for sequence := 1; sequence <= 5; sequence++ {
		tas.write(2001, sipAlice, stored("svc", sequence, "<b/>"))
	}
	h.Stop()
	h.another().dial("watcher.test").wasTold(of(sipAlice, stored("svc", 5, "<b/>")))
}

func TestAChangeFailsIfItsPNRCannotBeQueued(t *testing.T) {
	h, tas := start(t)
	tas.write(2001, sipBob, stored("svc", 0, "<a/>"))
	h.trusted("watcher.test").watch(sipBob, 0, svc, ref(11), ref(10))
	conn := h.connect()
	defer func() { _ = conn.Close(t.Context()) }()
	must(conn.Exec(t.Context(), `ALTER TABLE outbox ADD CHECK (host <> 'watcher.test')`))

	tas.write(5012, sipBob, stored("svc", 1, "<b/>"))
	h.scscf().Expect(5012, simulator.SAR{IMPI: hsstest.IMPI("bob"), IMPU: sipBob, Type: ims.Registration})
	h.Env.Run(t, 1, "repository", "put", sipBob, "svc", h.file("<b/>"))
	h.Env.Run(t, 1, "subscriber", "set", "family", "--bar", sipFamily)
	tas.read(sipBob, 0, svc, ref(11), ref(10)).gives(
		identifiers(sipBob, "tel:+15550101", sipFamily), stored("svc", 0, "<a/>"), userState(0))
}

// While the tables of Sh are locked, any request that so much as reads them gets no answer.
func TestCxLeavesTheTablesOfShAloneUnlessAWatcherHasNews(t *testing.T) {
	h, tas := start(t, "QUINTET_REQUEST_TIMEOUT", "10s")
	scscf := h.scscf()
	scscf.Register("bob", ims.SchemeDigest)
	tas.watch(sipBob, 11)
	tas.write(2001, hsstest.IMPU("pbx"), stored("svc", 0, "<a/>"))
	tas.watch(hsstest.IMPU("pbx"), 0, svc)
	conn := h.connect()
	defer func() { _ = conn.Close(t.Context()) }()
	must(conn.Exec(t.Context(), `BEGIN; LOCK watch, repository_document`))

	assign(scscf, ims.UnregisteredUser, "services", voicemail) // who has neither documents nor watches
	scscf.Register("pbx", ims.SchemeDigest)                    // whose watch is not on the state
	scscf.Register("bob", ims.SchemeDigest)                    // whose state stays
	scscf.Expect(2001, simulator.LIR{IMPU: sipBob})
}

// The SNA's data and the PNRs that follow it must together give the state, however the SNR falls between SARs.
func Test6_1_3_1_NoChangeFallsBetweenTheSNAAndTheWatch(t *testing.T) {
	h, tas := start(t)
	scscf := h.another().scscf()
	kinds := []ims.AssignmentType{ims.Registration, ims.UserDeregistration}
	for round := range 30 {
		var sar sync.WaitGroup
		sar.Go(func() {
			request := simulator.SAR{IMPI: hsstest.IMPI("alice"), IMPU: sipAlice, Type: kinds[round%2]}
			if answer, err := scscf.Do(t.Context(), request); err != nil || answer.Result != 2001 {
				t.Errorf("got %v, %v", answer, err)
			}
		})
		time.Sleep(time.Duration(round) * 100 * time.Microsecond)
		sna := tas.watch(sipAlice, 11, sendData)
		sar.Wait()
		heard := append([]message{sna}, tas.takePNRs()...)
		heard[len(heard)-1].gives(userState(1 - round%2))
		tas.ask(2001, snr, user(sipAlice), ref(11), unsubscribe)
	}
	h.holds(0, 0)
}
