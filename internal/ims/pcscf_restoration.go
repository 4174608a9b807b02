package ims

import "slices"

// An S-CSCF that cannot reach a user's P-CSCF says so in a SAR. The HSS then asks the user's MME to give the phone
// another P-CSCF, and the phone registers again (TS 23.380 5.4).

// restoresPCSCF reports whether the SAR asks for P-CSCF restoration. The flag counts in only two types (6.1.2.1).
func (r *SAR) restoresPCSCF() bool {
	return r.PCSCFRestoration && (r.Type == UnregisteredUser || r.Type == AdministrativeDeregistration)
}

// restorable returns the attachments of the SAR's user whose MME supports P-CSCF restoration. If the SAR has no
// User-Name, the user is whoever has registered its implicit sets.
func (s *Subscription) restorable(r *SAR, targets []target) (attachments []Attachment) {
	impis := []IMPI{r.Private.IMPI}
	if r.Private.IMPI == "" {
		impis = nil
		for _, t := range targets {
			impis = append(impis, s.State.Assignment(t.set.ID).holders()...)
		}
	}
	for _, a := range s.State.Attachments {
		onCard := func(impi IMPI) bool { return s.imsiOf(impi) == a.IMSI }
		if !a.Purged && a.MME.Features.Has(MMEPCSCFRestoration) && slices.ContainsFunc(impis, onCard) {
			attachments = append(attachments, a)
		}
	}
	return attachments
}

// imsiOf returns the IMSI of the card that an IMPI is on, or "". An ISIM may have a key of its own, and then no
// IMSI. It is taken to be on the subscription's card if there is only one.
func (s *Subscription) imsiOf(impi IMPI) IMSI {
	private := s.Private(impi)
	if private == nil || private.AKA == nil {
		return ""
	}
	if private.AKA.IMSI != "" {
		return private.AKA.IMSI
	}
	for _, other := range s.SIM(private.AKA).Privates {
		if other.AKA.IMSI != "" {
			return other.AKA.IMSI
		}
	}
	imsis := s.IMSIs()
	if len(imsis) != 1 {
		return ""
	}
	return imsis[0]
}

// restorePCSCF decides a SAR that asks for P-CSCF restoration and has passed all checks. It does not wait for the
// MME's answer.
func (s *Subscription) restorePCSCF(env Env, r *SAR, targets []target) SAA {
	// The user must be found before the registration ends.
	attachments := s.restorable(r, targets)
	var answer SAA
	if r.Type == UnregisteredUser {
		answer = s.unregisterForRestoration(r, targets[0])
	} else {
		answer = s.deregister(r, targets)
	}
	if answer.Result != Success {
		return answer
	}
	for _, a := range attachments {
		s.queueForMME(&a, KindPCSCFRestoration, MMEPush{AskedAt: env.Now.Unix()})
	}
	return answer
}

// unregisterForRestoration makes the target's set Unregistered. Unlike after any other SAR of that type, the S-CSCF
// has lost no data. So the answer has neither the profile nor the restoration data, which is deleted.
func (s *Subscription) unregisterForRestoration(r *SAR, t target) SAA {
	impi := s.chooseIMPI(r, t.set)
	a := s.State.assign(t.set.ID, r.SCSCF)
	if a.State() == NotRegistered {
		a.Stale = true
	}
	a.unbind(a.Registered()...)
	a.HeldFor = impi
	return SAA{Verdict: Verdict{Result: Success}}
}
