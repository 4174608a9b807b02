package diameter

import (
	"bytes"
	"slices"
	"strconv"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/fiorix/go-diameter/v4/diam/avp"
)

func TestRFC6733_6_2_Answer(t *testing.T) {
	_, w := startWithCSCF(t)
	first := group(avp.ProxyInfo,
		text(avp.ProxyHost, "a.test"), text(avp.ProxyState, "\x00\x01\x02"), encode(9999, 0x1f, 0))
	second := group(avp.ProxyInfo, text(avp.ProxyState, "2"), text(avp.ProxyHost, "b.test"))
	body := slices.Concat(first, origin("behind.relay.test"), session, toRealm, text(avp.RouteRecord, "a.test"), second)

	for _, flags := range []uint8{0, diam.ProxiableFlag} {
		// A Hop-by-Hop id of 0 is as good as any other.
		h := diam.Header{CommandFlags: flags, CommandCode: commandMAR, ApplicationID: testApp, EndToEndID: 77}
		want := withHeader(h, session, origin(testHost), success, first, second)
		h.CommandFlags |= diam.RequestFlag | diam.RetransmittedFlag
		got := w.ask(withHeader(h, body, alice)).raw
		if !bytes.Equal(got, want) {
			t.Errorf("got  %x\nwant %x", got, want)
		}
	}
	for _, command := range []uint32{commandMAR, 999} {
		got := w.ask(message(flagsRP, command, testApp, body)).raw
		if !bytes.HasSuffix(got, slices.Concat(first, second)) {
			t.Errorf("the refusal lacks Proxy-Info: %x", got)
		}
	}
}

func TestRFC3539_3_3_PipelinedRequestsAreHandledInOrderAndAnsweredInAny(t *testing.T) {
	held, hold := holding()
	_, w := startWithCSCF(t, hold)
	const count = 200
	var stream []byte
	for i := range count {
		request := bareMAR(toRealm, text(avp.UserName, strconv.Itoa(i)))
		stream = append(stream, patched(request, 12, be32(uint32(i))...)...)
	}
	for piece := range slices.Chunk(stream, 37) {
		w.send(piece)
	}
	var requests []*Request
	for range count {
		requests = append(requests, next(t, held))
	}
	for i, r := range slices.Backward(requests) {
		r.Answer(func(b *Builder) { b.Text(UserName, r.Text(UserName)) })
		got := w.receive().want(avp.UserName, []byte(strconv.Itoa(i)))
		if got.HopByHopID != uint32(i) {
			t.Fatalf("answer %d has Hop-by-Hop id %d", i, got.HopByHopID)
		}
	}
}

func TestRFC6733_6_1_8_Redirect(t *testing.T) {
	_, w := startWithCSCF(t, handler(func(r *Request) { r.Refuse(Redirect("aaa://a.test", "aaa://b.test")) }))
	w.ask(mar()).wantResult(3006).wantFlags(diam.ProxiableFlag|diam.ErrorFlag).
		want(avp.RedirectHost, []byte("aaa://a.test"), []byte("aaa://b.test"))
}

func TestRFC6733_7_1_3_TooBusyOnlyIfAskedFor(t *testing.T) {
	_, w := startWithCSCF(t, handler(func(r *Request) { r.Busy("the database is down") }))
	w.ask(mar(text(avp.DestinationHost, testHost))).wantResult(3004).wantMessage("database")
	w.ask(mar()).wantResult(5012).want(avp.AuthSessionState, be32(1)).wantMessage("database")
}

func TestARequestIsAnsweredOnce(t *testing.T) {
	_, w := startWithCSCF(t, handler(func(r *Request) {
		r.Answer(addSuccess)
		r.Answer(addSuccess)
		r.Busy("again")
		panic("and again")
	}))
	w.ask(mar()).wantResult(2001)
	got := w.ask(capture(t, "dwr"))
	if got.CommandCode != diam.DeviceWatchdog {
		t.Errorf("a second answer: %v", got.Header)
	}
}

func TestAPanicCostsOneRequest(t *testing.T) {
	halfBuilt := func(b *Builder) {
		b.Begin(authItem)
		panic("boom")
	}
	for name, misbehave := range map[string]option{
		"handler":              handler(func(*Request) { panic("boom") }),
		"build callback":       handler(func(r *Request) { r.Answer(halfBuilt) }),
		"on another goroutine": handler(func(r *Request) { go r.Answer(halfBuilt) }),
		"every hook": func(c *Config) {
			c.Handler = func(*Request) { panic("boom") }
			c.OnRefusal = func(*Request, Fault) { panic("boom") }
			c.Applications[0].RefusalAVPs = func(_ *Request, b *Builder) { halfBuilt(b) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			var log logBuffer
			_, w := startWithCSCF(t, misbehave, log.attach, func(c *Config) { c.MaxInFlight = 1 })
			for range 2 {
				w.ask(mar()).wantResult(5012).want(authItem.Code).wantMessage("internal error")
			}
			log.await(t, "boom")
		})
	}
}
