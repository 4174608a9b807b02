package diameter

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/ishidawataru/sctp"
)

// The tests whose names start with TestSCTP skip on a kernel without SCTP. `make guest-test` runs them on one with it.

func parse(t *testing.T, text string) Address {
	t.Helper()
	addr, err := ParseAddress(text)
	must(t, err)
	return addr
}

func startSCTPNode(t *testing.T, address string, options ...option) (*Node, Address) {
	t.Helper()
	n := newTestNode(t, options...)
	addr, err := n.Listen(parse(t, address))
	for _, lack := range []error{syscall.EPROTONOSUPPORT, syscall.ESOCKTNOSUPPORT, syscall.EADDRNOTAVAIL} {
		if errors.Is(err, lack) {
			t.Skipf("this kernel cannot listen on %s: %v", address, err)
		}
	}
	must(t, err)
	return n, addr
}

func wantAddresses(t *testing.T, end net.Addr, want ...string) {
	t.Helper()
	var got []string
	for _, endpoint := range endpoints(end) {
		got = append(got, endpoint.Addr().String())
	}
	slices.Sort(got)
	if !slices.Equal(got, want) {
		t.Errorf("the addresses are %v; want %v", got, want)
	}
}

func TestSCTPShutdownEndsAccept(t *testing.T) {
	n, addr := startSCTPNode(t, "sctp://127.0.0.1:0")
	dialNode(t, addr) // after this, the node is back in Accept
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	must(t, n.Shutdown(ctx))
	listen(t, newTestNode(t), addr)
}

func TestSCTPMultiHoming(t *testing.T) {
	n, addr := startSCTPNode(t, "sctp://127.0.0.1/127.0.0.2/[::1]:0")
	addr.Local = "127.0.0.3/127.0.0.4/::1"
	p := dialNode(t, addr)
	pump(t, p, 16, 200)
	wantAddresses(t, p.link.socket.RemoteAddr(), "127.0.0.1", "127.0.0.2", "::1")
	wantAddresses(t, n.Peers()[0].link.socket.RemoteAddr(), "127.0.0.3", "127.0.0.4", "::1")
}

func TestSCTPWildcardTakesBothFamilies(t *testing.T) {
	startSCTPNode(t, "sctp://[::1]:0")
	_, addr := startSCTPNode(t, "sctp://:0")
	for _, host := range []string{"127.0.0.1", "::1"} {
		pump(t, dialNode(t, Address{Transport: SCTP, Host: host, Port: addr.Port, Local: host}), 1, 1)
	}
}

// A peer may list any address as its own, so the allow-list goes by the one that its INIT came from.
func TestSCTPAllowListIgnoresAddressesThatThePeerOnlyLists(t *testing.T) {
	allow, err := ParseAllowList("127.0.0.3")
	must(t, err)
	_, addr := startSCTPNode(t, "sctp://127.0.0.1:0", func(c *Config) { c.Applications[0].Peers = allow })
	addr.Local = "127.0.0.1/127.0.0.3"
	_, err = newTestNode(t, named("scscf.ims.test")).Dial(t.Context(), addr)
	wantError(t, err, "at 127.0.0.1 is not an allowed peer")
	addr.Local = "127.0.0.3"
	dialNode(t, addr)
}

func TestSCTPFailuresNameTheirCause(t *testing.T) {
	n, addr := startSCTPNode(t, "sctp://127.0.0.1:0")
	other := newTestNode(t)
	_, err := other.Listen(addr)
	wantError(t, err, "address already in use")
	_, err = other.Listen(parse(t, "sctp://127.0.0.1:0;local=127.0.0.2"))
	wantError(t, err, "local= is for an address to dial")
	_, err = other.Dial(t.Context(), parse(t, addr.String()+";local=203.0.113.1"))
	wantError(t, err, "name addresses that this machine has")
	must(t, n.Shutdown(t.Context()))
	_, err = other.Dial(t.Context(), addr)
	wantError(t, err, "connection refused")
}

func TestSCTPUsesStreamZeroAndPayload46(t *testing.T) {
	_, addr := startSCTPNode(t, "sctp://127.0.0.1:0")
	remote, err := sctp.ResolveSCTPAddr("sctp", addr.hostPort())
	must(t, err)
	conn, err := sctp.DialSCTP("sctp", nil, remote)
	must(t, err)
	defer conn.Close()
	timer := time.AfterFunc(patience, func() { _ = conn.Close() })
	defer timer.Stop()
	must(t, conn.SubscribeEvents(sctp.SCTP_EVENT_DATA_IO))
	_, err = conn.SCTPWrite(cer("scscf.ims.test", advertiseCx), &sctp.SndRcvInfo{Stream: 3})
	must(t, err)
	_, info, err := conn.SCTPRead(make([]byte, 4096))
	must(t, err)
	if info.Stream != 0 || info.PPID != 46 {
		t.Errorf("the CEA came on stream %d with payload %d", info.Stream, info.PPID)
	}
}

