package sh

import "github.com/quintet-hss/quintet/internal/ims"

// This file has the data that comes from the user's SIM, and from what its MME has said over S6a.

// The values of IMSVoiceOverPSSessionSupport (table D.1).
const (
	voiceNotSupported = iota
	voiceSupported
	voiceUnknown
)

// imsi returns the IMSI of the request's user. It returns "" if there is none, or if the user has several and the
// request does not say which it means.
func (s subject) imsi() (imsi ims.IMSI) {
	for _, private := range s.named() {
		if private.AKA == nil || private.AKA.IMSI == "" {
			continue
		}
		if imsi != "" && imsi != private.AKA.IMSI {
			return ""
		}
		imsi = private.AKA.IMSI
	}
	return imsi
}

// attachment returns the zero value if no MME is stored for the user's SIM.
func (s subject) attachment() ims.Attachment {
	attachment := s.sub.State.Attachment(s.imsi())
	if attachment == nil {
		return ims.Attachment{}
	}
	return *attachment
}

// imeisv returns the phone's IMEI, without its check digit, followed by its software version (TS 23.003 6.2.2).
// It returns "" unless the MME has given both.
func (s subject) imeisv() string {
	const imeiDigits = 14
	a := s.attachment()
	if len(a.IMEI) < imeiDigits || a.SoftwareVersion == "" {
		return ""
	}
	return a.IMEI[:imeiDigits] + a.SoftwareVersion
}

// voiceSupport says whether a call can reach the user over LTE (7.6.18, annex E). Where that depends on the cell,
// the HSS would have to ask the MME. It does not, and so answers that it does not know.
func (s subject) voiceSupport(policy *ims.Policy) int {
	a := s.attachment()
	switch {
	case s.imsi() == "", a.IMSI == "" && !policy.ServesLTE:
		// Another HSS may serve the user's LTE. "Not supported" would send the call to the circuit-switched network.
		return voiceUnknown
	case a.IMSI == "", a.Purged, a.HomogeneousVoice == ims.NotSupported:
		return voiceNotSupported
	case a.HomogeneousVoice == ims.Supported:
		return voiceSupported
	default:
		return voiceUnknown
	}
}
