package diameter

import (
	"bytes"
	"context"
	"errors"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

func TestRFC6733_6_1_1_Request(t *testing.T) {
	p, w := startWithCSCF(t)
	sendRTR(t, p)
	sendRTR(t, p)
	first := w.expect(commandRTR).wantFlags(flagsRP)
	second := w.expect(commandRTR)
	id := string(first.data(avp.SessionID))
	want := slices.Concat(
		text(avp.SessionID, id), origin(testHost), text(avp.DestinationHost, "scscf.ims.test"), toRealm, alice)
	if !bytes.Equal(first.raw[diam.HeaderLength:], want) || first.ApplicationID != testApp {
		t.Errorf("got %x", first.raw)
	}
	wellFormed := regexp.MustCompile(`^hss\.ims\.test;\d{1,10};\d{1,10}$`).MatchString(id)
	reused := id == string(second.data(avp.SessionID)) ||
		first.HopByHopID == second.HopByHopID || first.EndToEndID == second.EndToEndID
	if !wellFormed || reused {
		t.Errorf("the ids of %q %v and %q %v", id, first.Header, second.data(avp.SessionID), second.Header)
	}
}

func TestRFC6733_6_2_1_AnswersAreMatchedByHopByHopID(t *testing.T) {
	p, w := startWithCSCF(t)
	firstDone := sendRTR(t, p)
	secondDone := sendRTR(t, p)
	first := w.expect(commandRTR)
	second := w.expect(commandRTR)

	stray := *first.Header
	wrongCommand := *first.Header
	relayError := *second.Header
	stray.CommandFlags = 0
	stray.HopByHopID--
	wrongCommand.CommandFlags = 0
	wrongCommand.CommandCode = commandMAR
	relayError.CommandFlags = diam.ErrorFlag
	w.send(slices.Concat(
		withHeader(stray), withHeader(wrongCommand), withHeader(relayError, number(avp.ResultCode, 3002))))
	w.answer(first, success)
	w.answer(first, success)

	for want, done := range map[uint32]chan outcome{2001: firstDone, 3002: secondDone} {
		o := next(t, done)
		must(t, o.err)
		code, _ := o.answer.Uint32(ResultCode)
		if code != want || o.answer.IsError() != (want == 3002) {
			t.Errorf("got %d, E bit %v; want %d", code, o.answer.IsError(), want)
		}
	}
	w.ask(mar()).wantResult(2001)
}

func TestNoAnswerIsNotLinkLost(t *testing.T) {
	p, _ := startWithCSCF(t, func(c *Config) { c.RequestTimeout = 20 * time.Millisecond })
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	_, err := p.Request(ctx, testApp, commandRTR, "", testRealm, addAlice)
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("the caller's deadline did not replace the default: %v", err)
	}
	_, withDefault := p.Request(t.Context(), testApp, commandRTR, "", testRealm, addAlice)
	for _, err := range []error{withDefault, next(t, sendRTR(t, p)).err, p.Probe(t.Context())} {
		if !errors.Is(err, ErrNoAnswer) || errors.Is(err, ErrLinkLost) {
			t.Errorf("got %v", err)
		}
	}
	eventually(t, "the calls to be forgotten", func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		return len(p.pending) == 0
	})
}

func TestRFC6733_5_5_4_NeverFailsOverToAnotherCSCF(t *testing.T) {
	n, addr := startNode(t)
	w := openWire(t, addr, "scscf.ims.test", advertiseCx)
	openWire(t, addr, "icscf.ims.test", advertiseCx)
	p := n.Peers()[0]
	done := sendRTR(t, p)
	w.expect(commandRTR)
	must(t, w.Close())
	pending := next(t, done).err
	_, later := p.Request(t.Context(), testApp, commandRTR, "", testRealm, addAlice)
	for _, err := range []error{pending, later} {
		if !errors.Is(err, ErrLinkLost) || errors.Is(err, ErrNoAnswer) {
			t.Errorf("got %v", err)
		}
	}
}