func TestSCTPLargeMessagesKeepTheAssociation(t *testing.T) {
	// Linux's default send buffer has 212,992 bytes, and by default a program can double that.
	const fits, tooLarge = 400_000, 600_000
	held, hold := holding()
	_, addr := startSCTPNode(t, "sctp://127.0.0.1:0", hold)
	p := dialNode(t, addr)
	if p.link.socket.(*sctpConn).sendBuffer > tooLarge {
		t.Skip("net.core.wmem_max is not at its default")
	}
	padding := func(size int) func(*Builder) {
		return func(b *Builder) {
			addAlice(b)
			b.Text(userData, string(bytes.Repeat([]byte("x"), size)))
		}
	}
	answerWith := func(size int) *Message {
		done := sendRTRTo(t, p, addAlice)
		next(t, held).Answer(padding(size))
		o := next(t, done)
		must(t, o.err)
		return o.answer
	}

	refusal := answerWith(tooLarge)
	if code, _ := refusal.Uint32(ResultCode); code != diam.UnableToComply {
		t.Errorf("got the result %d", code)
	}
	wantText(t, refusal.Text(ErrorMessage), "net.core.wmem_max")

	_, err := p.Request(t.Context(), testApp, commandRTR, "", testRealm, padding(tooLarge))
	if !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}

	for range 5 {
		got := len(answerWith(fits).Text(userData))
		if got != fits {
			t.Fatalf("got %d octets of User-Data", got)
		}
	}
}

func sendRTRTo(t *testing.T, p *Peer, build func(*Builder)) chan outcome {
	t.Helper()
	done := make(chan outcome, 1)
	must(t, p.Send(testApp, commandRTR, "", testRealm, build, func(m *Message, err error) { done <- outcome{m, err} }))
	return done
}

// An answer repeats the request's Proxy-Info, which can make it, or even its refusal, too large.
func TestProxyInfoCountsTowardsTheSizeOfAnAnswer(t *testing.T) {
	const limit = 4096
	var log logBuffer
	held, hold := holding()
	_, addr := startNode(t, hold, log.attach, func(c *Config) { c.MaxMessageBytes = limit })
	p := dialNode(t, addr)
	withProxyState := func(size int) func(*Builder) {
		return func(b *Builder) {
			addAlice(b)
			b.Group(ProxyInfo, func() {
				b.Text(&Def{Code: 280, Mandatory: true}, "dra.ims.test")
				b.Text(&Def{Code: 33, Mandatory: true}, string(make([]byte, size)))
			})
		}
	}

	done := sendRTRTo(t, p, withProxyState(limit/2))
	next(t, held).Answer(func(b *Builder) { b.Text(userData, string(make([]byte, limit/2))) })
	o := next(t, done)
	must(t, o.err)
	wantText(t, o.answer.Text(ErrorMessage), "the limit is 4096")

	sendRTRTo(t, p, withProxyState(limit-300))
	next(t, held).Refuse(Fault{Code: diam.UnableToComply, Message: string(bytes.Repeat([]byte("x"), 400))})
	log.await(t, "cannot answer a Diameter request")
	must(t, p.Probe(t.Context()))
}

func TestHostIPAddressLeavesOutWhatAPeerCannotUse(t *testing.T) {
	for _, c := range []struct{ local, want []string }{
		{[]string{"127.0.0.1", "192.0.2.1", "::1", "fe80::1", "2001:db8::1"}, []string{"192.0.2.1", "2001:db8::1"}},
		{[]string{"169.254.0.1", "10.0.0.1"}, []string{"10.0.0.1"}},
		{[]string{"127.0.0.1", "fe80::1"}, []string{"127.0.0.1", "fe80::1"}},
	} {
		var local sctp.SCTPAddr
		for _, text := range c.local {
			local.IPAddrs = append(local.IPAddrs, net.IPAddr{IP: net.ParseIP(text)})
		}
		got := hostIPAddresses(&local)
		if !slices.EqualFunc(got, c.want, func(ip netip.Addr, text string) bool { return ip.String() == text }) {
			t.Errorf("%v: got %v; want %v", c.local, got, c.want)
		}
	}
}
