package ims

import (
	"testing"
	"time"
)

const simIMSI = "001010000000001"

// attach gives the IMPI sim an IMSI, and attaches it at an MME with these features.
func (h *hss) attach(features MMEFeatures) {
	h.change(func(s *Subscription) { s.Private(sim).AKA.IMSI = simIMSI })
	h.sub.State.Attachments = []Attachment{{IMSI: simIMSI, MME: MME{Host: "mme", Features: features}}}
}

func restorationSAR(from SCSCF, kind AssignmentType, impi string) SAR {
	return with(sarOf(from, kind, impi, home), func(r *SAR) { r.PCSCFRestoration = true })
}

func (h *hss) sentRestoration() {
	h.t.Helper()
	equal(h.t, "notifications", len(h.outbox), 1)
	n := h.outbox[0]
	push, err := n.MMEPush()
	equal(h.t, "error", err, nil)
	equal(h.t, "kind and destination", string(n.Kind())+" "+n.To.Host, "restoration mme")
	equal(h.t, "push", push, MMEPush{IMSI: simIMSI, AskedAt: h.env.Now.Unix()})
}

func Test29228_6_1_2_1_PCSCFRestoration(t *testing.T) {
	scenarios(t, map[string]func(*hss){
		"UNREGISTERED_USER leaves the set unregistered, with no profile and no restoration data": func(h *hss) {
			h.attach(MMEPCSCFRestoration)
			backup := func(r *SAR) { r.RestorationInfo = []byte("contact") }
			h.sar(with(sarOf(restoringA, Registration, sim, home), backup), Success)
			answer := h.sar(restorationSAR(restoringA, UnregisteredUser, ""), Success)
			equal(h.t, "profile and backups", len(answer.UserData)+len(answer.RestorationInfo), 0)
			h.is(home, "unregistered at a")
			h.sentRestoration()
		},
		"ADMINISTRATIVE_DEREGISTRATION removes only that IMPI": func(h *hss) {
			h.attach(MMEPCSCFRestoration)
			h.register(serverA, home, alice, sim)
			h.sar(restorationSAR(serverA, AdministrativeDeregistration, sim), Success)
			h.is(home, "registered alice at a")
			h.sentRestoration()
		},
		"the MME lacks the feature": func(h *hss) {
			h.attach(MMETADS)
			h.register(serverA, home, sim)
			h.sar(restorationSAR(serverA, UnregisteredUser, sim), ServingNodeFeatureUnsupported)
		},
		"the MME has purged the card": func(h *hss) {
			h.attach(MMEPCSCFRestoration)
			h.sub.State.Attachments[0].Purged = true
			h.register(serverA, home, sim)
			h.sar(restorationSAR(serverA, UnregisteredUser, sim), ServingNodeFeatureUnsupported)
		},
		"the IMPI is not on the attached card": func(h *hss) {
			h.attach(MMEPCSCFRestoration)
			h.register(serverA, home, alice, sim)
			h.sar(restorationSAR(serverA, AdministrativeDeregistration, alice), ServingNodeFeatureUnsupported)
		},
		"only the assigned S-CSCF may ask": func(h *hss) {
			h.attach(MMEPCSCFRestoration)
			h.register(serverA, home, sim)
			h.sar(restorationSAR(serverB, UnregisteredUser, sim), IdentityAlreadyRegistered)
		},
	})
}

func TestAIRsWithNoULRAreWarnedOf(t *testing.T) {
	counter := NewChallengeCounter()
	now := time.Unix(1_800_000_000, 0)
	warnings := func(airs int, apart time.Duration, attachedAt int64) (all []string) {
		for range airs {
			now = now.Add(apart)
			if warning := counter.NoteAIR(simIMSI, attachedAt, now); warning != "" {
				all = append(all, warning)
			}
		}
		return all
	}
	equal(t, "warnings after four", len(warnings(4, 10*time.Minute, 0)), 0)
	counter.NoteULR(simIMSI)
	equal(t, "warnings after a ULR and four more", len(warnings(4, 10*time.Minute, 0)), 0)
	equal(t, "warnings after a ULR at another node", len(warnings(1, time.Second, now.Unix())), 0)
	counter.NoteULR(simIMSI)
	equal(t, "warnings for an attached phone that is challenged now and then",
		len(warnings(20, 10*time.Minute, now.Unix())), 0)
	counter.NoteULR(simIMSI)

	got := warnings(6, 10*time.Minute, 0)
	equal(t, "warnings after six", len(got), 1)
	mentions(t, got[0], "never attached: the key in the SIM probably differs")
}