func TestRFC6733_5_5_4_Failover(t *testing.T) {
	for name, fail := range map[string]func(*Peer, *wire){
		"closed": func(_ *Peer, w *wire) { _ = w.Close() },
		"suspect": func(p *Peer, _ *wire) {
			clock := watch(p)
			clock.expire()
			clock.expire()
		},
	} {
		t.Run(name, func(t *testing.T) {
			n, addr := startNode(t)
			failing := openWire(t, addr, "dra1.test", advertiseRelay)
			spare := openWire(t, addr, "dra2.test", advertiseRelay)
			p, _ := n.Route(testApp, "scscf.ims.test", "dra1.test")
			done := sendRTR(t, p)
			first := failing.expect(commandRTR).wantFlags(flagsRP)
			fail(p, failing)

			again := spare.expect(commandRTR).wantFlags(flagsRP | diam.RetransmittedFlag)
			if !bytes.Equal(again.raw[16:], first.raw[16:]) {
				t.Errorf("the End-to-End id or the body changed:\n%x\n%x", first.raw, again.raw)
			}
			spare.answer(again, success)
			o := next(t, done)
			if o.err != nil || o.answer.Peer.Host != "dra2.test" {
				t.Errorf("got %+v", o)
			}
		})
	}
}

func TestRFC6733_6_1_Route(t *testing.T) {
	n, addr := startNode(t)
	check := func(host, via string, want *wire, wantKind RouteKind) {
		t.Helper()
		p, kind := n.Route(testApp, host, via)
		wrongPeer := (p == nil) != (want == nil) || p != nil && p.Remote.String() != want.LocalAddr().String()
		if kind != wantKind || wrongPeer {
			t.Errorf("Route(%q, %q) is of kind %d, or the wrong connection", host, via, kind)
		}
	}
	old := openWire(t, addr, "scscf.test", advertiseCx)
	restarted := openWire(t, addr, "SCSCF.test", advertiseCx)
	proxy := openWire(t, addr, "proxy.test", advertiseCx)
	check("far.test", "", nil, NoRoute)
	check("far.test", "gone.test", nil, NoRoute)

	dra1 := openWire(t, addr, "dra1.test", advertiseRelay)
	dra2 := openWire(t, addr, "dra2.test", advertiseRelay)
	check("Scscf.Test", "dra1.test", restarted, Direct)
	check("far.test", "DRA1.test", dra1, ViaAgent)
	check("far.test", "proxy.test", proxy, ViaAgent)
	check("far.test", "gone.test", dra2, AnyRelay)
	old.ask(mar()).wantResult(2001)
}

// pump keeps window requests in flight until total have been answered.
func pump(t testing.TB, p *Peer, window, total int) {
	var left atomic.Int64
	left.Store(int64(total))
	var running sync.WaitGroup
	var done func(*Message, error)
	build := func(b *Builder) {
		b.Raw(advertiseCx)
		b.Uint32(AuthSessionState, NoStateMaintained)
		addAlice(b)
		b.Text(publicIdentity, "sip:alice@ims.test")
		b.Uint32(itemCount, 1)
		b.Group(authItem, func() { b.Text(scheme, "Digest-AKAv1-MD5") })
		b.Text(serverName, "sip:scscf.ims.test:6060")
	}
	send := func() {
		remaining := left.Add(-1)
		if remaining < 0 {
			running.Done()
			return
		}
		if err := p.Send(testApp, commandMAR, "", testRealm, build, done); err != nil {
			done(nil, err)
		}
	}
	done = func(m *Message, err error) {
		if err != nil {
			t.Error(err)
			left.Store(0)
		} else {
			code, _ := m.Uint32(ResultCode)
			if code != diam.Success {
				t.Errorf("Result-Code %d: %s", code, m.Text(ErrorMessage))
				left.Store(0)
			}
		}
		send()
	}
	running.Add(window)
	for range window {
		send()
	}
	running.Wait()
}

func dialNode(t testing.TB, addr Address, options ...option) *Peer {
	t.Helper()
	p, err := newTestNode(t, append([]option{named("scscf.ims.test")}, options...)...).Dial(t.Context(), addr)
	must(t, err)
	return p
}

func TestAFullWindowInBothDirectionsIsNeverRefused(t *testing.T) {
	later := handler(func(r *Request) { go r.Answer(addSuccess) })
	limit := func(c *Config) { c.MaxInFlight = 342 } // of which a lone peer gets 64
	n, addr := startNode(t, later, limit)
	var both sync.WaitGroup
	for _, p := range []*Peer{dialNode(t, addr, later, limit), n.Peers()[0]} {
		both.Go(func() { pump(t, p, 64, 10_000) })
	}
	both.Wait()
}

// BenchmarkRoundTrip has client and server in one process, over loopback TCP.
func BenchmarkRoundTrip(b *testing.B) {
	for name, window := range map[string]int{"alone": 1, "pipelined": 512} {
		b.Run(name, func(b *testing.B) {
			_, addr := startNode(b)
			p := dialNode(b, addr)
			b.ReportAllocs()
			b.ResetTimer()
			pump(b, p, window, b.N)
		})
	}
}
