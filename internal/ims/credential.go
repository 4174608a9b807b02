package ims

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/quintet-hss/quintet/authvec"
)

// PrivateIdentity is an IMPI with its credentials. Their fields of type [authvec.Secret] are left out of
// the JSON, because the store encrypts them and saves them apart.
type PrivateIdentity struct {
	IMPI    IMPI     `json:"impi"`
	Digest  *Digest  `json:"digest,omitempty"`
	AKA     *AKA     `json:"aka,omitempty"`
	LineIDs []string `json:"line_ids,omitempty"` // The fixed lines that NASS-bundled authentication accepts.
	GIBA    *GIBA    `json:"giba,omitempty"`
	// TrustedNode says that another network node authenticates the user, who therefore needs no credential
	// here (TS 33.203 annex U).
	TrustedNode      bool `json:"trusted_node,omitempty"`
	PrivilegedSender bool `json:"privileged_sender,omitempty"`
}

// Digest is a SIP Digest credential (TS 33.203 annex N). MD5 and SHA256 are H(A1), the hash of the user
// name, realm and password, as raw bytes. The password itself is never kept.
type Digest struct {
	Realm    string         `json:"realm"`
	Username string         `json:"username"` // The user name inside H(A1), which may differ from the IMPI.
	MD5      authvec.Secret `json:"-"`
	SHA256   authvec.Secret `json:"-"` // Empty if only the MD5 hash was provisioned.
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

// AKA holds the keys and parameters of a card. The card's SQN changes with every MAR, so it is kept in
// a [Counter] instead.
type AKA struct {
	IMSI       IMSI           `json:"imsi,omitempty"`
	ICCID      ICCID          `json:"iccid,omitempty"`
	Algorithm  AlgorithmName  `json:"algorithm"`
	K          authvec.Secret `json:"-"`
	OPc        authvec.Secret `json:"-"` // Holds TOPc for TUAK, and is empty for XOR.
	Constants  authvec.Secret `json:"-"` // Made by PackConstants. Empty means Milenage's standard constants.
	AMF        authvec.AMF    `json:"amf,omitempty"`
	RESLength  int            `json:"res_length,omitempty"`
	Iterations int            `json:"iterations,omitempty"`
	INDBits    *uint8         `json:"ind_bits,omitempty"` // Nil means the width in Policy.Sequence.
}

// PackConstants joins an operator's own Milenage constants, r1 to r5 and then c1 to c5, into one secret,
// so that the store encrypts them as it does the keys.
func PackConstants(c authvec.MilenageConstants) authvec.Secret {
	packed := slices.Clone(c.R[:])
	for _, constant := range c.C {
		packed = append(packed, constant[:]...)
	}
	return authvec.NewSecret(packed)
}

// MilenageConstants unpacks what [PackConstants] made. It returns nil if the card uses the standard
// constants.
func (a *AKA) MilenageConstants() *authvec.MilenageConstants {
	if a.Constants.IsZero() {
		return nil
	}
	var c authvec.MilenageConstants
	packed := a.Constants.Reveal()
	n := copy(c.R[:], packed)
	packed = packed[n:]
	for i := range c.C {
		n = copy(c.C[i][:], packed)
		packed = packed[n:]
	}
	return &c
}

// Functions returns the authentication functions f1 to f5* (TS 33.102 6.3), set up with the card's keys.
// It fails if a key or a parameter does not suit the algorithm.
func (a *AKA) Functions() (authvec.Algorithm, error) {
	switch a.Algorithm {
	case Milenage:
		options := authvec.MilenageOptions{Constants: a.MilenageConstants(), RESLength: a.RESLength}
		return authvec.NewMilenage(a.K, a.OPc, options)
	case TUAK:
		return authvec.NewTUAK(a.K, a.OPc, authvec.TUAKOptions{RESLength: a.RESLength, Iterations: a.Iterations})
	case XOR:
		return authvec.NewXOR(a.K, a.RESLength)
	}
	return nil, errors.New("the algorithm must be milenage, tuak or xor")
}

// sequence returns the rules by which this card's SQNs are numbered. They are the policy's, unless the
// card has an IND width of its own. If the policy's IND does not fit in that width, the highest IND that
// fits is used.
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
	// Reported says that IP was last set or cleared by the packet core, and not by a provisioning document.
	Reported bool `json:"reported,omitempty"`
	// Superseded is the provisioned address, if there was one, that the packet core's first report
	// replaced. A provisioning document that still gives this address is taken to date from before that
	// report, so [GIBA.Provision] ignores the document's address and keeps IP.
	Superseded netip.Prefix `json:"superseded,omitzero"`
}

// Report returns the credential as it is after the packet core has bound ip to the user. The zero ip means
// that the packet core has released the address.
func (g GIBA) Report(ip netip.Prefix) *GIBA {
	if !g.Reported && ip != g.IP {
		g.Reported = true
		g.Superseded = g.IP
	}
	g.IP = ip
	return &g
}

// Provision returns the credential that replaces g, which may be nil, when a provisioning document gives
// the address ip. Importing an old document again must not undo what the packet core has reported since.
// So a reported address stays if the document has no address, or has the one that the report replaced.
func (g *GIBA) Provision(ip netip.Prefix) *GIBA {
	if g != nil && g.Reported && (!ip.IsValid() || ip == g.Superseded) {
		return g
	}
	return &GIBA{IP: ip}
}

// withdraws reports whether p, the new version of old, has lost a credential with which the user may
// have registered. A changed password does not count, because the S-CSCF is sent the new H(A1) and the
// registration continues (6.5.2.4).
func (p *PrivateIdentity) withdraws(old *PrivateIdentity) bool {
	lostDigest := old.Digest != nil && p.Digest == nil
	lostCard := old.AKA != nil && !p.HasCard(old.AKA)
	lostAddress := old.GIBA != nil && old.GIBA.IP.IsValid() && (p.GIBA == nil || p.GIBA.IP != old.GIBA.IP)
	lostTrust := old.TrustedNode && !p.TrustedNode
	lostLine := slices.ContainsFunc(old.LineIDs, func(line string) bool { return !slices.Contains(p.LineIDs, line) })
	return lostDigest || lostCard || lostAddress || lostTrust || lostLine
}

// HasCard reports whether p, which may be nil, has the given card. Two AKA credentials count as the same
// card if they have the same K, so a change to any other parameter keeps the SQN.
func (p *PrivateIdentity) HasCard(card *AKA) bool {
	return p != nil && p.AKA != nil && p.AKA.K.Equal(card.K)
}
