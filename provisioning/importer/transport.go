package importer

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/authvec"
)

// Ciphers returns the names of the ciphers of transport keys.
func Ciphers() []string {
	return []string{"aes-ecb", "aes-cbc", "aes-pysim", "3des-ecb", "3des-cbc", "des-ecb", "des-cbc"}
}

// The words that stand in place of a transport key.
const (
	inTheClear = "none"
	sameKey    = "same"
)

// pySimIV is each byte of the IV with which pySim encrypts a column.
const pySimIV = 0x23

// transport says how a SIM vendor has encrypted K and OPc. Encrypted and plain keys look alike, and
// a wrong choice gives plausible garbage, so nothing is assumed.
type transport struct {
	k, opc             *decrypter // nil for keys in the clear
	kStated, opcStated bool
}

// decrypter decrypts values one by one, without padding.
type decrypter struct {
	block cipher.Block
	iv    []byte // nil for ECB
}

func newTransport(o Options) (t transport, err error) {
	t.kStated = o.TransportKey != ""
	t.opcStated = o.OPcTransportKey != ""
	t.k, err = newDecrypter(o.Cipher, o.TransportKey)
	if err != nil {
		return t, fmt.Errorf("--transport-key: %w", err)
	}
	switch {
	case t.k == nil && (o.Cipher != "" || t.opcStated && o.OPcTransportKey != inTheClear):
		return t, errors.New("--cipher and --opc-transport-key need a --transport-key")
	case o.OPcTransportKey == sameKey:
		t.opc = t.k
	default:
		t.opc, err = newDecrypter(o.Cipher, o.OPcTransportKey)
		if err != nil {
			return t, fmt.Errorf("--opc-transport-key: %w", err)
		}
	}
	return t, nil
}

func newDecrypter(name, keyText string) (*decrypter, error) {
	if keyText == "" || keyText == inTheClear {
		return nil, nil
	}
	name = strings.ToLower(name)
	if !slices.Contains(Ciphers(), name) {
		return nil, fmt.Errorf("needs --cipher, one of %s: the vendor knows which", strings.Join(Ciphers(), ", "))
	}
	secret, err := authvec.ParseSecret(keyText)
	if err != nil {
		return nil, err
	}
	d := &decrypter{}
	key := secret.Reveal()
	algorithm, mode, _ := strings.Cut(name, "-")
	switch algorithm {
	case "aes":
		d.block, err = aes.NewCipher(key)
	case "des":
		d.block, err = des.NewCipher(key)
	default:
		if len(key) == 2*des.BlockSize { // Two-key 3DES uses its first key again as the third.
			key = append(key, key[:des.BlockSize]...)
		}
		d.block, err = des.NewTripleDESCipher(key)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("has %d hex digits; AES takes 32, 48 or 64, 3DES 32 or 48, and DES 16", 2*secret.Len())
	case mode == "cbc":
		d.iv = make([]byte, d.block.BlockSize())
	case mode == "pysim":
		d.iv = bytes.Repeat([]byte{pySimIV}, d.block.BlockSize())
	}
	return d, nil
}

// decrypt decrypts a field in place. It does nothing if d is nil or the record lacks the field.
func (d *decrypter) decrypt(rec *record, f field) error {
	if d == nil || !rec.has(f) {
		return nil
	}
	secret, err := authvec.ParseSecret(rec.Values[f])
	if err != nil || secret.Len()%aes.BlockSize != 0 {
		return rec.fault(f, "must be 32 or 64 hex digits, also when encrypted")
	}
	value := secret.Reveal()
	if d.iv != nil {
		cipher.NewCBCDecrypter(d.block, d.iv).CryptBlocks(value, value)
	} else {
		for block := range slices.Chunk(value, d.block.BlockSize()) {
			d.block.Decrypt(block, block)
		}
	}
	rec.Values[f] = hex.EncodeToString(value)
	return nil
}

// decryptKeys decrypts the keys of a table's row. If --op is given, it also checks that K and OP give
// the row's OPc, which reveals a wrong transport key.
func (r *reading) decryptKeys(rec *record) error {
	if rec.has("k") {
		r.use(transportKeyOption)
	}
	if rec.has("opc") || rec.has("topc") {
		r.use(opcTransportKeyOption)
	}
	kErr := r.transport.k.decrypt(rec, "k")
	opcErr := r.transport.opc.decrypt(rec, "opc")
	topcErr := r.transport.opc.decrypt(rec, "topc")
	if err := cmp.Or(kErr, opcErr, topcErr); err != nil {
		return err
	}
	if r.op.IsZero() || !rec.has("opc") {
		return nil
	}
	r.use(opOption)
	k, _ := authvec.ParseSecret(rec.Values["k"]) // A malformed key is refused later.
	opc, _ := authvec.ParseSecret(rec.Values["opc"])
	derived, err := authvec.DeriveOPc(k, r.op)
	if err == nil && opc.Len() == opSize && !derived.Equal(opc) {
		return rec.fault("opc", "is not what K and --op give: check the OP, and any transport key and its cipher")
	}
	return nil
}

func hexOf(secret authvec.Secret) string { return hex.EncodeToString(secret.Reveal()) }
