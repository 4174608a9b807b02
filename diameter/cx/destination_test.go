package cx_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

func (h *hss) sql(format string, args ...any) {
	h.t.Helper()
	execute(h.t, h.Settings.DatabaseURL, fmt.Sprintf(format, args...))
}

// copyFirstRow multiplies the first row of the outbox. Each copy has a topic of its own, so none coalesces.
func (h *hss) copyFirstRow(copies int) {
	h.t.Helper()
	h.sql(`INSERT INTO outbox (subscription, subscription_id, topic, lane, host, via, notification, application, kind)
		SELECT subscription, subscription_id, topic || n, lane, host, via, notification, application, kind
		FROM outbox, generate_series(1, %d) n WHERE id = 1`, copies)
}

// bystander registers Bob at an S-CSCF of his own, and returns a check that it gets his pushes.
func (h *hss) bystander() (getsPush func(password string)) {
	h.Put(user(bob, password))
	other := connect(h.t, h.Diameter[0], "other."+realm, cxID)
	other.register(bob, sipBob)
	return func(password string) {
		h.t.Helper()
		change := h.changePassword(bob, password, false)
		other.answer(other.expect(ppr, m(1, bob), digestItem(bob, password)), "R2001")
		h.await(change, store.Delivered)
	}
}

func TestSilentSCSCFHoldsUpNeitherAnotherNorItsOwnRTR(t *testing.T) {
	h, silent := registered(t) // whose time-out is longer than the test's patience
	getsPush := h.bystander()
	h.changePassword(alice, "1", false)
	h.copyFirstRow(2000)
	const firstWindow = 64
	for range firstWindow {
		silent.receive(silent.requests)
	}
	getsPush("new")
	change := h.deregister(alice)
	silent.answer(silent.expectRTR(0), "R2001")
	h.await(change, store.Delivered)
}

func TestBacklogBehindARelayIsProbedAndThenDrains(t *testing.T) {
	h := start(t, "QUINTET_PUSH_TIMEOUT", "2m")
	getsPush := h.bystander()
	h.Put(user(alice, password))
	relay := h.relay()
	relay.register(alice, sipAlice, m(282, scscfHost))
	h.changePassword(alice, "1", false)
	h.copyFirstRow(1000)
	const firstWindow, probeWindow = 64, 4
	var first []message
	for range firstWindow {
		first = append(first, relay.receive(relay.requests))
	}
	for _, request := range first {
		relay.bounce(request, 3002)
	}
	var probes []message
	for range probeWindow {
		probes = append(probes, relay.receive(relay.requests))
	}
	getsPush("new")
	h.awaitOutbox("only the probes to be in flight", "lease IS NOT NULL", probeWindow)

	for _, request := range probes {
		relay.answer(request, "R2001")
	}
	for range 1001 - probeWindow {
		relay.answer(relay.receive(relay.requests), "R2001")
	}
	h.drain()
}

