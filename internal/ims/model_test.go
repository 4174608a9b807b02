package ims

import (
	"flag"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/quintet-hss/quintet/authvec"
)

// check runs a property from a fixed seed, unless -rapid.seed gives another.
func check(t *testing.T, property func(*rapid.T)) {
	seed := flag.Lookup("rapid.seed").Value
	if seed.String() == "0" {
		if err := seed.Set("29228"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}

// registration is the model's record that an IMPI is registered in an implicit set. The model names a set
// by its anchor: an identity of the set that the test never moves to another.
type registration struct{ impi, anchor string }

// model predicts who is registered from the requests and their results alone, so that the test can compare
// the prediction with the subscription's state.
type model struct {
	*hss
	registered map[registration]bool
	used       map[authvec.SQN]bool
	complaints []*Resync
	// numberIn is the anchor of the set that has the number now.
	numberIn string
}

var anchors = []string{home, work, pbx}

func oneOfThese[T any](t *rapid.T, values ...T) T { return rapid.SampledFrom(values).Draw(t, "choice") }

func someIMPI(t *rapid.T) string {
	return oneOfThese(t, alice, sim, alice, sim, line, "", service, "bob@ims.test")
}

func someIMPU(t *rapid.T) string {
	return oneOfThese(t, home, work, number, home, temporary, pbx, extension, chatRoom, hosted, nobody)
}

func someServer(t *rapid.T) SCSCF {
	return oneOfThese(t, serverA, restoringA, serverA, restoringB, serverB)
}

func (m *model) anchor(impu string) string {
	switch impu {
	case temporary:
		return home
	case extension:
		return pbx
	case number:
		return m.numberIn
	}
	return impu
}

// end removes an IMPI's registration in a set from the model. An empty IMPI or anchor matches all.
func (m *model) end(impi, anchor string) {
	maps.DeleteFunc(m.registered, func(r registration, _ bool) bool {
		return (impi == "" || r.impi == impi) && (anchor == "" || r.anchor == anchor)
	})
}

func (m *model) query(t *rapid.T) {
	kind := oneOfThese[AuthorizationType](t, 0, 1, 2)
	features := oneOfThese(t, 0, Restoration)
	m.uar(uarOf(someIMPI(t), someIMPU(t), kind), anyResult)
	m.lir(with(lirOf(someIMPU(t)), func(r *LIR) {
		r.Type = kind
		r.Features = features
	}), anyResult)
}

func (m *model) authenticate(r MAR) {
	for _, v := range m.mar(r, anyResult).Vectors {
		sqn := m.sqns(MAA{Vectors: []authvec.Vector{v}})[0]
		equal(m.t, "SQN was used before", m.used[sqn], false)
		m.used[sqn] = true
	}
}

func (m *model) challenge(t *rapid.T) {
	r := marOf(someServer(t), someIMPI(t), someIMPU(t))
	r.Vectors = oneOfThese[uint32](t, 1, 3, 9)
	m.authenticate(r)
}

// resynchronise sends a new AUTS from a card that is behind or ahead, or replays an old one.
func (m *model) resynchronise(t *rapid.T) {
	r := m.resync(someServer(t), authvec.SQN(rapid.IntRange(0, 500).Draw(t, "SEQ")))
	m.complaints = append(m.complaints, r.Resync)
	r.Resync = m.complaints[len(m.complaints)-1-rapid.IntRange(0, len(m.complaints)-1).Draw(t, "age")]
	m.authenticate(r)
}

func (m *model) assign(r SAR) {
	if m.sar(r, anyResult).Result != Success {
		return
	}
	impi := r.Private.Received
	for _, public := range r.Publics {
		anchor := m.anchor(public.Received)
		switch r.Type {
		case 1, 2:
			m.registered[registration{impi, anchor}] = true
		case 3:
			m.end("", anchor)
		case 4, 5, 6, 7, 8, 11:
			m.end(impi, anchor)
		}
	}
	if len(r.Publics) == 0 {
		m.end(impi, "")
	}
}

func (m *model) report(t *rapid.T) {
	impus := rapid.SliceOfN(rapid.Custom(someIMPU), 0, 2).Draw(t, "identities")
	if rapid.Bool().Draw(t, "just one") {
		impus = []string{someIMPU(t)}
	}
	server := someServer(t)
	kind := oneOfThese[AssignmentType](t, 3, 9, 5, 7, 1, 2, 0, 4, 6, 8, 10, 11, 12)
	r := sarOf(server, kind, someIMPI(t), impus...)
	r.DataAvailable = rapid.Bool().Draw(t, "cached")
	r.MultipleRegistration = rapid.Bool().Draw(t, "multiple")
	m.assign(r)
}

func (m *model) signOn(t *rapid.T) {
	at := someServer(t)
	impi := oneOfThese(t, alice, sim, line)
	impu := oneOfThese(t, home, number, work, pbx)
	if rapid.Bool().Draw(t, "challenged") {
		m.authenticate(marOf(at, impi, impu))
	}
	m.assign(with(sarOf(at, Registration, impi, impu), func(r *SAR) { r.RestorationInfo = []byte("contact") }))
}

func (m *model) provision(t *rapid.T) {
	sub := m.provisioned()
	queued := len(m.outbox)
	sub.Disabled = false
	switch oneOfThese(t, "nothing", "number", "name", "set", "IMPI", "capabilities", "disable") {
	case "nothing":
		m.put(sub)
		equal(t, "notifications", len(m.outbox), queued)
		return
	case "number":
		m.numberIn = oneOfThese(t, home, pbx)
		sub.removePublic(number)
		sub.addPublic(IMPU(m.numberIn), number)
	case "name":
		sub.mustPublic(home).DisplayName += "x"
	case "set":
		set, _ := sub.Public(work)
		if set == nil {
			sub.Sets = append(sub.Sets, family().Sets[1])
		} else {
			sub.removePublic(work)
		}
		m.end("", work)
	case "IMPI":
		if sub.Private(line) == nil {
			sub.Privates = append(sub.Privates, family().Privates[2])
			sub.Sets[0].IMPIs = append(sub.Sets[0].IMPIs, line)
		} else {
			sub.removePrivate(line)
		}
		m.end(line, "")
	case "capabilities":
		sub.Capabilities.Mandatory[0]++
		m.end("", "")
	case "disable":
		sub.Disabled = true
		m.end("", "")
	}
	m.put(sub)
}

func (m *model) administer(t *rapid.T) {
	switch oneOfThese(t, "password", "wait", "compromise", "IMPI", "set") {
	case "password":
		m.setPassword(oneOfThese(t, "first", "second"))
	case "wait":
		m.wait(oneOfThese(t, time.Minute, time.Hour))
	case "compromise":
		m.compromise()
		m.end(alice, "")
	case "IMPI":
		m.deregister(sim)
		m.end(sim, "")
	case "set":
		m.deregister(temporary)
		m.end("", home)
	}
}

// deliver sends the oldest notification.
func (m *model) deliver(t *rapid.T) {
	if len(m.outbox) == 0 {
		t.Skip("nothing is queued")
	}
	n := m.outbox[0]
	m.outbox = m.outbox[1:]
	if n.Push != nil {
		m.deliverPPR(*n.Push, oneOfThese(t, Success, UnableToComply, 0))
		return
	}
	var due []IMPI
	m.do(func(s *Subscription) { due = s.BeginRTR(n) })
	if n.Termination.Final {
		equal(t, "final RTR due for", due, n.Termination.IMPIs)
	}
	for _, impi := range due {
		scscf := m.sub.State.SCSCF
		if scscf != nil && scscf.Host == n.To.Host {
			m.end(string(impi), m.anchor(n.Termination.IMPU))
		}
	}
	answer := RTA{
		Result:    oneOfThese(t, Success, UnableToComply, 0),
		Emergency: oneOfThese(t, nil, []EmergencyRegistration{{alice, home}}),
	}
	m.do(func(s *Subscription) { s.EndRTR(n, due, answer) })
}

func (m *model) deliverPPR(push Push, result Result) {
	ppr := m.ppr(push)
	if ppr != nil {
		if push.Topic == TopicPassword {
			equal(m.t, "pushed credential", ppr.Digest, m.sub.Private(alice).Digest)
		}
		if len(ppr.Withdraws) > 0 {
			// The number is the only identity that this test takes out of a set that stays.
			equal(m.t, "withdrawn", ppr.Withdraws, []IMPU{number})
			equal(m.t, "the set has the number", m.sub.set(push.Set).offers(number), false)
			if result != Success {
				m.end("", "")
			}
		}
		m.push(push, PPA{Result: result}, false)
	}
}

func (m *model) compare(t *rapid.T) {
	got := map[registration]bool{}
	for _, anchor := range anchors {
		set, _ := m.sub.Public(IMPU(anchor))
		if set == nil {
			continue
		}
		impis := m.sub.State.Assignment(set.ID).Registered()
		for _, impi := range impis {
			got[registration{string(impi), anchor}] = true
		}
		if len(impis) > 0 {
			m.lir(lirOf(anchor), Success)
		}
	}
	if !maps.Equal(got, m.registered) {
		t.Fatalf("registered: %v, want %v", slices.Collect(maps.Keys(got)), slices.Collect(maps.Keys(m.registered)))
	}
}

// TestModel runs random sequences of requests and changes, and compares the state with the model after
// each. The model never lets a MAR, a failed authentication or the passing of time end a registration, so
// the test fails if the rules do.
func TestModel(t *testing.T) {
	check(t, func(t *rapid.T) {
		m := &model{hss: newHSS(t), registered: map[registration]bool{}, used: map[authvec.SQN]bool{}, numberIn: home}
		// Three rounds make longer histories than rapid would by itself.
		for range 3 {
			t.Repeat(map[string]func(*rapid.T){
				"UAR and LIR": m.query,
				"MAR":         m.challenge,
				"AUTS":        m.resynchronise,
				"SAR":         m.report,
				"register":    m.signOn,
				"provision":   m.provision,
				"administer":  m.administer,
				"deliver":     m.deliver,
				"":            m.compare,
			})
		}
	})
}
