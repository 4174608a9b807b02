package mme

import (
	"cmp"
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/client"
)

// Request is an AIR, ULR, PUR or NOR. An empty IMSI is left out, so that tests can send bad requests.
type Request interface {
	command() uint32
	// body fills in what an MME of this network would.
	body(PLMN) client.Body
}

// Edit may change a finished message, for a test that needs more than the fields offer. It may be nil.
type Edit func(*diam.Message)

// RAT is a RAT-Type (TS 29.212 5.3.31).
type RAT int32

// The radio technologies that an MME serves.
const (
	EUTRAN RAT = 1004
	NBIoT  RAT = 1005
	LTEM   RAT = 1007
)

// The bits of ULR-Flags (7.3.7).
const (
	OverS6a            uint32 = 1 << 1
	SkipSubscriberData uint32 = 1 << 2
	InitialAttach      uint32 = 1 << 5
)

// Features are the two lists of Supported-Features (7.3.10). A list of 0 is not sent.
type Features struct {
	List1, List2 uint32
}

// Features that the HSS may make use of.
const (
	TADSRetrieval    uint32 = 1 << 27 // in list 1
	PCSCFRestoration uint32 = 1 << 16 // in list 2
)

func (f Features) avps() []client.Features {
	var lists []client.Features
	for i, list := range []uint32{f.List1, f.List2} {
		if list != 0 {
			lists = append(lists, client.Features{Vendor: client.Vendor3GPP, ListID: uint32(i + 1), List: list})
		}
	}
	return lists
}

// Terminal is Terminal-Information (7.3.3). The zero value is not sent.
type Terminal struct {
	IMEI            string `avp:"IMEI,omitempty"`
	SoftwareVersion string `avp:"Software-Version,omitempty"`
}

func (t Terminal) avp() *Terminal {
	if t == (Terminal{}) {
		return nil
	}
	return &t
}

// supported turns an optional fact into one of the AVPs whose values are 0 for no and 1 for yes.
func supported(fact *bool) *int32 {
	switch {
	case fact == nil:
		return nil
	case *fact:
		return new(int32(1))
	default:
		return new(int32(0))
	}
}

// AIR is an Authentication-Information-Request for E-UTRAN vectors (7.2.5).
type AIR struct {
	IMSI    string
	PLMN    PLMN   // default the MME's
	Vectors uint32 // default 1
	Resync  *ims.Resync
	Edit    Edit
}

func (AIR) command() uint32 { return diam.AuthenticationInformation }

func (r AIR) body(plmn PLMN) client.Body {
	type wanted struct {
		Vectors   uint32 `avp:"Number-Of-Requested-Vectors"`
		Immediate uint32 `avp:"Immediate-Response-Preferred"`
		Resync    []byte `avp:"Re-synchronization-Info,omitempty"`
	}
	eutran := wanted{Vectors: max(r.Vectors, 1), Immediate: 1}
	if r.Resync != nil {
		eutran.Resync = slices.Concat(r.Resync.RAND[:], r.Resync.AUTS[:])
	}
	return client.Body{Edit: r.Edit, AVPs: &struct {
		IMSI   string `avp:"User-Name,omitempty"`
		EUTRAN wanted `avp:"Requested-EUTRAN-Authentication-Info"`
		PLMN   PLMN   `avp:"Visited-PLMN-Id"`
	}{r.IMSI, eutran, cmp.Or(r.PLMN, plmn)}}
}

// ULR is an Update-Location-Request (7.2.3).
type ULR struct {
	IMSI     string
	PLMN     PLMN    // default the MME's
	RAT      RAT     // default EUTRAN
	Flags    *uint32 // default OverS6a and InitialAttach
	Terminal Terminal
	// SRVCC is UE-SRVCC-Capability, and VoiceEverywhere is Homogeneous-Support-of-IMS-Voice-Over-PS-Sessions.
	SRVCC, VoiceEverywhere *bool
	Features               Features
	Edit                   Edit
}

func (ULR) command() uint32 { return diam.UpdateLocation }

func (r ULR) body(plmn PLMN) client.Body {
	return client.Body{Edit: r.Edit, AVPs: &struct {
		IMSI            string            `avp:"User-Name,omitempty"`
		Features        []client.Features `avp:"Supported-Features"`
		Terminal        *Terminal         `avp:"Terminal-Information"`
		RAT             RAT               `avp:"RAT-Type"`
		Flags           *uint32           `avp:"ULR-Flags"`
		SRVCC           *int32            `avp:"UE-SRVCC-Capability"`
		PLMN            PLMN              `avp:"Visited-PLMN-Id"`
		VoiceEverywhere *int32            `avp:"Homogeneous-Support-of-IMS-Voice-Over-PS-Sessions"`
	}{
		IMSI:            r.IMSI,
		Features:        r.Features.avps(),
		Terminal:        r.Terminal.avp(),
		RAT:             cmp.Or(r.RAT, EUTRAN),
		Flags:           cmp.Or(r.Flags, new(OverS6a|InitialAttach)),
		SRVCC:           supported(r.SRVCC),
		PLMN:            cmp.Or(r.PLMN, plmn),
		VoiceEverywhere: supported(r.VoiceEverywhere),
	}}
}

// PUR is a Purge-UE-Request (7.2.13).
type PUR struct {
	IMSI string
	Edit Edit
}

func (PUR) command() uint32 { return diam.PurgeUE }

func (r PUR) body(PLMN) client.Body {
	return client.Body{Edit: r.Edit, AVPs: &struct {
		IMSI string `avp:"User-Name,omitempty"`
	}{r.IMSI}}
}

// NOR is a Notify-Request (7.2.17).
type NOR struct {
	IMSI                   string
	Terminal               Terminal
	SRVCC, VoiceEverywhere *bool // as in a ULR
	// PGW is the gateway that was chosen for the APN with this ContextID and name.
	PGW       *PGW
	ContextID uint32
	APN       string
	Flags     uint32
	Edit      Edit
}

func (NOR) command() uint32 { return diam.Notify }

func (r NOR) body(PLMN) client.Body {
	return client.Body{Edit: r.Edit, AVPs: &struct {
		IMSI            string    `avp:"User-Name,omitempty"`
		Terminal        *Terminal `avp:"Terminal-Information"`
		PGW             *PGW      `avp:"MIP6-Agent-Info"`
		ContextID       uint32    `avp:"Context-Identifier,omitempty"`
		APN             string    `avp:"Service-Selection,omitempty"`
		SRVCC           *int32    `avp:"UE-SRVCC-Capability"`
		Flags           uint32    `avp:"NOR-Flags,omitempty"`
		VoiceEverywhere *int32    `avp:"Homogeneous-Support-of-IMS-Voice-Over-PS-Sessions"`
	}{r.IMSI, r.Terminal.avp(), r.PGW, r.ContextID, r.APN, supported(r.SRVCC), r.Flags, supported(r.VoiceEverywhere)}}
}