func TestLockedRowsDelayNoOtherPush(t *testing.T) {
	h, p := registered(t)
	getsPush := h.bystander()
	h.changePassword(alice, "1", false)
	h.copyFirstRow(19)
	var inFlight []message
	for range 20 {
		inFlight = append(inFlight, p.receive(p.requests))
	}
	locker := must(pgx.Connect(t.Context(), h.Settings.DatabaseURL))
	defer func() { _ = locker.Close(t.Context()) }()
	must(locker.Exec(t.Context(), `BEGIN; SELECT FROM outbox FOR UPDATE`))
	for _, request := range inFlight {
		p.answer(request, "R2001")
	}
	getsPush("1")
	getsPush("2")
	const waiters = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`
	if execute(t, h.Settings.DatabaseURL, waiters) > 0 {
		t.Error("a connection waits for the locked rows")
	}
}

func TestLostLeaseCausesAnotherPush(t *testing.T) {
	h, p := registered(t)
	h.pushAlice()
	request := p.expectProfile()
	h.sql(`UPDATE outbox SET lease = NULL, outcome = 'delivered', finished_at = now()`) // as another node would
	p.answer(request, "R2001")
	p.answer(p.expectProfile(), "R2001")
	p.hearsNoMore(h)
}

func TestUnknownKindsWaitAndDamagedRowsAreRejected(t *testing.T) {
	h, p := registered(t)
	h.sql(`INSERT INTO outbox (subscription, subscription_id, lane, host, via, notification, application, kind)
		SELECT 1, 'alice', 0, '%s', '', '{}', application, kind
		FROM (VALUES ('cx', 'newer'), ('s6a', 'termination'), ('cx', 'termination')) v(application, kind)`, scscfHost)
	// While the damaged RTR waits, its outcome would count as that of a de-registration.
	h.awaitOutbox("the damaged row's end", "id = 3 AND outcome = 'rejected' AND detail LIKE '%damaged'", 1)
	change := h.deregister(alice)
	p.answer(p.expectRTR(0), "R2001")
	h.await(change, store.Delivered)
	if h.outbox("outcome IS NULL AND due_at = created_at") != 2 {
		t.Error("a row of an unknown kind was claimed")
	}
}

func TestQueuedPushIsSentAfterTheClockSteppedBack(t *testing.T) {
	h, p := registered(t)
	p.leave()
	change := h.pushAlice()
	h.sql(`UPDATE outbox SET due_at = due_at + '1h', created_at = created_at + '1h'`)
	h.Dial(simulator.Config{})
	h.await(change, store.Delivered)
}

func TestRetryTakesAnotherConnectionOfTheSameName(t *testing.T) {
	h, older := registered(t)
	newer := h.connect()
	change := h.pushAlice()
	newer.answer(newer.expectProfile(), "R4002")
	older.answer(older.expectProfile(), "R2001")
	h.await(change, store.Delivered)
}

func TestAnswerWithoutAResultIsReportedAsThat(t *testing.T) {
	h, p := registered(t)
	change := h.pushAlice()
	request := p.expectProfile()
	p.write(message{bitP, ppr, cxApplication, request.ids, avps{request.avps[0], m(264, p.host)}}.bytes())
	got := h.Provisioning.Await(t.Context(), change, hsstest.Patience)
	want := store.Delivery{Outcome: store.Rejected, Detail: scscfHost + " sent an answer without a readable result"}
	if got.Delivery != want {
		t.Errorf("got %+v", got)
	}
}

// mover is an S-CSCF at which Alice has registered the sets of sip:a and sip:b.
type mover struct {
	*peer
	h *hss
}

func newMover(t *testing.T, a, b string) mover {
	h := start(t, "QUINTET_PUSH_TIMEOUT", "2m")
	s := mover{h.connect(), h}
	s.provision(a, b)
	s.register(alice, "sip:a@x")
	s.register(alice, "sip:b@x")
	return s
}

// provision takes the members of the two sets, with one letter for each.
func (s mover) provision(a, b string) {
	list := func(letters string) string {
		var members []string
		for _, letter := range letters {
			members = append(members, impu(fmt.Sprintf("sip:%c@x", letter)))
		}
		return strings.Join(members, ",")
	}
	s.h.Put(user(alice, password, sets(list(a), list(b))))
}

var identityLetter = regexp.MustCompile(`<Identity>sip:(.)@x<`)

// next returns the next PPR, and the letters of its identities.
func (s mover) next() (request message, letters string) {
	s.t.Helper()
	request = s.expectProfile()
	for _, match := range identityLetter.FindAllStringSubmatch(request.first(606).data, -1) {
		letters += match[1]
	}
	return request, letters
}

func (s mover) gets(want string, outcome result) {
	s.t.Helper()
	request, got := s.next()
	if got != want {
		s.t.Fatalf("got a PPR with %q, want %q", got, want)
	}
	s.answer(request, outcome)
}

func Test29228_6_5_2_1_MoveWaitsForARemovalThatIsRetried(t *testing.T) {
	s := newMover(t, "am", "b")
	s.provision("a", "bm")
	s.gets("a", "R3004")
	s.gets("a", "R2001")
	s.gets("bm", "R2001")
}

func Test29228_6_5_2_1_MoveDoesNotRideOnAnEarlierPush(t *testing.T) {
	for name, expired := range map[string]bool{"the removal waits": false, "the removal has expired": true} {
		t.Run(name, func(t *testing.T) {
			s := newMover(t, "am", "b")
			s.leave()
			s.provision("am", "bc")
			s.provision("a", "bcm")
			if expired {
				s.h.sql(`UPDATE outbox SET outcome = 'expired', finished_at = now() WHERE id = 2`)
			}
			s.peer = s.h.connect()
			s.gets("a", "R2001")
			s.gets("bcm", "R2001")
		})
	}
}

func Test29228_6_5_2_1_SwapRemovesBothBeforeItAddsEither(t *testing.T) {
	s := newMover(t, "am", "bn")
	s.provision("an", "bm")
	held := map[byte]string{'a': "am", 'b': "bn"}
	for held['a'] != "an" || held['b'] != "bm" {
		request, letters := s.next()
		held[letters[0]] = letters
		if strings.ContainsAny(held['a'], held['b']) {
			t.Fatalf("an identity is in both %q and %q", held['a'], held['b'])
		}
		s.answer(request, "R2001")
	}
}
