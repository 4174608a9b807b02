package cx_test

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
)

// fuzzSubscription has the identities of the captures, every scheme, a wildcard and a PSI.
func fuzzSubscription() *ims.Subscription {
	digest := ims.Digest{Realm: "ims.test", Username: "alice"}.WithPassword(secret("00"))
	aka := &ims.AKA{Algorithm: ims.Milenage, K: secret(keyK), OPc: secret(keyOPc)}
	psi := &ims.PSI{ApplicationServer: "sip:as"}
	return &ims.Subscription{
		ID: "fuzz", Roaming: &ims.Roaming{},
		Privates: []ims.PrivateIdentity{
			{IMPI: "alice@ims.test", Digest: digest, GIBA: &ims.GIBA{}},
			{IMPI: "001010000000001@ims.test", AKA: aka, LineIDs: []string{"line"}},
		},
		Sets: []ims.ImplicitSet{
			{Publics: []ims.PublicIdentity{{IMPU: "sip:alice@ims.test"}, {IMPU: "tel:+1555!.*!"}}},
			{ID: 1, Publics: []ims.PublicIdentity{
				{IMPU: "sip:001010000000001@ims.test", Barred: true},
				{IMPU: "sip:carol@ims.test"},
			}},
			{ID: 2, Publics: []ims.PublicIdentity{{IMPU: "sip:chat!.*!@ims.test", PSI: psi}}},
		},
	}
}

// handleWith answers a request as exchange.Server does, with one subscription in place of the store.
func handleWith(r *diameter.Request, sub *ims.Subscription, env ims.Env) {
	var app cx.Application
	features, _ := app.Features(r)
	procedure, fault := app.Decode(r, features)
	if fault != nil {
		r.Refuse(*fault)
		return
	}
	if procedure.Lookup().Identity == "" {
		sub = nil
	}
	verdict := procedure.Decide(sub, env, ims.Unchecked)
	if verdict.LookUp != "" {
		verdict = procedure.Decide(sub, env, ims.Unprovisioned)
	}
	procedure.Describe(&exchange.Event{}, true)
	exchange.Answer(app, r, verdict, procedure.Encode)
}

// FuzzRequests sends two requests, so that the second meets the state that the first left. Each
// must get a well-formed answer with one result, and cause no panic.
func FuzzRequests(f *testing.F) {
	var sub atomic.Pointer[ims.Subscription]
	env := ims.Env{
		Policy:  &ims.Policy{MaxVectors: 5, Sequence: authvec.Sequence{INDBits: 5, Delta: 1 << 28}},
		Catalog: must(ims.NewCatalog([]ims.ServiceProfile{{Name: ims.DefaultProfile}})), Now: time.Now(),
	}
	node := must(diameter.NewNode(diameter.Config{
		OriginHost: "hss.ims.test", OriginRealm: "ims.test", Applications: []diameter.Application{cx.HSS()},
		Handler: func(r *diameter.Request) { handleWith(r, sub.Load(), env) },
	}))
	f.Cleanup(func() { _ = node.Shutdown(context.Background()) })
	p := connect(f, must(node.Listen(must(diameter.ParseAddress("127.0.0.1:0")))), scscfHost, cxID)

	seeds := captures(f, "kamailio")
	first := []byte(encode(seeds["sar-registration"].avps))
	for _, seed := range seeds {
		f.Add(uint8(sar-uar), first, uint8(seed.command-uar), []byte(encode(seed.avps)))
	}
	restoring := encode(seeds["sar-registration"].avps,
		features(v, 0b111), v(648, 1), v(639, m(1, "alice@ims.test"), v(649, "x")), v(655, 1))
	f.Add(uint8(sar-uar), []byte(restoring), uint8(sar-uar), []byte(restoring))
	wildcarded := encode(seeds["sar-unregistered-user"].avps, v(634, "sip:chat!.*!@ims.test"))
	f.Add(uint8(sar-uar), first, uint8(sar-uar), []byte(wildcarded))

	f.Fuzz(func(t *testing.T, command1 uint8, body1 []byte, command2 uint8, body2 []byte) {
		sub.Store(fuzzSubscription())
		p.t = t
		fuzzExchange(p, command1, body1)
		fuzzExchange(p, command2, body2)
	})
}

func fuzzExchange(p *peer, command uint8, body []byte) {
	body = body[:min(len(body), 1<<16)&^3]
	request := message{
		flags:       bitR | bitP,
		command:     uar + uint32(command%4),
		application: cxApplication,
		ids:         encode(1, 1),
	}
	p.write(request.withBody(string(body)))
	answer := p.receive(p.answers)
	p.mu.Lock()
	p.recorded = nil
	p.mu.Unlock()

	results := append(answer.all(268), answer.all(297)...)
	explanation := answer.first(281).data
	if len(results) != 1 || answer.command != request.command || strings.Contains(explanation, "internal error; see") {
		p.t.Fatalf("got %+v", answer)
	}
	code := fmt.Sprint(number(results[0].data[len(results[0].data)-4:]))
	refused := code[0] != '2'
	leaksCredentials := refused && len(answer.all(612)) > 0
	if refused != isText(explanation) || len(code) != 4 || leaksCredentials {
		p.t.Fatalf("got %+v", answer)
	}
}

// FuzzAnswers answers an RTR, with AVPs that nothing has validated. No answer may register
// anybody, or keep the RTR going for ever.
func FuzzAnswers(f *testing.F) {
	const alice = "alice@ims.test"
	const card = "001010000000001@ims.test"
	f.Add([]byte(encode(m(268, 2001), v(632, m(1, card)), v(651, m(1, alice), v(601, "sip:"+alice)))))
	f.Add([]byte(encode(m(264, scscfHost), m(297, m(266, 10415), m(298, 5003)), m(281, "no"))))
	f.Fuzz(func(t *testing.T, body []byte) {
		sub := fuzzSubscription()
		termination := &ims.Termination{IMPIs: []ims.IMPI{alice, card}, IMPU: "sip:" + alice}
		notice := cx.Application{}.Notice(ims.Notification{To: ims.SCSCF{Host: scscfHost}, Termination: termination})
		must(notice.Build(sub, ims.Env{})).Conclude(sub, ims.Env{}, &diameter.Message{AVPs: body})

		repeated := len(sub.Outbox) == 1 && len(sub.Outbox[0].Termination.IMPIs) >= len(termination.IMPIs)
		if sub.State.Registration() == ims.Registered || len(sub.Outbox) > 1 || repeated {
			t.Errorf("got %+v, and the outbox %+v", sub.State, sub.Outbox)
		}
	})
}
