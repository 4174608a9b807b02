package ims

import (
	"slices"
	"strings"
)

// Attachment is what the HSS knows of a card that has attached to an LTE network (TS 23.401 5.7.1). The rules
// that change it are in package eps.
type Attachment struct {
	IMSI IMSI `json:"imsi"`
	MME  MME  `json:"mme"`
	// AttachedAt is when the card came to this MME, or came back after a purge, in Unix seconds.
	AttachedAt int64 `json:"at"`
	// Purged says that the MME has reported the card as gone, and holds no data of it any more.
	Purged bool `json:"purged,omitempty"`

	RAT RATType `json:"rat,omitempty"`

	IMEI            string `json:"imei,omitempty"`
	SoftwareVersion string `json:"sv,omitempty"`
	// SRVCC says whether the phone can hand a call over to a circuit-switched network.
	SRVCC Support `json:"srvcc,omitempty"`
	// HomogeneousVoice says whether all of the MME's tracking areas support IMS voice, or none does. It is
	// SupportUnknown if only some do.
	HomogeneousVoice Support `json:"voice,omitempty"`
}

// MME is a mobility management entity and the way to reach it.
type MME struct {
	Host     string      `json:"host"` // The Origin-Host of the MME's requests.
	Realm    string      `json:"realm"`
	Via      string      `json:"via,omitempty"` // The Diameter agent that relayed them, if there was one.
	Features MMEFeatures `json:"features,omitempty"`
}

// Is reports whether the MME has this Diameter host name.
func (m MME) Is(host string) bool { return strings.EqualFold(m.Host, host) }

// MMEFeatures are the optional features of S6a that an MME announced in its last ULR (TS 29.272 7.3.10). The
// low half is the Feature-List with ID 1, and the high half is that with ID 2.
type MMEFeatures uint64

// The features of an MME that the HSS acts on.
const (
	MMETADS             MMEFeatures = 1 << 27
	MMEStateAndLocation MMEFeatures = 1 << 28
	MMEPCSCFRestoration MMEFeatures = 1 << (32 + 16)
)

// Has reports whether f includes the feature.
func (f MMEFeatures) Has(feature MMEFeatures) bool { return f&feature != 0 }

// Support is what an MME has said of a capability.
type Support uint8

// The values of a Support.
const (
	SupportUnknown Support = iota
	NotSupported
	Supported
)

// RATType is a radio access technology (TS 29.212 5.3.31).
type RATType uint32

// The radio access technologies that an MME serves.
const (
	RATEUTRAN RATType = 1004
	RATNBIoT  RATType = 1005
	RATLTEM   RATType = 1007
)

// Attachment returns the attachment of a card, purged or not. It returns nil if no MME is stored for the card.
func (s *State) Attachment(imsi IMSI) *Attachment {
	return find(s.Attachments, func(a *Attachment) bool { return a.IMSI == imsi })
}

// Attached reports whether an MME serves any of the subscription's cards.
func (s *State) Attached() bool {
	return slices.ContainsFunc(s.Attachments, func(a Attachment) bool { return !a.Purged })
}
