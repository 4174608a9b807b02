package document_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// sample returns a random valid subscription. Each call with one seed returns a new copy of the
// same subscription. It is not made by Build, which would hide a field that Build forgets.
func sample(seed uint64) *ims.Subscription {
	r := sampler{rand.New(rand.NewPCG(seed, 0))}
	sub := &ims.Subscription{
		ID:         r.word(),
		Disabled:   r.coin(),
		LooseRoute: r.coin(),
		Reference:  maybe(r, r.word()),
		Roaming:    maybe(r, &ims.Roaming{Networks: maybe(r, r.words())}),
		Capabilities: maybe(r, &ims.Capabilities{
			Mandatory:   []uint32{r.Uint32()},
			Optional:    maybe(r, []uint32{r.Uint32(), r.Uint32()}),
			ServerNames: maybe(r, []ims.ServerName{r.server()}),
		}),
		Charging: maybe(r, &ims.Charging{
			PrimaryCCF:   "aaa://" + r.word(),
			SecondaryCCF: maybe(r, "aaa://"+r.word()),
			PrimaryECF:   maybe(r, "aaa://"+r.word()),
			SecondaryECF: maybe(r, "aaa://"+r.word()),
		}),
		WebRTC: maybe(r, &ims.WebRTC{WAFs: r.words(), WWSFs: maybe(r, r.words())}),
		ReferenceLocation: maybe(r, &ims.ReferenceLocation{
			AccessType:  r.word(),
			AccessInfo:  maybe(r, r.word()),
			AccessValue: maybe(r, r.word()),
		}),
	}
	for i := range 1 + r.IntN(3) {
		private := r.private()
		sub.Privates = append(sub.Privates, private)
		sub.Sets = append(sub.Sets, r.set(i, private.IMPI))
		if private.AKA != nil {
			sub.SIM(private.AKA).ProvisionSQN(authvec.SQN(r.Uint32()))
		}
	}
	sub.IMSDisabled = r.coin()
	sub.EPS = maybe(r, r.eps(len(sub.IMSIs())))
	return sub
}

type sampler struct{ *rand.Rand }

// maybe returns the value or, as often, the zero value.
func maybe[T any](r sampler, value T) (zero T) {
	if r.coin() {
		return value
	}
	return zero
}

func (r sampler) coin() bool             { return r.IntN(2) == 0 }
func (r sampler) word() string           { return fmt.Sprintf("w%x", r.Uint64()) }
func (r sampler) words() []string        { return []string{r.word(), r.word()} }
func (r sampler) server() ims.ServerName { return ims.ServerName("sip:" + r.word() + ".example.org") }

func (r sampler) bytes(size int) []byte {
	bytes := make([]byte, size)
	for i := range bytes {
		bytes[i] = byte(r.Uint32())
	}
	return bytes
}

func (r sampler) key(size int) authvec.Secret { return authvec.NewSecret(r.bytes(size)) }

func (r sampler) address() netip.Prefix {
	forms := []string{"192.0.2.%d/32", "2001:db8:%d::/64", "2001:db8::%d/128"}
	return netip.MustParsePrefix(fmt.Sprintf(forms[r.IntN(len(forms))], 1+r.IntN(250)))
}

func (r sampler) private() ims.PrivateIdentity {
	private := ims.PrivateIdentity{
		IMPI:             ims.IMPI(r.word() + "@example.org"),
		Digest:           maybe(r, r.digest()),
		AKA:              maybe(r, r.card()),
		GIBA:             maybe(r, r.giba()),
		PrivilegedSender: r.coin(),
	}
	// Digest and NBA exclude each other, and a user without a credential needs a trusted node.
	if private.Digest == nil {
		private.LineIDs = maybe(r, r.words())
	}
	hasCredential := private.Digest != nil || private.AKA != nil || private.GIBA != nil || private.LineIDs != nil
	private.TrustedNode = r.coin() || !hasCredential
	return private
}

func (r sampler) eps(sims int) *ims.EPS {
	eps := &ims.EPS{
		Disabled:     r.coin(),
		Profile:      maybe(r, ims.EPSProfileName("narrow")),
		Roaming:      maybe(r, &ims.EPSRoaming{PLMNs: maybe(r, []ims.PLMN{"001-02", "310-410"})}),
		Restrictions: 1 + ims.AccessRestrictions(r.Uint32N(uint32(ims.KnownRestrictions))),
	}
	if sims < 2 {
		eps.StaticAddresses = maybe(r, []ims.StaticAddress{{APN: "internet", IP: netip.MustParseAddr("10.45.0.7")}})
	}
	return eps
}

func (r sampler) digest() *ims.Digest {
	return &ims.Digest{Realm: r.word(), Username: r.word(), MD5: r.key(16), SHA256: maybe(r, r.key(32))}
}

func (r sampler) card() *ims.AKA {
	card := &ims.AKA{
		IMSI:      maybe(r, ims.IMSI(fmt.Sprintf("00101%010d", r.Uint32()))),
		ICCID:     maybe(r, ims.ICCID(fmt.Sprintf("890010100%010d", r.Uint32()))),
		Algorithm: ims.XOR,
		K:         r.key(16),
		AMF:       maybe(r, authvec.AMF(r.Uint32())),
		RESLength: maybe(r, 4),
		INDBits:   maybe(r, new(uint8(r.IntN(9)))),
	}
	switch r.IntN(3) {
	case 0:
		var constants authvec.MilenageConstants
		for i := range constants.R {
			constants.R[i] = uint8(r.IntN(128))
			copy(constants.C[i][:], r.bytes(16))
		}
		card.Algorithm = ims.Milenage
		card.OPc = r.key(16)
		card.Constants = maybe(r, ims.PackConstants(constants))
	case 1:
		card.Algorithm = ims.TUAK
		card.K = r.key(16 + maybe(r, 16))
		card.OPc = r.key(32)
		card.Iterations = r.IntN(3)
	}
	return card
}

// giba returns a credential whose address the packet core may have replaced or released.
func (r sampler) giba() *ims.GIBA {
	provisioned := &ims.GIBA{IP: maybe(r, r.address())}
	if r.coin() {
		return provisioned
	}
	return provisioned.Report(maybe(r, r.address()))
}

func (r sampler) set(index int, owner ims.IMPI) ims.ImplicitSet {
	// The IDs have gaps, as they do after sets have been removed.
	set := ims.ImplicitSet{ID: ims.SetID(3*index + r.IntN(3)), IMPIs: maybe(r, []ims.IMPI{owner})}
	isService := r.IntN(4) == 0
	aliasGroup := r.word()
	profile := maybe(r, otherProfile)
	for range 1 + r.IntN(3) {
		forms := []string{"sip:u%d@example.org", "tel:+1%d"}
		public := ims.PublicIdentity{
			IMPU:                 ims.IMPU(fmt.Sprintf(forms[r.IntN(len(forms))], r.Uint32())),
			Barred:               r.coin(),
			Profile:              profile,
			DisplayName:          maybe(r, r.word()),
			AliasGroup:           maybe(r, aliasGroup),
			UnregisteredServices: maybe(r, new(r.coin())),
		}
		if isService {
			public.PSI = &ims.PSI{Inactive: r.coin(), ApplicationServer: maybe(r, r.server())}
		}
		set.Publics = append(set.Publics, public)
	}
	return set
}
