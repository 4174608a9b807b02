package cx

import (
	"encoding/binary"
	"encoding/hex"
	"net/netip"
	"time"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// mar is Multimedia-Auth (6.1.7, 6.1.8).
type mar struct {
	request ims.MAR
	answer  ims.MAA
}

func decodeMAR(r *diameter.Request) (*mar, *diameter.Fault) {
	item := r.Group(SIPAuthDataItem)
	scheme, ok := item.Find(SIPAuthenticationScheme)
	if !ok {
		return nil, new(diameter.Missing(SIPAuthenticationScheme).Within(SIPAuthDataItem))
	}
	p := &mar{request: ims.MAR{
		Private: ims.NewPrivateID(r.Text(userName)),
		Public:  ims.NewPublicID(r.Text(tgpp.PublicIdentity)),
		Scheme:  ims.Scheme(scheme.Text()),
		Vectors: tgpp.Number(r.AVPs, SIPNumberAuthItems),
	}}
	var fault *diameter.Fault
	p.request.SCSCF, fault = requester(r, 0)
	if fault != nil {
		// OpenSIPS sends no SIP URI unless it is set up to, so a MAR is served without one.
		p.request.UnusableName = r.Text(tgpp.ServerName)
	}
	if !p.request.Scheme.MayResynchronise() {
		return p, nil
	}
	p.request.Resync, fault = findResync(r, item)
	return p, fault
}

// findResync returns the RAND and AUTS of a MAR, or nil if it has none. They belong in the
// SIP-Auth-Data-Item, but OpenSIPS puts them at the top level, so both places are read.
func findResync(r *diameter.Request, item diameter.AVPs) (*ims.Resync, *diameter.Fault) {
	resync, fault := tgpp.DecodeResync(item, SIPAuthorization)
	if fault != nil {
		return nil, new(fault.Within(SIPAuthDataItem))
	}
	if resync != nil {
		return resync, nil
	}
	return tgpp.DecodeResync(r.AVPs, SIPAuthorization)
}

func (p *mar) Lookup() store.Lookup { return store.Lookup{Identity: string(p.request.Public.IMPU)} }

func (p *mar) Decide(sub *ims.Subscription, env ims.Env, foreign ims.ForeignIdentity) ims.Verdict {
	request := p.request
	request.ForeignIdentity = foreign
	p.answer = sub.Authenticate(env, request)
	return p.answer.Verdict
}

func (p *mar) Describe(event *exchange.Event, decided bool) {
	event.Private = p.request.Private.Received
	event.Public = p.request.Public.Received
	event.Detail = string(p.request.Scheme)
	if decided {
		event.Resync = p.answer.Resync
	}
}

func (p *mar) Count(challenges *ims.ChallengeCounter, now time.Time) (warning string) {
	return challenges.NoteMAR(&p.answer, now)
}

func (p *mar) Encode(b *diameter.Builder) {
	a := &p.answer
	if a.Result != ims.Success {
		return
	}
	b.Uint32(SIPNumberAuthItems, uint32(max(1, len(a.Vectors))))
	for i := range a.Vectors {
		addVector(b, a.Scheme, i+1, &a.Vectors[i])
	}
	switch {
	case a.Digest != nil:
		addDigest(b, a.Digest)
	case a.Vectors == nil: // GIBA or NBA
		b.Group(SIPAuthDataItem, func() {
			b.Text(SIPAuthenticationScheme, string(a.Scheme))
			addAddress(b, a.IP)
			tgpp.AddTexts(b, LineIdentifier, a.LineIDs)
		})
	}
}

// addVector writes an AKA item (TS 29.228 table 6.3.5). OpenSIPS needs the SIP-Item-Number even if there
// is only one vector, so it is always sent.
func addVector(b *diameter.Builder, scheme ims.Scheme, number int, vector *authvec.Vector) {
	b.Group(SIPAuthDataItem, func() {
		b.Uint32(sipItemNumber, uint32(number))
		b.Text(SIPAuthenticationScheme, string(scheme))
		b.Append(SIPAuthenticate, func(to []byte) []byte {
			to = append(to, vector.RAND[:]...)
			return append(to, vector.AUTN[:]...)
		})
		b.Append(SIPAuthorization, vector.XRES.AppendTo)
		b.Append(tgpp.ConfidentialityKey, vector.CK.AppendTo)
		b.Append(tgpp.IntegrityKey, vector.IK.AppendTo)
	})
}

// addDigest writes the SIP Digest item of an MAA or a PPR (TS 29.228 table 6.3.7).
func addDigest(b *diameter.Builder, digest *ims.Digest) {
	addHash := func(def *diameter.Def, hash authvec.Secret) {
		b.Append(def, func(to []byte) []byte { return hex.AppendEncode(to, hash.Reveal()) })
	}
	b.Group(SIPAuthDataItem, func() {
		b.Text(SIPAuthenticationScheme, string(ims.SchemeDigest))
		b.Group(SIPDigestAuthenticate, func() {
			b.Text(DigestRealm, digest.Realm)
			b.Text(DigestAlgorithm, string(authvec.MD5))
			b.Text(digestQoP, "auth")
			addHash(DigestHA1, digest.MD5)
			if !digest.SHA256.IsZero() {
				b.Text(AlternateDigestAlgorithm, string(authvec.SHA256))
				addHash(AlternateDigestHA1, digest.SHA256)
			}
		})
	})
}

// addAddress writes a GIBA binding (TS 29.228 table 6.3.4). A single IPv6 address is sent as its /64
// prefix and its interface identifier. A prefix that is the user's alone needs no identifier.
func addAddress(b *diameter.Builder, ip netip.Prefix) {
	const prefixBits = 64
	address := ip.Addr().AsSlice()
	switch {
	case ip.Addr().Is4():
		b.Bytes(framedIPAddress, address)
	case ip.Addr().Is6() && ip.IsSingleIP():
		addIPv6Prefix(b, address, prefixBits)
		b.Uint64(framedInterfaceID, binary.BigEndian.Uint64(address[prefixBits/8:]))
	case ip.Addr().Is6():
		addIPv6Prefix(b, address, ip.Bits())
	}
}

// addIPv6Prefix writes a reserved octet, the length in bits, and the prefix's octets (RFC 3162 2.3).
func addIPv6Prefix(b *diameter.Builder, address []byte, bits int) {
	prefix := address[:(bits+7)/8]
	b.Bytes(framedIPv6Prefix, append([]byte{0, byte(bits)}, prefix...))
}

// echoIdentities copies the User-Name and the Public-Identity of a MAR into its answer. Kamailio finds
// the user of an MAA by these, byte for byte, even if the MAA is a refusal.
func echoIdentities(r *diameter.Request, b *diameter.Builder) {
	for _, def := range []*diameter.Def{userName, tgpp.PublicIdentity} {
		if identity, ok := r.Find(def); ok {
			b.Bytes(def, identity.Data)
		}
	}
}
