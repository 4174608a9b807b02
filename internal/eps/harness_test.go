package eps

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

const (
	imsi     ims.IMSI = "001010000000001"
	stranger ims.IMSI = "001019999999999"
	impi     ims.IMPI = "sim@ims.test"

	home    ims.PLMN = "001-01"
	partner ims.PLMN = "208-95"
	foreign ims.PLMN = "310-410"
)

var (
	mmeA = ims.MME{Host: "a", Realm: "epc.test"}
	mmeB = ims.MME{Host: "b", Realm: "epc.test"}
	// open5GS is mmeA, but does not apply an IDR to bearers.
	open5GS = ims.MME{Host: "a", Realm: "epc.test", KeepsBearers: true}
)

func key(filler byte) authvec.Secret { return authvec.NewSecret(bytes.Repeat([]byte{filler}, 16)) }

func apn(id uint32, name ims.APNName) ims.APN {
	return ims.APN{ContextID: id, Name: name, Type: ims.IPv4v6, QCI: 9, Priority: 8, AMBR: ims.AMBR{Uplink: ims.Mbps}}
}

// hss runs the rules against one subscription, in place of the store and the notifier.
type hss struct {
	t       rapid.TB
	env     ims.Env
	sub     *ims.Subscription
	profile ims.EPSProfile
}

func newHSS(t rapid.TB) *hss {
	policy := &ims.Policy{MaxVectors: 5, Sequence: authvec.Sequence{INDBits: 5, IND: 31}, HomePLMNs: []ims.PLMN{home}}
	h := &hss{t: t, env: ims.Env{Policy: policy, Now: time.Unix(1_800_000_000, 0)}}
	card := &ims.AKA{IMSI: imsi, Algorithm: ims.Milenage, K: key(1), OPc: key(2), AMF: 0x0001}
	h.sub = &ims.Subscription{
		Privates: []ims.PrivateIdentity{{IMPI: impi, AKA: card}},
		Sets: []ims.ImplicitSet{
			{Publics: []ims.PublicIdentity{{IMPU: "sip:sim@ims.test"}, {IMPU: "tel:+15550100"}}},
		},
		EPS: &ims.EPS{Roaming: &ims.EPSRoaming{PLMNs: []ims.PLMN{partner}}},
	}
	h.editProfile(func(p *ims.EPSProfile) {
		p.Name = ims.DefaultEPSProfile
		p.AMBR = ims.AMBR{Uplink: ims.Mbps, Downlink: ims.Mbps}
		p.APNs = []ims.APN{apn(1, "internet"), apn(2, "ims")}
	})
	return h
}

func scenarios(t *testing.T, all map[string]func(h *hss)) {
	for name, run := range all {
		t.Run(name, func(t *testing.T) { run(newHSS(t)) })
	}
}

