package ims

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/quintet-hss/quintet/authvec"
)

// PrivateIdentity is an IMPI with its credentials. The store seals the fields of type Secret.
type PrivateIdentity struct {
	IMPI    IMPI     `json:"impi"`
	Digest  *Digest  `json:"digest,omitempty"`
	AKA     *AKA     `json:"aka,omitempty"`
	LineIDs []string `json:"line_ids,omitempty"` // NASS-bundled
	GIBA    *GIBA    `json:"giba,omitempty"`
	// TrustedNode says that another node authenticates the user (TS 33.203 annex U).
	TrustedNode      bool `json:"trusted_node,omitempty"`
	PrivilegedSender bool `json:"privileged_sender,omitempty"`
}

// Digest is a SIP Digest credential (TS 33.203 annex N). The hashes are raw bytes.
type Digest struct {
	Realm    string         `json:"realm"`
	Username string         `json:"username"` // what the phone hashes
	MD5      authvec.Secret `json:"-"`
	SHA256   authvec.Secret `json:"-"` // none if only the MD5 hash was provisioned
}

// WithPassword returns the credential with the hashes of a new password.
func (d Digest) WithPassword(password authvec.Secret) *Digest {
	d.MD5 = authvec.HA1(authvec.MD5, d.Username, d.Realm, password)
	d.SHA256 = authvec.HA1(authvec.SHA256, d.Username, d.Realm, password)
	return &d
}

// HasPassword reports whether the credential was made from this password.
func (d *Digest) HasPassword(password authvec.Secret) bool {
	return d.MD5.Equal(authvec.HA1(authvec.MD5, d.Username, d.Realm, password))
}

func (d *Digest) equal(other *Digest) bool {
	return d.Realm == other.Realm && d.MD5.Equal(other.MD5) && d.SHA256.Equal(other.SHA256)
}

// AlgorithmName names a set of AKA functions.
type AlgorithmName string

// The AKA algorithms.
const (
	Milenage AlgorithmName = "milenage"
	TUAK     AlgorithmName = "tuak"
	XOR      AlgorithmName = "xor"
)

// AKA is a card's credential. Its counter is part of the [State].
type AKA struct {
	Algorithm  AlgorithmName  `json:"algorithm"`
	K          authvec.Secret `json:"-"`
	OPc        authvec.Secret `json:"-"` // TOPc for TUAK, none for XOR
	Constants  authvec.Secret `json:"-"` // from PackConstants, or none for Milenage's defaults
	AMF        authvec.AMF    `json:"amf,omitempty"`
	RESLength  int            `json:"res_length,omitempty"`
	Iterations int            `json:"iterations,omitempty"`
	INDBits    *uint8         `json:"ind_bits,omitempty"` // nil follows the Policy
}

// PackConstants turns an operator's own Milenage constants into a secret.
func PackConstants(c authvec.MilenageConstants) authvec.Secret {
	packed := slices.Clone(c.R[:])
	for _, constant := range c.C {
		packed = append(packed, constant[:]...)
	}
	return authvec.NewSecret(packed)
}

// MilenageConstants undoes PackConstants. It returns nil for the defaults.
func (a *AKA) MilenageConstants() *authvec.MilenageConstants {
	if a.Constants.IsZero() {
		return nil
	}
	var c authvec.MilenageConstants
	packed := a.Constants.Reveal()
	packed = packed[copy(c.R[:], packed):]
	for i := range c.C {
		packed = packed[copy(c.C[i][:], packed):]
	}
	return &c
}

// Functions returns f1 to f5* under the card's keys.
func (a *AKA) Functions() (authvec.Algorithm, error) {
	switch a.Algorithm {
	case Milenage:
		return authvec.NewMilenage(a.K, a.OPc, authvec.MilenageOptions{Constants: a.MilenageConstants(), RESLength: a.RESLength})
	case TUAK:
		return authvec.NewTUAK(a.K, a.OPc, authvec.TUAKOptions{RESLength: a.RESLength, Iterations: a.Iterations})
	case XOR:
		return authvec.NewXOR(a.K, a.RESLength)
	}
	return nil, errors.New("the algorithm must be milenage, tuak or xor")
}

// sequence fits the policy's numbering to this card: a slot that it lacks becomes its highest.
func (a *AKA) sequence(policy *Policy) authvec.Sequence {
	sequence := policy.Sequence
	if a.INDBits != nil {
		sequence.INDBits = *a.INDBits
		sequence.IND = uint8(min(int(sequence.IND), 1<<sequence.INDBits-1))
	}
	return sequence
}

// GIBA holds the address that the packet core has bound to the user (TS 33.203 annex T).
type GIBA struct {
	// IP is an IPv4 /32, an IPv6 prefix, or an IPv6 /128 where the /64 is shared with other users.
	// The zero value means that no address is bound.
	IP netip.Prefix `json:"ip"`
	// Reported says that the packet core, not provisioning, last set or cleared IP.
	Reported bool `json:"reported,omitempty"`
	// Superseded is the provisioned address that its first report replaced, if any.
	Superseded netip.Prefix `json:"superseded,omitzero"`
}

// Report returns the credential after the packet core has bound ip, or with the zero value none.
func (g GIBA) Report(ip netip.Prefix) *GIBA {
	if !g.Reported && ip != g.IP {
		g.Reported, g.Superseded = true, g.IP
	}
	g.IP = ip
	return &g
}

// Provision returns the successor of g, which may be nil, for a document with ip. One with no address,
// or with the superseded one, knows less than the packet core and leaves its report alone.
func (g *GIBA) Provision(ip netip.Prefix) *GIBA {
	if g != nil && g.Reported && (!ip.IsValid() || ip == g.Superseded) {
		return g
	}
	return &GIBA{IP: ip}
}

// withdraws reports whether p no longer accepts something with which old could authenticate.
// A new password does not count: it is pushed instead (6.5.2.4).
func (p *PrivateIdentity) withdraws(old *PrivateIdentity) bool {
	return old.Digest != nil && p.Digest == nil ||
		old.AKA != nil && !p.HasCard(old.AKA) ||
		old.GIBA != nil && old.GIBA.IP.IsValid() && (p.GIBA == nil || p.GIBA.IP != old.GIBA.IP) ||
		old.TrustedNode && !p.TrustedNode ||
		slices.ContainsFunc(old.LineIDs, func(line string) bool { return !slices.Contains(p.LineIDs, line) })
}

// HasCard reports whether p, which may be nil, has the same K as card. The counter follows K.
func (p *PrivateIdentity) HasCard(card *AKA) bool {
	return p != nil && p.AKA != nil && p.AKA.K.Equal(card.K)
}
