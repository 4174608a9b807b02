package ims

import (
	"testing"

	"github.com/quintet-hss/quintet/authvec"
)

func TestIMPIsWithOneKShareACounter(t *testing.T) {
	viaSIM := marOf(serverA, sim, home)
	viaAlice := with(marOf(serverA, alice, home), func(r *MAR) { r.Scheme = SchemeAKA })
	share := func(s *Subscription) { s.Private(alice).AKA = card(1) }
	scenarios(t, map[string]func(*hss){
		"an IMPI that joins the card goes on from its counter": func(h *hss) {
			h.issues(viaSIM, 1)
			h.change(share)
			h.issues(viaAlice, 2)
			h.issues(viaSIM, 3)
			h.do(func(s *Subscription) { s.AdvanceSQNs(h.env.Policy, 10) })
			h.issues(viaAlice, 14)
		},
		"the counter stays when its IMPI leaves the card": func(h *hss) {
			h.change(share)
			h.issues(viaAlice, 1)
			h.change(func(s *Subscription) { s.Private(alice).AKA = card(2) })
			h.issues(viaSIM, 2)
		},
		"a resynchronisation counts for both": func(h *hss) {
			h.change(share)
			h.issues(viaAlice, 1)
			h.issues(h.resync(serverA, 500), 501)
			h.issues(viaAlice, 502)
		},
		"the separate counters of schema version 1 are merged": func(h *hss) {
			h.change(share)
			h.do(func(s *Subscription) {
				s.State.setPrivate(PrivateState{IMPI: alice, Counter: Counter{SQN: authvec.SQN(7 << 5)}})
				s.State.setPrivate(PrivateState{IMPI: sim, Counter: Counter{SQN: authvec.SQN(9 << 5)}})
			})
			h.issues(viaAlice, 10)
			h.issues(viaSIM, 11)
		},
	})
}

func TestIMSIOfAnIMPI(t *testing.T) {
	for impi, want := range map[IMPI]IMSI{
		"234150999999999@ims.mnc015.mcc234.3gppnetwork.org": "234150999999999", // TS 23.003 13.3
		"234150999999999@ims.mnc150.mcc234.3gppnetwork.org": "234150999999999",
		"234150999999999@ims.mnc016.mcc234.3gppnetwork.org": "",
		"234150999999999@example.org":                       "",
		"23415@ims.mnc015.mcc234.3gppnetwork.org":           "",
	} {
		equal(t, string(impi), impi.IMSI(), want)
	}
}

func TestAnIMSILeadsToOneK(t *testing.T) {
	s := family()
	s.Private(sim).AKA.IMSI = "001010000000001"
	s.Private(alice).AKA = card(1)
	s.Private(alice).AKA.IMSI = "001010000000001"
	if _, err := s.Validate(testEnv().Catalog); err != nil {
		t.Fatal(err)
	}
	s.Private(alice).AKA.K = card(2).K
	_, err := s.Validate(testEnv().Catalog)
	if err == nil {
		t.Fatal("two cards have one IMSI")
	}
	mentions(t, err.Error(), "aka.imsi")
}

func TestMSISDNs(t *testing.T) {
	s := Subscription{Sets: []ImplicitSet{{Publics: []PublicIdentity{
		{IMPU: "sip:+15550101@example.org"},
		{IMPU: "tel:+15550100"},
		{IMPU: "tel:+15550101"},
		{IMPU: "tel:1234"},
		{IMPU: "sip:15550102@example.org"},
		{IMPU: "tel:+1555020!.*!"},
		{IMPU: "tel:+15550103", PSI: &PSI{}},
	}}}}
	equal(t, "numbers", s.MSISDNs(), []MSISDN{"+15550101", "+15550100"})
}
