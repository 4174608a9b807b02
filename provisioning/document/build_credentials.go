package document

import (
	"cmp"
	"crypto/md5"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

// Key sizes in bytes (TS 35.206, TS 35.231).
const (
	shortKey = 16
	longKey  = 32
)

func (b *building) private(field string, doc PrivateIdentity) ims.PrivateIdentity {
	impi, err := b.ParseIMPI(doc.IMPI)
	b.check(field+".impi", err)
	private := ims.PrivateIdentity{IMPI: impi, TrustedNode: doc.TrustedNode, PrivilegedSender: doc.PrivilegedSender}
	var old ims.PrivateIdentity
	if b.old != nil && b.old.Private(impi) != nil {
		old = *b.old.Private(impi)
	}
	if doc.Digest != nil {
		private.Digest = b.digest(field+".digest", doc.Digest, impi, old.Digest)
	}
	if doc.AKA != nil {
		private.AKA = b.aka(field+".aka", doc.AKA, old.AKA)
	}
	if doc.NBA != nil {
		private.LineIDs = doc.NBA.LineIDs
		if len(private.LineIDs) == 0 {
			b.fail(field+".nba.line_ids", "must have at least one entry")
		}
	}
	if doc.GIBA != nil {
		private.GIBA = b.giba(field+".giba", doc.GIBA, impi, old.GIBA)
	}
	if old.UnknownMaySelectAKA() && private.AKA != nil && !private.UnknownMaySelectAKA() {
		b.warnings = append(b.warnings, unknownWarning(&private))
	}
	return private
}

// unknownWarning explains that a credential which was added to a SIM's IMPI can lock the SIM out.
func unknownWarning(private *ims.PrivateIdentity) string {
	added := "password"
	if private.Digest == nil {
		added = "line"
	}
	return fmt.Sprintf("%s has a SIM, but the scheme Unknown (Kamailio's HSS-Selected) selects its new %s, "+
		"so the SIM fails at an S-CSCF that asks for Unknown: have the S-CSCF ask for AKA, "+
		"or give the %[2]s to a second private identity", private.IMPI, added)
}

func (b *building) key(field string, secret Secret, sizes ...int) authvec.Secret {
	key, err := secret.Key(sizes...)
	b.check(field, err)
	return key
}

func (b *building) digest(field string, doc *Digest, impi ims.IMPI, old *ims.Digest) *ims.Digest {
	digest := &ims.Digest{Realm: cmp.Or(doc.Realm, impi.Realm()), Username: cmp.Or(doc.Username, string(impi))}
	switch {
	case !doc.Password.IsZero() && (!doc.HA1MD5.IsZero() || !doc.HA1SHA256.IsZero()):
		b.fail(field, "takes password or ha1_md5, not both")
	case !doc.Password.IsZero():
		if old == nil || !old.HasPassword(doc.Password.text) {
			b.check(field+".password", b.CheckPassword(doc.Password))
			b.warnings = append(b.warnings, PasswordWarnings(impi, doc.Password)...)
		}
		return digest.WithPassword(doc.Password.text)
	case !doc.HA1MD5.IsZero():
		digest.MD5 = b.key(field+".ha1_md5", doc.HA1MD5, md5.Size)
		if !doc.HA1SHA256.IsZero() {
			digest.SHA256 = b.key(field+".ha1_sha256", doc.HA1SHA256, sha256.Size)
		} else if old != nil && old.MD5.Equal(digest.MD5) {
			digest.SHA256 = old.SHA256
		}
	case !doc.HA1SHA256.IsZero():
		b.fail(field+".ha1_md5", "is needed too: every S-CSCF gets the MD5 hash")
	case old == nil:
		b.fail(field+".password", "is missing: a new credential needs password or ha1_md5")
	case cmp.Or(doc.Realm, old.Realm) != old.Realm || cmp.Or(doc.Username, old.Username) != old.Username:
		b.fail(field+".password", "is needed again when realm or username changes, since only their hash is stored")
	default:
		return old
	}
	return digest
}

func (b *building) aka(field string, doc *AKA, old *ims.AKA) *ims.AKA {
	aka := &ims.AKA{
		Algorithm:  ims.AlgorithmName(strings.ToLower(string(doc.Algorithm))),
		RESLength:  doc.RESLength,
		Iterations: doc.Iterations,
		INDBits:    doc.INDBits,
	}
	if doc.K.IsZero() && old != nil {
		aka.Algorithm = cmp.Or(aka.Algorithm, old.Algorithm)
		aka.K = old.K
	}
	keySizes := []int{shortKey}
	aka.Algorithm = cmp.Or(aka.Algorithm, ims.Milenage)
	switch aka.Algorithm {
	case ims.TUAK:
		keySizes = append(keySizes, longKey)
	case ims.Milenage, ims.XOR:
	default:
		b.fail(field+".algorithm", "must be milenage, tuak or xor")
	}
	if !doc.K.IsZero() {
		aka.K = b.key(field+".k", doc.K, keySizes...)
	} else if old == nil {
		b.fail(field+".k", "is missing: a new credential needs the SIM's key")
	}
	if old != nil && aka.Algorithm == old.Algorithm && aka.K.Equal(old.K) {
		aka.OPc = old.OPc
		if doc.K.IsZero() {
			aka.Constants = old.Constants
		}
	}
	b.operatorKey(field, doc, aka)
	b.parameters(field, doc, aka)
	return aka
}

// operatorKey sets OPc, or TOPc for TUAK. If the document has OP or TOP instead, the key is derived
// from that value, which is not stored.
func (b *building) operatorKey(field string, doc *AKA, aka *ims.AKA) {
	derived, derivedName := doc.OPc, "opc"
	plain, plainName := doc.OP, "op"
	size := shortKey
	derive := authvec.DeriveOPc
	if aka.Algorithm == ims.TUAK {
		derived, derivedName = doc.TOPc, "topc"
		plain, plainName = doc.TOP, "top"
		size = longKey
		derive = func(k, top authvec.Secret) (authvec.Secret, error) {
			return authvec.DeriveTOPc(k, top, aka.Iterations)
		}
	}
	switch {
	case aka.Algorithm != ims.Milenage && !doc.OPc.IsZero():
		b.fail(field+".opc", "is for milenage, not for %s", aka.Algorithm)
	case aka.Algorithm != ims.Milenage && !doc.OP.IsZero():
		b.fail(field+".op", "is for milenage, not for %s", aka.Algorithm)
	case aka.Algorithm != ims.TUAK && !doc.TOPc.IsZero():
		b.fail(field+".topc", "needs the algorithm tuak")
	case aka.Algorithm != ims.TUAK && !doc.TOP.IsZero():
		b.fail(field+".top", "needs the algorithm tuak")
	case !derived.IsZero() && !plain.IsZero():
		b.fail(field+"."+plainName, "give %s or %s, not both", derivedName, plainName)
	case !derived.IsZero():
		aka.OPc = b.key(field+"."+derivedName, derived, size)
	case !plain.IsZero():
		var err error
		aka.OPc, err = derive(aka.K, b.key(field+"."+plainName, plain, size))
		b.check(field, err)
	case aka.OPc.IsZero() && aka.Algorithm != ims.XOR:
		b.fail(field+"."+derivedName, "is missing: %s needs %s or %s", aka.Algorithm, derivedName, plainName)
	}
}

func (b *building) parameters(field string, doc *AKA, aka *ims.AKA) {
	if doc.AMF != "" {
		amf := b.key(field+".amf", NewSecret(doc.AMF), 2)
		if b.err == nil {
			aka.AMF = authvec.AMF(binary.BigEndian.Uint16(amf.Reveal()))
		}
	}
	if doc.SQN != nil && *doc.SQN > uint64(authvec.MaxSQN) {
		b.fail(field+".sqn", "must fit in 48 bits, so be at most %d", authvec.MaxSQN)
	}
	if doc.Iterations != 0 && aka.Algorithm != ims.TUAK {
		b.fail(field+".iterations", "needs the algorithm tuak")
	}
	if doc.Constants == nil {
		return
	}
	var constants authvec.MilenageConstants
	complete := len(doc.Constants.R) == len(constants.R) && len(doc.Constants.C) == len(constants.C)
	if aka.Algorithm != ims.Milenage || !complete {
		b.fail(field+".constants", "needs the algorithm milenage, and five values each in r and c")
		return
	}
	for i, r := range doc.Constants.R {
		constants.R[i] = uint8(r)
		if r < 0 || r >= 8*shortKey {
			b.fail(fmt.Sprintf("%s.constants.r[%d]", field, i), "must be 0 to 127")
		}
		c := b.key(fmt.Sprintf("%s.constants.c[%d]", field, i), doc.Constants.C[i], shortKey)
		copy(constants.C[i][:], c.Reveal())
	}
	aka.Constants = ims.PackConstants(constants)
}

// BuildAKA checks the keys of a SIM that belongs to no subscription, as [Builder.Build] would.
func BuildAKA(doc AKA) (*ims.AKA, error) {
	var b building
	aka := b.aka("private_identities[0].aka", &doc, nil)
	return aka, b.err
}
