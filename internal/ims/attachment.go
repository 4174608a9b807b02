package ims

import (
	"slices"
	"strings"
)

// Attachment is what the HSS knows of a card that has attached to an LTE network (TS 23.401 5.7.1). The rules
// that change it are in package eps.
type Attachment struct {
	// The store searches the JSON as text, and relies on the order of the first four fields.
	IMSI IMSI `json:"imsi"`
	// Purged says that the MME holds no data of the card any more.
	Purged bool `json:"purged,omitempty"`
	MME    MME  `json:"mme"`
	// AttachedAt is when the card came to this MME, or came back after a purge, in Unix seconds.
	AttachedAt int64 `json:"at"`

	VisitedPLMN PLMN    `json:"plmn,omitempty"`
	RAT         RATType `json:"rat,omitempty"`

	IMEI            string `json:"imei,omitempty"`
	SoftwareVersion string `json:"sv,omitempty"`
	// SRVCC says whether the phone can hand a call over to a circuit-switched network.
	SRVCC Support `json:"srvcc,omitempty"`
	// HomogeneousVoice says whether all of the MME's tracking areas support IMS voice, or none does. It is
	// SupportUnknown if only some do.
	HomogeneousVoice Support `json:"voice,omitempty"`
	// Gateways are the PGWs that an MME has chosen for the card's connections.
	Gateways []Gateway `json:"gateways,omitempty"`

	// Held says which subscription data the MME has.
	Held HeldData `json:"held,omitzero"`
	// Unconfirmed says that the MME may have something else than Held: a request was sent to it or is to be
	// sent, and neither the answer nor a new ULR has come since.
	Unconfirmed bool `json:"unconfirmed,omitempty"`
}

// Gateway is the PGW that an MME has chosen for one APN.
type Gateway struct {
	APN APNName `json:"apn"`
	PGW PGW     `json:"pgw"`
	// Network is the Visited-Network-Identifier of the PGW's network, if the MME gave one.
	Network string `json:"network,omitempty"`
}

// HeldData sums up the subscription data that an MME has. It has checksums in place of the data, to keep the
// state small. They are enough to tell what has changed, and what must be withdrawn.
type HeldData struct {
	AMBR uint32    `json:"ambr"`
	APNs []HeldAPN `json:"apns"`
	// Rest is the checksum of all but the AMBR and the APNs.
	Rest uint32 `json:"rest"`
	// Optional has a bit for each optional member that is present. Package eps names the bits.
	Optional uint32 `json:"optional,omitempty"`
}

// HeldAPN is the Context-Identifier and the checksum of an APN that an MME has.
type HeldAPN struct {
	ContextID uint32 `json:"id"`
	Sum       uint32 `json:"sum"`
}

// MME is a mobility management entity and the way to reach it.
type MME struct {
	Host     string      `json:"host"` // The Origin-Host of the MME's requests.
	Realm    string      `json:"realm"`
	Via      string      `json:"via,omitempty"` // The Diameter agent that relayed them, if there was one.
	Features MMEFeatures `json:"features,omitempty"`
	// KeepsBearers says that the MME is known to accept an IDR without changing the bearers that exist.
	KeepsBearers bool `json:"keeps_bearers,omitempty"`
}

// Destination returns where the MME's notifications go.
func (m MME) Destination() Destination { return Destination{Host: m.Host, Realm: m.Realm, Via: m.Via} }

// Is reports whether the MME has this Diameter host name.
func (m MME) Is(host string) bool { return strings.EqualFold(m.Host, host) }

// MMEFeatures are the optional features of S6a that an MME announced in its last ULR (TS 29.272 7.3.10). The
// low half is the Feature-List with ID 1, and the high half is that with ID 2.
type MMEFeatures uint64

// The features of an MME that the HSS has a use for.
const (
	MMETADS             MMEFeatures = 1 << 27
	MMEStateAndLocation MMEFeatures = 1 << 28
	MMEPCSCFRestoration MMEFeatures = 1 << (32 + 16)
	MMEMSISDNRemoval    MMEFeatures = 1 << (32 + 23)
	MMENRAsSecondaryRAT MMEFeatures = 1 << (32 + 27)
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

// AttachedTo reports whether the MME of this host name serves any of the subscription's cards.
func (s *State) AttachedTo(host string) bool {
	return slices.ContainsFunc(s.Attachments, func(a Attachment) bool { return !a.Purged && a.MME.Is(host) })
}

// Card returns the credential of the card that has the IMSI. It returns nil if there is none, or if s is nil.
func (s *Subscription) Card(imsi IMSI) *AKA {
	if s == nil || imsi == "" {
		return nil
	}
	private := find(s.Privates, func(p *PrivateIdentity) bool { return p.hasIMSI(imsi) })
	if private == nil {
		return nil
	}
	return private.AKA
}

func (p *PrivateIdentity) hasIMSI(imsi IMSI) bool { return p.AKA != nil && p.AKA.IMSI == imsi }

// MayAttach reports whether the subscription, which may be nil, has the card and gives it LTE service.
func (s *Subscription) MayAttach(imsi IMSI) bool {
	return s.Card(imsi) != nil && !s.Disabled && s.EPS.Enabled()
}

// MSISDNOf returns the number that an MME is given for a card: the first one in an implicit set that the card
// may register. It returns "" if there is none.
func (s *Subscription) MSISDNOf(imsi IMSI) MSISDN {
	for i := range s.Sets {
		set := &s.Sets[i]
		registers := func(p *PrivateIdentity) bool { return p.hasIMSI(imsi) && set.Admits(p.IMPI) }
		if find(s.Privates, registers) == nil {
			continue
		}
		for _, public := range set.Publics {
			number := public.IMPU.MSISDN()
			if number != "" && public.isDistinctUser() {
				return number
			}
		}
	}
	return ""
}
