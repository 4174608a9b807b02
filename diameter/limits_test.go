package diameter

import (
	"bytes"
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam/avp"
)

func smallQueue(c *Config) {
	c.MaxMessageBytes = 128 << 10
	c.MaxQueuedBytes = 1 << 20
}

func addLargeProfile(b *Builder) {
	addSuccess(b)
	b.Bytes(userData, make([]byte, 100<<10))
}

func TestRFC6733_2_1_UnframedStreamIsAnsweredAndClosed(t *testing.T) {
	lengths := map[string]uint32{"under 20": 16, "not a multiple of 4": 50, "over the limit": 1<<20 + 4}
	for name, length := range lengths {
		t.Run(name, func(t *testing.T) {
			_, w := startWithCSCF(t)
			got := w.ask(patched(mar(), 1, be32(length)[1:]...)).wantResult(5015)
			if got.HopByHopID != 0x11223344 {
				t.Errorf("Hop-by-Hop id %#x", got.HopByHopID)
			}
			w.wantClosed()
		})
	}
}

func TestRFC6733_7_AnAnswerIsNeverAnswered(t *testing.T) {
	_, w := startWithCSCF(t)
	w.send(patched(message(0, commandRTR, testApp), 3, 4))
	w.wantClosed()
}

func TestLimitOfMessageSize(t *testing.T) {
	answerLarge := handler(func(r *Request) { r.Answer(addLargeProfile) })
	p, w := startWithCSCF(t, answerLarge, func(c *Config) { c.MaxMessageBytes = 4096 })
	largest := mar(tgpp(606, make([]byte, 4096-12-len(mar()))))
	w.ask(largest).wantResult(5012).wantMessage("the answer has")
	_, err := p.Request(t.Context(), testApp, commandRTR, "", testRealm, addLargeProfile)
	wantError(t, err, "the limit is 4096")
}

func TestLimitOfRequestsInFlight(t *testing.T) {
	held, hold := holding()
	_, addr := startNode(t, hold, func(c *Config) { c.MaxInFlight = 16 }) // of which a lone peer gets 3
	flooder := openWire(t, addr, "a.test", advertiseCx)
	other := openWire(t, addr, "b.test", advertiseCx)
	flooder.ask(bytes.Repeat(mar(), 4)).wantResult(5012).wantMessage("overloaded")
	flooder.ask(mar(text(avp.DestinationHost, testHost))).wantResult(3004)
	flooder.ask(capture(t, "dwr")).wantResult(2001)

	other.send(mar())
	for range 4 {
		next(t, held).Answer(addSuccess)
	}
	other.receive().wantResult(2001)
	flooder.send(mar())
	next(t, held)
}

func TestLimitOfBytesInFlight(t *testing.T) {
	held, hold := holding()
	_, w := startWithCSCF(t, hold, smallQueue)
	w.ask(bytes.Repeat(mar(tgpp(606, make([]byte, 100<<10))), 11)).wantResult(5012).wantMessage("overloaded")
	if len(held) != 10 {
		t.Errorf("the handler has %d requests of 100 KiB; 10 fit in 1 MiB", len(held))
	}
}

func TestAPeerThatDoesNotReadStopsOnlyItself(t *testing.T) {
	n, addr := startNode(t, smallQueue, handler(func(r *Request) { r.Answer(addLargeProfile) }))
	deaf := openWire(t, addr, "deaf.test", advertiseCx)
	p := n.Peers()[0]
	const count = 400 // 40 MiB of answers
	sent := inBackground(func() error {
		_, err := deaf.Write(bytes.Repeat(mar(), count))
		return err
	})
	eventually(t, "a backlog", p.link.backlogged)
	eventually(t, "ErrCongested", func() bool {
		return errors.Is(p.Send(testApp, commandRTR, "", testRealm, addAlice, func(*Message, error) {}), ErrCongested)
	})
	openWire(t, addr, "other.test", advertiseCx).ask(mar()).wantResult(2001)

	for answered := 0; answered < count; { // once it reads, nothing is lost
		m := deaf.receive()
		if m.CommandCode == commandMAR {
			m.wantResult(2001)
			answered++
		}
	}
	must(t, next(t, sent))
}

func TestAnswersThatOverflowTheQueueBecomeRefusals(t *testing.T) {
	held, hold := holding()
	_, w := startWithCSCF(t, smallQueue, hold)
	const count = 400
	w.send(bytes.Repeat(mar(), count))
	eventually(t, "all requests", func() bool { return len(held) == count })
	for range count {
		next(t, held).Answer(addLargeProfile) // must not wait for the peer
	}
	w.receive().wantResult(2001)
	for range count - 2 {
		w.receive()
	}
	w.receive().wantResult(5012).wantMessage("not been read")
}

func TestAPeerThatNeverReadsIsDropped(t *testing.T) {
	p, w := startWithCSCF(t, smallQueue, fastWatchdog, handler(func(r *Request) { r.Answer(addLargeProfile) }))
	go func() { _, _ = w.Write(bytes.Repeat(mar(), 400)) }()
	next(t, p.Done())
}

func TestAPeerThatDripsIsDropped(t *testing.T) {
	p, w := startWithCSCF(t, fastWatchdog)
	w.send(patched(mar(), 1, 0x10, 0, 0))
	eventually(t, "the close", func() bool {
		_, _ = w.Write([]byte{0})
		return p.link.ctx.Err() != nil
	})
	wantError(t, p.link.cause(), "watchdog")
}

func TestLimitOfConnections(t *testing.T) {
	for name, limit := range map[string]option{
		"in all":      func(c *Config) { c.MaxConnections = 2 },
		"per address": func(c *Config) { c.MaxConnectionsPerAddress = 2 },
	} {
		t.Run(name, func(t *testing.T) {
			var log logBuffer
			n, addr := startNode(t, limit, log.attach)
			first := openWire(t, addr, "a.test", advertiseCx)
			openWire(t, addr, "b.test", advertiseCx)
			dialWire(t, addr).wantClosed()
			log.await(t, "2 connections, which is the limit")

			must(t, first.Close())
			eventually(t, "a free slot", func() bool {
				n.mu.Lock()
				defer n.mu.Unlock()
				return n.accepted == 1
			})
			openWire(t, addr, "c.test", advertiseCx)
		})
	}
}

func TestUnlistedAddressesCannotCrowdOutAllowedPeers(t *testing.T) {
	n := newTestNode(t, func(c *Config) { c.MaxConnections = 1 })
	for i := range 100 {
		_, err := n.reserve(netip.AddrFrom4([4]byte{192, 0, 2, byte(i)}))
		if (err == nil) != (i < 16) {
			t.Fatalf("unlisted address %d: %v", i, err)
		}
	}
	_, err := n.reserve(netip.IPv6Loopback())
	must(t, err)
}

func TestRFC6733_5_6_1_LimitOfTimeToTheCER(t *testing.T) {
	var log logBuffer
	_, addr := startNode(t, log.attach, func(c *Config) { c.HandshakeTimeout = 50 * time.Millisecond })
	w := dialWire(t, addr)
	w.send(capture(t, "cer")[:30])
	w.wantClosed()
	log.await(t, "no capabilities exchange within 50ms")
}
