package store

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/internal/ims"
)

const keySize = 32

// keyring holds the data key and the keys that are derived from it.
type keyring struct {
	dataKey      authvec.Secret
	sealing      cipher.AEAD
	fingerprints authvec.Secret
}

func newAEAD(key []byte) (cipher.AEAD, error) {
	if len(key) != keySize {
		return nil, fmt.Errorf("the master key must be %d hex digits", 2*keySize)
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}

func newKeyring(dataKey []byte) (*keyring, error) {
	derived, err := hkdf.Expand(sha256.New, dataKey, "quintet sealing and fingerprints", 2*keySize)
	if err != nil {
		return nil, err
	}
	sealing, err := newAEAD(derived[:keySize])
	return &keyring{authvec.NewSecret(dataKey), sealing, authvec.NewSecret(derived[keySize:])}, err
}

// secretsOf appends the secrets of a private identity to list, in the order in which they are stored.
func secretsOf(p *ims.PrivateIdentity, list []*authvec.Secret) []*authvec.Secret {
	if p.Digest != nil {
		list = append(list, &p.Digest.MD5, &p.Digest.SHA256)
	}
	if p.AKA != nil {
		list = append(list, &p.AKA.K, &p.AKA.OPc, &p.AKA.Constants)
	}
	return list
}

// plainSecrets joins the secrets of a private identity, unencrypted. Each is preceded by one byte that
// gives its length.
func plainSecrets(p *ims.PrivateIdentity) []byte {
	var plain []byte
	for _, secret := range secretsOf(p, nil) {
		plain = secret.AppendTo(append(plain, byte(secret.Len())))
	}
	return plain
}

// seal encrypts the secrets of each private identity, and joins the results. Each result is preceded by
// two bytes that give its length. The IMPI is the associated data, so one identity's secrets do not open
// as another's.
func (k *keyring) seal(privates []ims.PrivateIdentity) []byte {
	var all []byte
	for i := range privates {
		plain := plainSecrets(&privates[i])
		all = binary.BigEndian.AppendUint16(all, uint16(len(plain)+k.sealing.Overhead()))
		all = k.sealing.Seal(all, nil, plain, []byte(privates[i].IMPI))
	}
	return all
}

// open fills in the secrets of privates from what seal made.
func (k *keyring) open(privates []ims.PrivateIdentity, all []byte) error {
	for i := range privates {
		p := &privates[i]
		if len(all) < 2 || len(all) < 2+int(binary.BigEndian.Uint16(all)) {
			return errUnsealable(p.IMPI)
		}
		end := 2 + int(binary.BigEndian.Uint16(all))
		plain, err := k.sealing.Open(nil, nil, all[2:end], []byte(p.IMPI))
		if err != nil {
			return errUnsealable(p.IMPI)
		}
		all = all[end:]
		for _, secret := range secretsOf(p, make([]*authvec.Secret, 0, 5)) {
			if len(plain) == 0 || len(plain) <= int(plain[0]) {
				return errUnsealable(p.IMPI)
			}
			end := 1 + int(plain[0])
			*secret = authvec.NewSecret(plain[1:end])
			plain = plain[end:]
		}
	}
	return nil
}

func errUnsealable(impi ims.IMPI) error {
	return fmt.Errorf("the sealed secrets of %s do not open: its row was damaged or changed outside Quintet", impi)
}

// fingerprint returns a keyed hash of a card's IMPI and K. It identifies a retired card without revealing
// K.
func (k *keyring) fingerprint(impi ims.IMPI, card *ims.AKA) []byte {
	mac := hmac.New(sha256.New, k.fingerprints.Reveal())
	mac.Write(card.K.AppendTo(append([]byte(impi), 0)))
	return mac.Sum(nil)
}
