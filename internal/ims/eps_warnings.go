package ims

import (
	"fmt"
	"math"
	"strings"
)

// These are limits of particular MMEs, which the standard does not have.
const (
	open5GSMaxAPNs = 4
	oaiMaxAPNs     = 5
	magmaMaxAPNs   = 10
	magmaMaxQCI    = 9
	// magmaRestrictions are the bits of Access-Restriction-Data that Magma and OpenAirInterface survive.
	magmaRestrictions = NoNBIoT - 1
)

// Warnings names what is valid in a profile, but what some MME drops or crashes on, or is probably a mistake.
func (p *EPSProfile) Warnings() (warnings []string) {
	warn := func(condition bool, field, format string, args ...any) {
		if condition {
			warnings = append(warnings, field+": "+fmt.Sprintf(format, args...))
		}
	}
	reviewAMBR := func(field string, a AMBR) {
		warn(min(a.Uplink, a.Downlink) == 0, field, "is 0 in one direction, so nothing can be sent that way")
		warn(max(a.Uplink, a.Downlink) > math.MaxUint32, field,
			"is above 4.29Gbps, so it is sent as an extended bit rate, "+
				"which Open5GS's MME ignores and OpenAirInterface's fails on")
	}
	reviewAMBR("ambr", p.AMBR)
	warn(p.STNSR != "", "stn_sr", "the MMEs of Magma and OpenAirInterface fail on an STN-SR")
	warn(len(p.APNs) > open5GSMaxAPNs, "apns", "Open5GS's MME keeps only the first %d APNs", open5GSMaxAPNs)
	warn(len(p.APNs) > oaiMaxAPNs, "apns", "OpenAirInterface's MME crashes on more than %d APNs", oaiMaxAPNs)
	warn(len(p.APNs) > magmaMaxAPNs, "apns", "Magma's MME crashes on more than %d APNs", magmaMaxAPNs)
	for i, apn := range p.APNs {
		field := fmt.Sprintf("apns[%d]", i)
		warn(apn.Name == WildcardAPN, field+".name", "Open5GS's MME does not know the wildcard *")
		warn(apn.Type == IPv4OrIPv6, field+".type",
			"Open5GS's MME drops an APN of type ipv4_or_ipv6, and all that follow it; ipv4v6 works")
		warn(apn.QCI > magmaMaxQCI, field+".qci", "Magma's MME crashes on a QCI above %d", magmaMaxQCI)
		warn(apn.Name.Canonical() == imsAPN && apn.QCI != signallingQCI, field+".qci",
			"phones expect QCI %d on the APN ims", signallingQCI)
		if apn.AMBR != p.AMBR {
			reviewAMBR(field+".ambr", apn.AMBR)
		}
	}
	return warnings
}

// EPSWarnings names what is valid in a subscription's LTE service, but is probably a mistake or troubles some MME.
func (s *Subscription) EPSWarnings() (warnings []string) {
	risky := s.EPS.OrDefault().Restrictions &^ magmaRestrictions
	if risky != 0 {
		warnings = append(warnings, "the MMEs of Magma and OpenAirInterface crash on the access restriction "+
			strings.Join(risky.Names(), ", "))
	}
	hasIMSI := len(s.IMSIs()) > 0
	switch {
	case s.IMSDisabled && (!hasIMSI || !s.EPS.Enabled()):
		warnings = append(warnings, s.ID+" has neither IMS nor LTE service")
	case s.EPS != nil && s.EPS.Enabled() && !hasIMSI:
		warnings = append(warnings, s.ID+" has no SIM with an IMSI, so its LTE settings have no effect")
	}
	return warnings
}
