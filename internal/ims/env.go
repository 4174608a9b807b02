package ims

import (
	"time"

	"github.com/quintet-hss/quintet/authvec"
)

// Policy holds the operator's settings that the rules depend on.
type Policy struct {
	// HomeNetworks are the networks from which every user may register, whatever the subscription says of
	// roaming. The realm of the user's IMPI counts as a home network too.
	HomeNetworks []string
	// DefaultSCSCFs are for an I-CSCF that cannot choose an S-CSCF by capabilities. If there are any, a UAA or
	// an LIA names one of them instead of leaving the choice to the I-CSCF.
	DefaultSCSCFs []ServerName
	// UnknownSelectsAKA lets a MAR for the scheme "Unknown" get AKA vectors. Clause 6.3.1 does not allow that,
	// but Kamailio needs it.
	UnknownSelectsAKA bool
	// MaxVectors is the most AKA vectors in one answer.
	MaxVectors int
	// Sequence says how SQNs are numbered.
	Sequence authvec.Sequence
	// ClearSeparationBit clears the AMF's separation bit, which marks a vector as meant for LTE, in every
	// vector for the IMS (TS 33.102 annex H).
	ClearSeparationBit bool
	// HomePLMNs are the LTE networks in which nobody is a roamer. If there are none, every PLMN counts as home.
	HomePLMNs []PLMN
	// UnknownIMSI is the result for an AIR or a ULR whose IMSI is not provisioned. 0 means UserUnknown.
	UnknownIMSI Result
	// UnansweredPushTerminates de-registers an implicit set if the S-CSCF never answers the PPR with its new
	// profile. The S-CSCF then fetches the profile when the phone registers again. A PPR that removes
	// or bars an identity has that effect in any case.
	UnansweredPushTerminates bool
	// ServesLTE says that MMEs are admitted. A SIM without an attachment is then known not to be on LTE.
	ServesLTE bool
}

// Env is what a decision depends on, besides the subscription and the request.
type Env struct {
	Policy  *Policy
	Catalog *Catalog
	Now     time.Time
}

// Features is a bit mask of the optional features of Cx: the Feature-List with ID 1 (TS 29.229 7.1.1).
type Features uint32

// The features that Quintet supports.
const (
	SharedIFC Features = 1 << iota
	AliasInd
	Restoration
	PCSCFRestoration

	// SupportedFeatures are those of every node. PCSCFRestoration needs MMEs, so a node has it only if it serves S6a.
	SupportedFeatures = SharedIFC | AliasInd | Restoration
)

// Has reports whether f includes the feature.
func (f Features) Has(feature Features) bool { return f&feature != 0 }
