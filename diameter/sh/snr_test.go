package sh_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/datatype"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func Test6_1_3_1_AnSNRTakesEffectWholeOrNotAtAll(t *testing.T) {
	h, tas := start(t)
	alice := user(sipAlice)
	tas.write(2001, sipAlice, stored("svc", 0, "<a/>"))
	for _, kind := range []*diam.AVP{subscribe, unsubscribe} {
		tas.ask(e(5106), snr, alice, kind, ref(11), ref(0), svc, service("other")).says("no document other")
		tas.ask(e(5108), snr, alice, kind, ref(11), ref(19), vm(711, "tag"), tasURI)
		tas.ask(e(5101), snr, alice, kind, ref(11), ref(18))
		tas.ask(e(5104), snr, alice, kind, ref(11), ref(25), v(712, 0))
		tas.ask(e(5104), snr, alice, kind, ref(11), ref(17))
	}
	h.holds(1, 0)

	for range 2 {
		tas.watch(sipAlice, 11, ref(0), svc, ref(10), identitySet(1), identitySet(2), v(712, 0)).gives()
		h.holds(1, 4)
	}
	for range 2 {
		tas.ask(2001, snr, alice, unsubscribe, ref(11), ref(10), identitySet(1))
		h.holds(1, 2)
	}
	h.trusted("other.test").ask(2001, snr, alice, unsubscribe, ref(0), svc)
	assign(h.scscf(), ims.Registration, "alice", sipAlice)
	tas.wasTold()
	h.holds(1, 2)
}

func Test6_1_3_1_SendDataIndication(t *testing.T) {
	_, tas := start(t)
	tas.write(2001, sipAlice, stored("svc", 0, "<a/>"))
	tas.watch(sipAlice, 0, svc, ref(11), sendData).gives(stored("svc", 0, "<a/>"), userState(0))
	tas.watch(sipAlice, 11, v(710, 0)).gives()
	tas.watch(sipAlice, 12, sendData).gives(imsData(tag("SCSCFName")))
	tas.watch(sipAlice, 13, sendData, tasURI).gives(imsData(tag("IFCs")))
	tas.watch(sipAlice, 16, sendData).gives()
}

func expiry(at time.Time) *diam.AVP { return diam.NewAVP(709, 0x80, 10415, datatype.Time(at)) }

func Test6_1_3_1_AWatchExpires(t *testing.T) {
	h, tas := start(t)
	past := expiry(time.Now().Add(-time.Minute))
	// The count of seconds since 1900 overflows in 2036, so this is a time in 2036 (RFC 6733 4.3.1).
	wrapped := v(709, 1000)
	tas.watch(sipAlice, 11, past).has(past)
	tas.watch(sipHome, 11, wrapped).has(wrapped)
	tas.watch(telAlice, 11, past)
	tas.watch(telAlice, 11).lacks(709)
	end := time.Now().Add(time.Second)
	tas.watch(sipWork, 11)
	tas.watch(sipWork, 11, expiry(end))
	time.Sleep(time.Until(end))

	scscf := h.scscf()
	assign(scscf, ims.Registration, "alice", sipAlice)
	assign(scscf, ims.Registration, "alice", sipWork)
	tas.wasTold(of(sipHome, userState(1)), of(telAlice, userState(1)))

	h.holds(0, 4)
	h.another() // A node prunes when it starts.
	hsstest.Eventually(t, "the pruning", func() bool { return h.number(`SELECT count(*) FROM watch`) == 2 })
	h.holds(0, 2)
}

func TestADamagedSubscriptionDoesNotStopThePruning(t *testing.T) {
	h, tas := start(t)
	// The family's watches have expired first, and are more than one transaction looks for.
	for i := range 201 {
		tas.watch([]string{sipAlice, sipHome}[i%2], 13, vm(602, fmt.Sprintf("sip:as%d.test", i)))
	}
	tas.watch(voicemail, 12, expiry(time.Now().Add(-time.Minute)))
	h.number(`UPDATE watch SET expires_at = now() - interval '1 hour' WHERE reference = 13 RETURNING 0`)
	h.number(`UPDATE subscription SET data = '"damaged"' WHERE id = 'family' RETURNING 0`)

	h.another() // A node prunes when it starts.
	hsstest.Eventually(t, "the pruning", func() bool { return h.number(`SELECT count(*) FROM watch`) == 201 })
}

func Test6_2_WithdrawingAPermissionEndsItsWatches(t *testing.T) {
	h, tas := start(t)
	tas.watch(sipAlice, 11, ref(12))
	h.run("as", "revoke", "tas.test", "--notify", "11")
	h.run("as", "allow", "tas.test", "--notify", "11")
	assign(h.scscf(), ims.Registration, "alice", sipAlice)
	tas.wasTold(of(sipAlice, imsData(tag("SCSCFName", scscfName))))
	same(t, "the error of pruning", h.Store.PruneWatches(t.Context()), nil)
	h.holds(0, 1)

	// Not even the PNRs that wait are sent.
	tas.Close()
	must(h.Provisioning.Delete(t.Context(), hsstest.Actor, h.Provisioning.Ref("family"), nil))
	h.run("as", "revoke", "tas.test")
	h.dial("tas.test").wasTold()
}

func TestWatchesAreLimited(t *testing.T) {
	h, tas := start(t)
	named := func(i int) *diam.AVP { return vm(602, fmt.Sprintf("sip:as%d.test", i)) }
	for i := range 128 {
		tas.watch(sipAlice, 13, named(i))
	}
	tas.ask(5012, snr, user(sipAlice), subscribe, ref(11)).says("more than 128 watches")
	tas.watch(sipAlice, 13, named(0))
	tas.watch(sipHome, 11)
	h.holds(0, 129)

	h.number(`UPDATE subscription_state SET state = replace(state::text, '"watches":129', '"watches":9999')::json
		RETURNING 0`)
	tas.watch(sipWork, 11)
	tas.ask(5012, snr, user(sipBob), subscribe, ref(11)).says("more than 10000 watches")
}

// A watch keeps the request's spelling of its identity and its User-Name, so their length must be limited.
func TestAWatchCannotBeMadeLargeByItsSpelling(t *testing.T) {
	_, tas := start(t)
	padding := ";x=" + strings.Repeat("y", 255)
	tas.ask(e(5001), snr, subscribe, ref(11), user(sipAlice+padding))
	tas.ask(e(5001), snr, subscribe, ref(11), user(sipAlice+padding), v(636, pbxRange))
	tas.ask(e(5002), snr, subscribe, ref(11), user(sipAlice), base(1, hsstest.IMPI("alice")+padding))
}
