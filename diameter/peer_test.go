package diameter

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

func fastWatchdog(c *Config)  { c.Watchdog = 100 * time.Millisecond }
func fastReconnect(c *Config) { c.Reconnect = 10 * time.Millisecond }

// manualWatchdog runs a second watchdog on a clock that the test moves.
type manualWatchdog struct {
	watchdog
	now time.Time
}

func watch(p *Peer) *manualWatchdog {
	w := &manualWatchdog{watchdog: watchdog{peer: p}, now: time.Now()}
	w.restart(w.now)
	return w
}

func (w *manualWatchdog) advance(d time.Duration) {
	w.now = w.now.Add(d)
	w.tick(w.now)
}

// expire passes the default Tw with the most jitter.
func (w *manualWatchdog) expire() { w.advance(32 * time.Second) }

func TestRFC6733_5_5_2_DWA(t *testing.T) {
	_, w := startWithCSCF(t)
	dwa := w.ask(capture(t, "dwr"))
	dwa.wantResult(2001).wantFlags(0).want(avp.OriginHost, []byte(testHost)).want(avp.SessionID)
}

func TestRFC3539_3_4_1_SilentPeerGetsOneDWRAndIsClosed(t *testing.T) {
	_, w := startWithCSCF(t, fastWatchdog)
	w.expect(diam.DeviceWatchdog).wantFlags(flagsR).want(avp.OriginHost, []byte(testHost)).want(avp.SessionID)
	w.wantClosed()
}

func TestRFC3539_3_4_1_WatchdogStates(t *testing.T) {
	n, addr := startNode(t)
	w := openWire(t, addr, "scscf.ims.test", advertiseCx)
	p := n.Peers()[0]
	clock := watch(p)

	clock.advance(28*time.Second - time.Millisecond)
	p.heard.Store(true)
	clock.advance(0)
	clock.advance(28*time.Second - time.Millisecond)
	if clock.pending.Load() {
		t.Fatal("a DWR before Tw had passed since the last message")
	}

	clock.expire()
	w.answer(w.expect(diam.DeviceWatchdog), success)
	eventually(t, "the DWA", func() bool { return !clock.pending.Load() })
	p.heard.Store(false)
	clock.expire()
	dwr := w.expect(diam.DeviceWatchdog)
	if !p.Usable() {
		t.Fatal("suspect after one expiry")
	}
	clock.expire()
	_, kind := n.Route(testApp, p.Host, "")
	if kind != NoRoute {
		t.Fatal("a suspect peer is routed to")
	}
	w.answer(dwr, success)
	eventually(t, "the peer's recovery", p.Usable)
}

func TestProbe(t *testing.T) {
	p, w := startWithCSCF(t)
	probe := func() error { return p.Probe(t.Context()) }
	done := inBackground(probe)
	w.answer(w.expect(diam.DeviceWatchdog), success)
	must(t, next(t, done))

	done = inBackground(probe)
	w.expect(diam.DeviceWatchdog)
	must(t, w.Close())
	err := next(t, done)
	if !errors.Is(err, ErrLinkLost) {
		t.Errorf("got %v", err)
	}
}

func TestRFC6733_5_4_DPRIsAnswered(t *testing.T) {
	t.Parallel()
	p, w := startWithCSCF(t)
	w.ask(capture(t, "relay-dpr")).wantResult(2001).wantFlags(0)
	if p.Usable() {
		t.Error("a leaving peer is usable")
	}
	w.wantClosed() // in the end, even if the sender does not close
}

func TestRFC6733_5_4_ShutdownFinishesRequestsThenDisconnects(t *testing.T) {
	t.Parallel()
	for name, reply := range map[string]func(*wire, received){
		"DPA": func(w *wire, dpr received) {
			w.answer(dpr, success)
			w.wantClosed()
		},
		"hang up": func(w *wire, _ received) { _ = w.Close() },
		"silence": func(w *wire, _ received) { w.wantClosed() },
	} {
		t.Run(name, func(t *testing.T) {
			held, hold := holding()
			n, addr := startNode(t, hold)
			mute := dialWire(t, addr)
			w := openWire(t, addr, "scscf.ims.test", advertiseCx)
			w.send(mar())
			r := next(t, held)

			done := inBackground(func() error { return n.Shutdown(t.Context()) })
			mute.wantClosed()
			w.ask(mar()).wantResult(5012).wantMessage("shutting down")
			r.Answer(addSuccess)
			w.receive().wantResult(2001)
			reply(w, w.expect(diam.DisconnectPeer).wantFlags(flagsR).want(avp.DisconnectCause, be32(0)))
			must(t, next(t, done))
			_, err := n.Listen(loopback)
			if !errors.Is(err, errShutdown) || len(n.Peers()) != 0 {
				t.Errorf("Listen: %v; %d peers", err, len(n.Peers()))
			}
		})
	}
}

func TestShutdownGivesUpWhenItsContextEnds(t *testing.T) {
	held, hold := holding()
	p, w := startWithCSCF(t, hold)
	w.send(mar())
	r := next(t, held)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	err := p.node.Shutdown(ctx)
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	r.Answer(addSuccess)
	w.wantClosed()
}

func TestRFC3539_3_4_1_ReconnectionNeedsThreeWatchdogs(t *testing.T) {
	n := newTestNode(t, fastReconnect)
	server := listenWire(t)
	routed := func() bool {
		_, kind := n.Route(testApp, "scscf.ims.test", "")
		return kind == AnyRelay
	}
	must(t, n.KeepConnected(server.addr))
	server.answerCER(number(avp.ResultCode, 3010)).wantClosed()
	w := server.answerCER(success)
	eventually(t, "the first connection, with no watchdog", routed)
	must(t, w.Close())

	w = server.answerCER(success)
	for i := range 3 {
		dwr := w.expect(diam.DeviceWatchdog)
		w.ask(mar()).wantResult(2001)
		if routed() {
			t.Fatalf("routed after %d watchdogs", i)
		}
		w.answer(dwr, success)
	}
	eventually(t, "the route", routed)
}

func TestRFC6733_5_4_DialsAgainAfterEveryDPR(t *testing.T) {
	// The pause that must not be taken outlasts the test.
	const short, long = 10 * time.Millisecond, time.Hour
	for name, c := range map[string]struct {
		cause                     uint32
		reconnect, unwelcomePause time.Duration
	}{
		"REBOOTING":                  {0, short, long},
		"BUSY":                       {1, long, short},
		"DO_NOT_WANT_TO_TALK_TO_YOU": {2, long, short},
	} {
		t.Run(name, func(t *testing.T) {
			n := newTestNode(t, func(cfg *Config) {
				cfg.Reconnect = c.reconnect
				cfg.UnwelcomePause = c.unwelcomePause
			})
			server := listenWire(t)
			must(t, n.KeepConnected(server.addr))
			w := server.answerCER(success)
			cause := number(avp.DisconnectCause, c.cause)
			w.ask(message(flagsR, diam.DisconnectPeer, 0, origin("dra.ims.test"), cause)).wantResult(2001)
			must(t, w.Close())
			server.answerCER(success).expect(diam.DeviceWatchdog)
		})
	}
}
