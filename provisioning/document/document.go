// Package document has the subscription as people and programs write it, and translates between
// that and [ims.Subscription]. It does no I/O.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package document

import (
	"github.com/quintet-hss/quintet/internal/ims"
)

// Document is a subscription in the form that the API, the CLI, import and export share. A document
// that is read from the HSS has the state but no secrets, and can be written back unchanged.
type Document struct {
	ID                string            `json:"id,omitempty" doc:"Defaults to the first IMPI"`
	Enabled           *bool             `json:"enabled,omitempty" doc:"Defaults to true"`
	Reference         *string           `json:"reference,omitempty" doc:"The operator's own text, which is searched. If absent, the stored one is kept"`
	MSISDNs           []ims.MSISDN      `json:"msisdns,omitempty" readOnly:"true" doc:"The international numbers among the public identities"`
	Ranges            []string          `json:"ranges,omitempty" readOnly:"true" doc:"The ranges of numbers that the wildcards cover, each as FIRST..LAST"`
	PrivateIdentities []PrivateIdentity `json:"private_identities"`
	ImplicitSets      []ImplicitSet     `json:"implicit_sets,omitempty" doc:"Defaults to one set for each IMPI, with sip: and the IMPI"`

	AllowedVisitedNetworks *[]string              `json:"allowed_visited_networks,omitempty" doc:"Absent: any network. Present: these and the home network"`
	Capabilities           *ims.Capabilities      `json:"capabilities,omitempty" doc:"What the I-CSCF chooses an S-CSCF by"`
	Charging               *ims.Charging          `json:"charging,omitempty" doc:"Diameter URIs of the charging functions"`
	WebRTC                 *ims.WebRTC            `json:"webrtc,omitempty" doc:"The WAFs and WWSFs that may authenticate the user"`
	ReferenceLocation      *ims.ReferenceLocation `json:"reference_location,omitempty"`
	LooseRoute             bool                   `json:"loose_route,omitempty" doc:"The S-CSCF leaves the Request-URI alone, as for a PBX"`

	IMSEnabled *bool `json:"ims_enabled,omitempty" doc:"false makes a data-only subscription, which Cx refuses. If absent, the stored value is kept"`
	EPS        *EPS  `json:"eps,omitempty" doc:"LTE service, which every SIM with an IMSI has by default. What is absent is kept"`
}

// PrivateIdentity is an IMPI with its credentials.
type PrivateIdentity struct {
	IMPI             string  `json:"impi"`
	Digest           *Digest `json:"digest,omitempty"`
	AKA              *AKA    `json:"aka,omitempty"`
	NBA              *NBA    `json:"nba,omitempty"`
	GIBA             *GIBA   `json:"giba,omitempty"`
	TrustedNode      bool    `json:"trusted_node,omitempty" doc:"Another node authenticates the user"`
	PrivilegedSender bool    `json:"privileged_sender,omitempty"`

	Registered *bool `json:"registered,omitempty" readOnly:"true" doc:"Whether it has registered any implicit set"`
	RegistrationTimes
}

// Digest is a SIP Digest credential. If it has no secrets, the stored ones are kept.
type Digest struct {
	Password  Secret `json:"password,omitzero"`
	HA1MD5    Secret `json:"ha1_md5,omitzero" doc:"In place of the password: 32 hex digits"`
	HA1SHA256 Secret `json:"ha1_sha256,omitzero" doc:"With ha1_md5: 64 hex digits"`
	Realm     string `json:"realm,omitempty" doc:"Defaults to the IMPI's domain"`
	Username  string `json:"username,omitempty" doc:"What the phone hashes; defaults to the IMPI"`
}

