package ims

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"
)

// hss runs requests against one subscription, in place of the store. After each step it passes the state
// through JSON, as the database would, and checks the invariants that hold for every request.
type hss struct {
	t      rapid.TB
	env    Env
	sub    *Subscription
	outbox []Notification
}

func newHSS(t rapid.TB) *hss {
	h := &hss{t: t, env: testEnv()}
	h.put(family())
	return h
}

// scenarios runs each function as a subtest, on its own copy of the subscription that family returns.
func scenarios(t *testing.T, all map[string]func(h *hss)) {
	for name, run := range all {
		t.Run(name, func(t *testing.T) { run(newHSS(t)) })
	}
}

func equal[T any](t rapid.TB, what string, got, want T) {
	t.Helper()
	diff := cmp.Diff(want, got, cmpopts.EquateEmpty())
	if diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func mentions(t rapid.TB, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Fatalf("%q does not mention %q", text, part)
	}
}

func marshal[T any](t rapid.TB, value T) []byte {
	encoded, err := json.Marshal(value)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func throughJSON[T any](t rapid.TB, value T) (decoded T) {
	if err := json.Unmarshal(marshal(t, value), &decoded); err != nil {
		t.Fatal(err)
	}
	return decoded
}

// provisioned returns a copy of the subscription without its state.
func (h *hss) provisioned() *Subscription {
	sub := throughJSON(h.t, h.sub)
	sub.ID = h.sub.ID
	for i, p := range h.sub.Privates {
		if p.Digest != nil {
			sub.Privates[i].Digest.MD5 = p.Digest.MD5
			sub.Privates[i].Digest.SHA256 = p.Digest.SHA256
		}
		if p.AKA != nil {
			sub.Privates[i].AKA.K = p.AKA.K
			sub.Privates[i].AKA.OPc = p.AKA.OPc
		}
	}
	return sub
}

func (h *hss) commit() {
	h.t.Helper()
	h.outbox = append(h.outbox, throughJSON(h.t, h.sub.Outbox)...)
	h.sub.Outbox = nil
	h.sub.State = throughJSON(h.t, h.sub.State)
	fault := inconsistency(h.sub)
	if fault != "" {
		h.t.Fatalf("%s: %s", fault, marshal(h.t, h.sub.State))
	}
}

func inconsistency(s *Subscription) string {
	if (s.State.SCSCF == nil) != (len(s.State.Sets) == 0) || s.State.SCSCF == nil && s.State.ReassignmentPending {
		return "the S-CSCF's name and the sets that hold it disagree"
	}
	for i := range s.State.Sets {
		a := &s.State.Sets[i]
		set := s.set(a.Set)
		switch {
		case set == nil || s.State.Assignment(a.Set) != a:
			return "a set is unknown or listed twice"
		case a.HeldFor != "" && (a.State() == Registered || s.Private(a.HeldFor) == nil || !set.Admits(a.HeldFor)):
			return "a profile is held for the wrong IMPI"
		case a.HeldFor == "" && len(a.Bindings) == 0:
			return "a set holds the name for no reason"
		}
		for j := range a.Bindings {
			b := &a.Bindings[j]
			switch {
			case s.Private(b.IMPI) == nil || !set.Admits(b.IMPI) || a.binding(b.IMPI) != b:
				return "an IMPI is foreign or listed twice"
			case b.Registered && (s.Disabled || set.Publics[0].PSI != nil):
				return "a disabled user or a service identity is registered"
			case !b.Registered && (b.Restoration != nil || b.ChallengedAt == 0), b.Pending && b.ChallengedAt == 0:
				return "a binding outlives its cause"
			}
		}
	}
	return ""
}

func (h *hss) put(sub *Subscription) {
	h.t.Helper()
	if _, err := sub.Validate(h.env.Catalog); err != nil {
		h.t.Fatal(err)
	}
	sub.Supersede(h.sub)
	h.sub = sub
	h.sub.Sets = h.provisioned().Sets
	h.commit()
}

func (h *hss) change(edit func(*Subscription)) {
	h.t.Helper()
	sub := h.provisioned()
	edit(sub)
	h.put(sub)
}

func (h *hss) do(action func(*Subscription)) {
	h.t.Helper()
	action(h.sub)
	h.commit()
}

func (h *hss) wait(d time.Duration) {
	h.env.Now = h.env.Now.Add(d)
	h.do(func(s *Subscription) { s.State.ExpireChallenges(h.env.Now) })
}

// anyResult, given as the wanted result, accepts every result.
const anyResult Result = 0

// decide runs one request and checks its result. It also checks that a refusal changed nothing, unless the
// request reports that its answer restores a registration (TS 23.380).
func (h *hss) decide(want Result, request func() (v Verdict, restores bool)) {
	h.t.Helper()
	before := string(marshal(h.t, h.sub.State))
	v, restores := request()
	_, named := resultNames[v.Result]
	if !named || v.LookUp != "" || want != anyResult && v.Result != want {
		h.t.Fatalf("got %v (%s), want %v", v.Result, v.Reason, want)
	}
	if !v.Result.IsSuccess() {
		if v.Reason == "" {
			h.t.Fatalf("%v has no reason", v.Result)
		}
		after := string(marshal(h.t, h.sub.State))
		if after != before && !restores || len(h.sub.Outbox) > 0 {
			h.t.Fatalf("%v changed the state from %s to %s, or queued %v", v.Result, before, after, h.sub.Outbox)
		}
	}
	h.commit()
}

func (h *hss) route(want Result, request func() RoutingAnswer) (answer RoutingAnswer) {
	h.t.Helper()
	h.decide(want, func() (Verdict, bool) {
		answer = request()
		return answer.Verdict, false
	})
	hasName := answer.ServerName != ""
	hasCapabilities := answer.Capabilities != nil
	if hasName && hasCapabilities || !answer.Result.IsSuccess() && (hasName || hasCapabilities) {
		h.t.Fatalf("an answer has a name or capabilities that it must not: %+v", answer)
	}
	return answer
}

func (h *hss) uar(r UAR, want Result) RoutingAnswer {
	h.t.Helper()
	return h.route(want, func() RoutingAnswer { return h.sub.Authorize(h.env, r) })
}

func (h *hss) lir(r LIR, want Result) RoutingAnswer {
	h.t.Helper()
	return h.route(want, func() RoutingAnswer { return h.sub.Locate(h.env, r) })
}

func (h *hss) mar(r MAR, want Result) (answer MAA) {
	h.t.Helper()
	h.decide(want, func() (Verdict, bool) {
		answer = h.sub.Authenticate(h.env, r)
		return answer.Verdict, false
	})
	kinds := []bool{answer.Vectors != nil, answer.Digest != nil, answer.LineIDs != nil, answer.IP.IsValid()}
	given := len(slices.DeleteFunc(kinds, func(given bool) bool { return !given }))
	if given > 1 || (given == 1) != (answer.Result == Success) {
		h.t.Fatalf("%v comes with the data of %d schemes", answer.Result, given)
	}
	return answer
}

func (h *hss) sar(r SAR, want Result) (answer SAA) {
	h.t.Helper()
	restores := func() bool {
		return answer.Result == ErrorInAssignmentType && answer.UserData != nil && r.SCSCF.Features.Has(Restoration)
	}
	h.decide(want, func() (Verdict, bool) {
		answer = h.sub.AssignServer(h.env, r)
		return answer.Verdict, restores()
	})
	if answer.Result != Success && !restores() && answer.UserData != nil {
		h.t.Fatalf("%v comes with the profile", answer.Result)
	}
	return answer
}

// register authenticates and registers each IMPI.
func (h *hss) register(at SCSCF, impu string, impis ...string) {
	h.t.Helper()
	for _, impi := range impis {
		h.mar(marOf(at, impi, impu), Success)
		h.sar(sarOf(at, Registration, impi, impu), Success)
	}
}

func (h *hss) serveUnregistered(impu string) {
	h.t.Helper()
	h.sar(sarOf(serverA, UnregisteredUser, "", impu), Success)
}

func users(impis []IMPI) string {
	var names []string
	for _, impi := range impis {
		names = append(names, strings.TrimSuffix(string(impi), "@ims.test"))
	}
	return strings.Join(names, "+")
}

// is checks the state of the identity's set, as in "registered alice+sim pending at a".
func (h *hss) is(impu IMPU, want string) {
	h.t.Helper()
	set, _ := h.sub.Public(impu)
	a := h.sub.State.Assignment(set.ID)
	got := fmt.Sprint(a.State(), " ", users(a.Registered()))
	if a.Pending() {
		got += " pending"
	}
	if a != nil {
		got += " at " + h.sub.State.SCSCF.Host
	}
	equal(h.t, "state of "+string(impu), strings.Join(strings.Fields(got), " "), want)
}

// sent checks that the outbox holds exactly the wanted notifications. It empties the outbox and returns
// them.
func (h *hss) sent(want ...string) []Notification {
	h.t.Helper()
	var got []string
	for _, n := range h.outbox {
		got = append(got, h.describe(n)+" to "+n.To.Host)
	}
	equal(h.t, "notifications", got, want)
	queued := h.outbox
	h.outbox = nil
	return queued
}

func (h *hss) describe(n Notification) string {
	p := n.Push
	if p != nil && p.Topic == TopicProfile {
		return "PPR profile " + string(h.sub.set(p.Set).representative().IMPU)
	}
	if p != nil {
		return fmt.Sprint("PPR ", p.Topic, " ", users([]IMPI{p.IMPI}))
	}
	t := n.Termination
	reasons := []string{"PERMANENT_TERMINATION", "NEW_SERVER_ASSIGNED", "SERVER_CHANGE", "REMOVE_S-CSCF"}
	text := "RTR " + reasons[t.Reason]
	if t.Final {
		text += " final"
	}
	if t.LocationChanged {
		text += " moved"
	}
	return text + " " + users(t.IMPIs) + " " + t.IMPU
}

func (h *hss) namesA(route RoutingAnswer) {
	h.t.Helper()
	equal(h.t, "Server-Name", route.ServerName, serverA.Name)
}

func (h *hss) offersCapabilities(route RoutingAnswer) {
	h.t.Helper()
	equal(h.t, "capabilities", route.Capabilities, family().Capabilities)
}

func (h *hss) reassignmentPending(want bool) {
	h.t.Helper()
	equal(h.t, "reassignment pending", h.sub.State.ReassignmentPending, want)
}

func disable(s *Subscription) { s.Disabled = true }
