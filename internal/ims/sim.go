package ims

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// SIM is one card of a subscription. The IMPIs that have the same K are on one card, and share its [Counter].
// A SIM points into its subscription, and is valid until that one's private identities change.
type SIM struct {
	// Privates are the identities on the card, in the subscription's order. There is at least one.
	Privates []*PrivateIdentity

	state *State
}

// SIM returns the card that has the same K as aka. Its Privates are empty if the subscription has no such card.
func (s *Subscription) SIM(aka *AKA) SIM {
	sim := SIM{state: &s.State}
	for i := range s.Privates {
		if s.Privates[i].HasCard(aka) {
			sim.Privates = append(sim.Privates, &s.Privates[i])
		}
	}
	return sim
}

// SIMs returns all cards of the subscription.
func (s *Subscription) SIMs() []SIM {
	var sims []SIM
	placeOfK := map[string]int{}
	for i := range s.Privates {
		private := &s.Privates[i]
		if private.AKA == nil {
			continue
		}
		k := string(private.AKA.K.Reveal())
		place, seen := placeOfK[k]
		if !seen {
			place = len(sims)
			placeOfK[k] = place
			sims = append(sims, SIM{state: &s.State})
		}
		sims[place].Privates = append(sims[place].Privates, private)
	}
	return sims
}

// AKA returns the credential of the card's first identity, whose K is that of all.
func (sim SIM) AKA() *AKA { return sim.Privates[0].AKA }

// IMSI is the number by which a network knows a SIM (TS 23.003 2.2).
type IMSI string

// ICCID is the serial number that is printed on a card.
type ICCID string

const mccLength = 3

var (
	// An IMSI of under 14 digits is legal, but nearly always means that a spreadsheet has dropped the
	// leading zeros. So imsiForm refuses it.
	imsiForm  = regexp.MustCompile(`^[0-9]{14,15}$`)
	iccidForm = regexp.MustCompile(`^[0-9]{18,20}$`)
)

// ParseIMSI checks an IMSI.
func ParseIMSI(text string) (IMSI, error) {
	if !imsiForm.MatchString(text) {
		return "", errors.New("must be 14 or 15 digits, leading zeros included")
	}
	return IMSI(text), nil
}

// ParseICCID checks an ICCID, and drops the F with which files pad it to 20 places. Some vendors leave the
// check digit out, so it is not verified.
func ParseICCID(text string) (ICCID, error) {
	digits := strings.TrimRight(text, "Ff")
	if !iccidForm.MatchString(digits) {
		return "", errors.New("must be 18 to 20 digits")
	}
	return ICCID(digits), nil
}

// IMPI returns the identity that a USIM derives from a valid IMSI whose MNC has 2 or 3 digits (TS 23.003 13.3).
func (i IMSI) IMPI(mncLength int) IMPI {
	mnc := i[mccLength : mccLength+mncLength]
	return IMPI(fmt.Sprintf("%s@ims.mnc%03s.mcc%s.3gppnetwork.org", i, mnc, i[:mccLength]))
}

// IMSI returns the IMSI from which a USIM derives this identity, or "" if there is none.
func (i IMPI) IMSI() IMSI {
	user, _, _ := strings.Cut(string(i), "@")
	imsi, err := ParseIMSI(user)
	if err != nil || i != imsi.IMPI(2) && i != imsi.IMPI(3) {
		return ""
	}
	return imsi
}

// Identity returns the name under which the IMSI is indexed. No IMPI has a colon, and no IMPU has this scheme.
func (i IMSI) Identity() string { return "imsi:" + string(i) }

// Identity returns the name under which the ICCID is indexed.
func (i ICCID) Identity() string { return "iccid:" + string(i) }

// Identities returns the names under which the card's IMSI and ICCID are indexed. a may be nil.
func (a *AKA) Identities() (names []string) {
	if a != nil && a.IMSI != "" {
		names = append(names, a.IMSI.Identity())
	}
	if a != nil && a.ICCID != "" {
		names = append(names, a.ICCID.Identity())
	}
	return names
}

// PrivateOnCard returns the first private identity that has name among its [AKA.Identities], or nil.
func (s *Subscription) PrivateOnCard(name string) *PrivateIdentity {
	return find(s.Privates, func(p *PrivateIdentity) bool { return slices.Contains(p.AKA.Identities(), name) })
}

// validateSIMs checks that each IMSI and each ICCID leads to one K.
func (s *Subscription) validateSIMs(c *checker) {
	holders := map[string]*PrivateIdentity{}
	for i := range s.Privates {
		private := &s.Privates[i]
		for _, name := range private.AKA.Identities() {
			other := holders[name]
			if other != nil && !other.HasCard(private.AKA) {
				field, number, _ := strings.Cut(name, ":")
				c.fail(fmt.Sprintf("private_identities[%d].aka.%s", i, field),
					"%s belongs to the SIM of %s, which has another K", number, other.IMPI)
			}
			holders[name] = private
		}
	}
}
