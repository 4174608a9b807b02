package ims

import (
	"time"

	"github.com/quintet-hss/quintet/authvec"
)

// Policy holds the operator's settings that the rules depend on.
type Policy struct {
	// HomeNetworks may always be registered from, as may the IMPI's realm.
	HomeNetworks      []string
	UnknownSelectsAKA bool
	MaxVectors        int
	Sequence          authvec.Sequence
	// ClearSeparationBit sends every AMF with bit 0 clear (TS 33.102 annex H).
	ClearSeparationBit bool
	// UnansweredPushTerminates de-registers a set whose new profile the S-CSCF ignores.
	UnansweredPushTerminates bool
}

// Env is what a decision depends on, besides the subscription and the request.
type Env struct {
	Policy  *Policy
	Catalog *Catalog
	Now     time.Time
}

// Features is Feature-List 1 of TS 29.229 7.1.1.
type Features uint32

// The features that Quintet has. P-CSCF restoration (bit 3) needs a packet core.
const (
	SharedIFC Features = 1 << iota
	AliasInd
	Restoration

	SupportedFeatures = SharedIFC | AliasInd | Restoration
)

// Has reports whether f includes the feature.
func (f Features) Has(feature Features) bool { return f&feature != 0 }
