// Package tlstest issues certificates for tests.
package tlstest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/tlsfiles"
)

// CA is a certificate authority that lasts for one test.
type CA struct {
	File string         // its certificate, as PEM
	Pool *x509.CertPool // holds only this CA

	certificate *x509.Certificate
	key         *ecdsa.PrivateKey
}

// NewCA makes a new authority.
func NewCA(t testing.TB) *CA {
	t.Helper()
	ca := &CA{Pool: x509.NewCertPool()}
	ca.certificate, ca.key = ca.sign(t, &x509.Certificate{
		Subject:               pkix.Name{CommonName: "test CA " + rand.Text()},
		IsCA:                  true,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageCertSign,
	})
	ca.Pool.AddCert(ca.certificate)
	ca.File = writePEM(t, "CERTIFICATE", ca.certificate.Raw)
	return ca
}

// Issue writes a client and server certificate for the domain names and IP
// addresses, and its key.
func (ca *CA) Issue(t testing.TB, names ...string) tlsfiles.Paths {
	t.Helper()
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: names[0]},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	for _, name := range names {
		ip := net.ParseIP(name)
		if ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, name)
		}
	}
	certificate, key := ca.sign(t, template)
	der, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)
	return tlsfiles.Paths{
		Cert: writePEM(t, "CERTIFICATE", certificate.Raw),
		Key:  writePEM(t, "PRIVATE KEY", der),
		CA:   ca.File,
	}
}

// Files issues a certificate and loads it.
func (ca *CA) Files(t testing.TB, names ...string) *tlsfiles.Files {
	t.Helper()
	files, err := tlsfiles.Load(ca.Issue(t, names...), nil)
	check(t, err)
	return files
}

// sign makes a key and its certificate, self-signed if the CA has none yet.
func (ca *CA) sign(t testing.TB, template *x509.Certificate) (*x509.Certificate, *ecdsa.PrivateKey) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	template.NotBefore = time.Now().Add(-time.Hour)
	template.NotAfter = time.Now().Add(24 * time.Hour)
	parent := ca.certificate
	signer := ca.key
	if parent == nil {
		parent = template
		signer = key
	}
	der, err := x509.CreateCertificate(rand.Reader, template, parent, &key.PublicKey, signer)
	check(t, err)
	certificate, err := x509.ParseCertificate(der)
	check(t, err)
	return certificate, key
}

func writePEM(t testing.TB, kind string, der []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file.pem")
	check(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
	return path
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