// AKA is a SIM's credential, with its keys in hex. If it has no keys, the stored ones are kept.
type AKA struct {
	IMSI       *string           `json:"imsi,omitempty" doc:"If absent, the stored one is kept; a new SIM gets that of a derived IMPI. Empty means none"`
	ICCID      *string           `json:"iccid,omitempty" doc:"If absent, the stored one is kept. Empty means none"`
	Algorithm  ims.AlgorithmName `json:"algorithm,omitempty" doc:"milenage (the default), tuak or xor"`
	K          Secret            `json:"k,omitzero"`
	OPc        Secret            `json:"opc,omitzero"`
	OP         Secret            `json:"op,omitzero" doc:"In place of opc"`
	TOPc       Secret            `json:"topc,omitzero" doc:"For TUAK"`
	TOP        Secret            `json:"top,omitzero" doc:"In place of topc"`
	Constants  *Constants        `json:"constants,omitempty" doc:"An operator's own Milenage constants; a secret"`
	AMF        string            `json:"amf,omitempty" doc:"4 hex digits; defaults to 0000"`
	SQN        *uint64           `json:"sqn,omitempty" doc:"The last 48-bit value used. It never lowers the counter of an unchanged key"`
	RESLength  int               `json:"res_length,omitempty" doc:"In bytes; defaults to 8, for xor to 16"`
	Iterations int               `json:"iterations,omitempty" doc:"TUAK's Keccak iterations; defaults to 1"`
	INDBits    *uint8            `json:"ind_bits,omitempty" doc:"The SIM's IND length, if it differs from the setting"`
}

// Constants are r1 to r5 and c1 to c5 of TS 35.206 4.1.
type Constants struct {
	R []int    `json:"r" doc:"Five rotations, in bits"`
	C []Secret `json:"c" doc:"Five values of 32 hex digits"`
}

// NBA is a NASS-bundled credential.
type NBA struct {
	LineIDs []string `json:"line_ids"`
}

// GIBA is a GPRS-IMS-bundled credential.
type GIBA struct {
	IP      string `json:"ip,omitempty" doc:"An IPv4 address, an IPv6 prefix or an IPv6 address. It holds until the packet core binds another or releases it"`
	BoundIP string `json:"bound_ip,omitempty" readOnly:"true" doc:"In place of ip: the address that the packet core has bound"`
}

// ImplicitSet is public identities that register together. The first unbarred one is the default.
type ImplicitSet struct {
	IMPIs            []string         `json:"impis,omitempty" doc:"Defaults to all"`
	PublicIdentities []PublicIdentity `json:"public_identities"`
}

// DefaultIdentity returns the IMPU of a set's default identity, or "" if all are barred.
func DefaultIdentity(set ImplicitSet) string {
	for _, p := range set.PublicIdentities {
		if !p.Barred {
			return p.IMPU
		}
	}
	return ""
}

// PublicIdentity is an IMPU or a PSI. With !regex! in it, it is a wildcard.
type PublicIdentity struct {
	IMPU                 string          `json:"impu"`
	Barred               bool            `json:"barred" required:"false"`
	ServiceProfile       ims.ProfileName `json:"service_profile,omitempty" doc:"Defaults to default"`
	UnregisteredServices *bool           `json:"unregistered_services,omitempty" doc:"Defaults to whether the profile has filter criteria for that state"`
	DisplayName          string          `json:"display_name,omitempty"`
	AliasGroup           string          `json:"alias_group,omitempty" doc:"Identities of one set and profile with the same group are aliases"`
	PSI                  *ims.PSI        `json:"psi,omitempty" doc:"Makes it a public service identity"`

	State        ims.RegistrationState `json:"state,omitempty" readOnly:"true" doc:"not_registered, registered or unregistered"`
	AuthPending  bool                  `json:"auth_pending" required:"false" readOnly:"true"`
	SCSCF        ims.ServerName        `json:"scscf" required:"false" readOnly:"true"`
	RegisteredBy []ims.IMPI            `json:"registered_by,omitempty" readOnly:"true" doc:"The IMPIs that have registered it"`
	RegistrationTimes
}