func equal[T any](t rapid.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func copyOf[T any](value T) (copied T) {
	if err := json.Unmarshal(must(json.Marshal(value)), &copied); err != nil {
		panic(err)
	}
	return copied
}

func (h *hss) state() string { return string(must(json.Marshal(h.sub.State))) }

func (h *hss) attachment() *ims.Attachment { return h.sub.State.Attachment(imsi) }

// editProfile changes the EPS profile, and queues the pushes as its sweep would.
func (h *hss) editProfile(edit func(*ims.EPSProfile)) {
	h.profile = copyOf(h.profile)
	edit(&h.profile)
	h.env.Catalog = new(ims.Catalog).WithEPS(ims.EPSChange{Put: []ims.EPSProfile{h.profile}})
	h.sub.PushEPS()
}

// edit changes the subscription as any use case would.
func (h *hss) edit(edit func(*ims.Subscription)) {
	next := copyOf(h.sub)
	for i, private := range h.sub.Privates {
		next.Privates[i].AKA = new(*private.AKA)
	}
	edit(next)
	next.Supersede(h.sub)
	h.sub = next
}

// decide runs a request and checks its result. A refusal must give a reason and a remedy, and change nothing.
func (h *hss) decide(want ims.Result, request func() ims.Verdict) {
	h.t.Helper()
	before, queued := h.state(), len(h.sub.Outbox)
	verdict := request()
	if verdict.Result != want {
		h.t.Fatalf("got %v (%s), want %v", verdict.Result, verdict.Reason, want)
	}
	if want != ims.Success {
		equal(h.t, "the reason has a remedy: "+verdict.Reason, strings.Contains(verdict.Reason, ": "), true)
		equal(h.t, "the state after a refusal", h.state(), before)
		equal(h.t, "notifications after a refusal", len(h.sub.Outbox), queued)
	}
	h.sub.State = copyOf(h.sub.State)
}

func (h *hss) air(want ims.Result, edits ...func(*AIR)) (answer AIA) {
	h.t.Helper()
	r := AIR{IMSI: imsi, MME: mmeA, VisitedPLMN: home, EUTRAN: &VectorsWanted{Count: 1}}
	for _, edit := range edits {
		edit(&r)
	}
	h.decide(want, func() ims.Verdict {
		answer = Authenticate(h.sub, h.env, r)
		return answer.Verdict
	})
	equal(h.t, "there are vectors", len(answer.Vectors) > 0, want == ims.Success)
	return answer
}

func (h *hss) ulr(want ims.Result, from ims.MME, edits ...func(*ULR)) (answer ULA) {
	h.t.Helper()
	r := ULR{IMSI: imsi, MME: from, VisitedPLMN: home, RAT: ims.RATEUTRAN}
	for _, edit := range edits {
		edit(&r)
	}
	h.decide(want, func() ims.Verdict {
		answer = UpdateLocation(h.sub, h.env, r)
		return answer.Verdict
	})
	return answer
}

func (h *hss) attach(at ims.MME) { h.ulr(ims.Success, at) }

func (h *hss) nor(want ims.Result, r NOR) {
	h.t.Helper()
	h.decide(want, func() ims.Verdict { return Notify(h.sub, h.env, r) })
}

// peer gives an MME's result for a request, which is an *IDR, a *DSR or a *CLR.
type peer func(request any) ims.Result

func accepting(any) ims.Result { return ims.Success }

// answering is an MME that gives every request of type T this result, and accepts the others.
func answering[T IDR | DSR | CLR](result ims.Result) peer {
	return func(request any) ims.Result {
		if _, chosen := request.(*T); chosen {
			return result
		}
		return ims.Success
	}
}

// deliver empties the outbox, and returns a line for each request that was sent.
func (h *hss) deliver(answer peer) (sent []string) {
	queued := h.sub.Outbox
	h.sub.Outbox = nil
	cancel := func(clr *CLR) {
		if clr != nil {
			sent = append(sent, describeCLR(clr))
			EndCLR(h.sub, clr, answer(clr))
		}
	}
	for _, n := range queued {
		push := must(n.MMEPush())
		if n.Kind() == ims.KindCancellation {
			cancel(BeginCLR(h.sub, n.Destination(), push))
			continue
		}
		for next := Continue; next == Continue; {
			update := must(BeginUpdate(h.sub, h.env, n.To.Host, push.IMSI))
			next = Done
			switch {
			case update.IDR != nil:
				sent = append(sent, map[bool]string{false: "IDR", true: "IDR that keeps"}[update.IDR.KeepOtherAPNs])
				next = EndIDR(h.sub, update.IDR, answer(update.IDR))
			case update.DSR != nil:
				sent = append(sent, fmt.Sprintf("DSR %#x %v", update.DSR.Members, update.DSR.Contexts))
				next = EndDSR(h.sub, update.DSR, answer(update.DSR))
			}
			cancel(update.CLR)
			if next == Reattach {
				cancel(BeginReattach(h.sub, n.To.Host, push.IMSI))
			}
		}
	}
	return sent
}

func describeCLR(clr *CLR) string {
	switch {
	case clr.Reattach && clr.Withdrawal:
		return "CLR reattach " + clr.To.Host
	case clr.Withdrawal:
		return "CLR withdrawal " + clr.To.Host
	}
	return "CLR move " + clr.To.Host
}

func (h *hss) sends(answer peer, want ...string) {
	h.t.Helper()
	equal(h.t, "requests", h.deliver(answer), want)
}

func (h *hss) isAttached(want bool) {
	h.t.Helper()
	equal(h.t, "attached", h.sub.State.Attached(), want)
}

func disable(s *ims.Subscription) { s.Disabled = true }

func enable(s *ims.Subscription) { s.Disabled = false }

func raiseAMBR(p *ims.EPSProfile) { p.AMBR.Downlink *= 2 }

func dropAPN(name ims.APNName) func(*ims.EPSProfile) {
	return func(p *ims.EPSProfile) {
		p.APNs = slices.DeleteFunc(p.APNs, func(apn ims.APN) bool { return apn.Name == name })
	}
}

func addAPN(p *ims.EPSProfile) { p.APNs = append(p.APNs, apn(3, "mms")) }
