// Package tlsfiles makes TLS configurations from PEM files, and picks up
// renewed files at the next handshake, with no restart or signal.
package tlsfiles

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"sync"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// maxFileBytes is several times the size of a bundle of all public CAs.
const maxFileBytes = 4 << 20

// Paths names the PEM files.
type Paths struct {
	Cert string // our certificate, then any intermediates
	Key  string
	CA   string // who signs the other side's certificates; empty if none are checked
}

// Files is a set of loaded files. It is safe for concurrent use.
type Files struct {
	paths Paths
	log   *slog.Logger

	mu      sync.Mutex
	seen    [3]os.FileInfo
	current *material
}

type material struct {
	certificate tls.Certificate
	authorities *x509.CertPool // empty without a CA file, so that it trusts no one
}

// Load reads the files. The logger, which may be nil, hears of each reload.
func Load(paths Paths, log *slog.Logger) (*Files, error) {
	if paths.Cert == "" || paths.Key == "" {
		return nil, errors.New("TLS needs both a certificate file and a key file")
	}
	f := &Files{paths: paths, log: cmp.Or(log, slog.New(slog.DiscardHandler))}
	f.changed() // records the versions that are about to be read
	var err error
	f.current, err = read(paths)
	if err != nil {
		return nil, err
	}
	return f, nil
}

// HasCA reports whether the other side's certificate can be checked.
func (f *Files) HasCA() bool { return f.paths.CA != "" }

// Server returns the configuration of a server that asks for no client certificate.
func (f *Files) Server() *tls.Config {
	return &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return &f.latest().certificate, nil },
	}
}

// MutualServer returns the configuration of a server that demands a client
// certificate from the CA.
func (f *Files) MutualServer() *tls.Config {
	forClient := func(*tls.ClientHelloInfo) (*tls.Config, error) {
		m := f.latest()
		return &tls.Config{
			MinVersion:             tls.VersionTLS12,
			Certificates:           []tls.Certificate{m.certificate},
			ClientAuth:             tls.RequireAndVerifyClientCert,
			ClientCAs:              m.authorities,
			SessionTicketsDisabled: true, // so that every connection is checked against the current CA
		}, nil
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, GetConfigForClient: forClient}
}

// Client returns the configuration for one connection to host, whose
// certificate must come from the CA and cover host. Certificates rarely list IP
// addresses, so if host is one, only the chain is checked. The caller must then
// check the certificate against the name that the peer gives later.
func (f *Files) Client(host string) *tls.Config {
	m := f.latest()
	config := &tls.Config{
		MinVersion:   tls.VersionTLS12,
		Certificates: []tls.Certificate{m.certificate},
		RootCAs:      m.authorities,
		ServerName:   host,
	}
	_, err := netip.ParseAddr(host)
	hasNoName := err == nil || host == ""
	if hasNoName {
		config.InsecureSkipVerify = true //nolint:gosec // VerifyConnection checks the chain
		config.VerifyConnection = m.verifyChain
	}
	return config
}

func (m *material) verifyChain(state tls.ConnectionState) error {
	options := x509.VerifyOptions{Roots: m.authorities, Intermediates: x509.NewCertPool()}
	for _, intermediate := range state.PeerCertificates[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	_, err := state.PeerCertificates[0].Verify(options)
	return err
}

// latest reloads files that have changed. A renewal that is half done, with a
// new certificate beside the old key, leaves the earlier set in use.
func (f *Files) latest() *material {
	f.mu.Lock()
	defer f.mu.Unlock()
	changed := f.changed()
	if !changed {
		return f.current
	}
	renewed, err := read(f.paths)
	if err != nil {
		f.log.Warn("the TLS files have changed but cannot be used; keeping the earlier ones", "reason", err)
		return f.current
	}
	f.log.Info("TLS files reloaded", "certificate", f.paths.Cert)
	f.current = renewed
	return renewed
}

// changed records the files' versions, and reports whether any differs from the last call's.
func (f *Files) changed() bool {
	changed := false
	for i, path := range []string{f.paths.Cert, f.paths.Key, f.paths.CA} {
		now, _ := os.Stat(path) // nil for a missing file, which read reports
		changed = changed || !sameVersion(f.seen[i], now)
		f.seen[i] = now
	}
	return changed
}

func sameVersion(a, b os.FileInfo) bool {
	if a == nil || b == nil {
		return a == b
	}
	return os.SameFile(a, b) && a.ModTime().Equal(b.ModTime()) && a.Size() == b.Size() && a.Mode() == b.Mode()
}

func read(paths Paths) (*material, error) {
	cert, err := readPEM("certificate", paths.Cert)
	if err != nil {
		return nil, err
	}
	key, err := readPEM("key", paths.Key)
	if err != nil {
		return nil, err
	}
	m := &material{authorities: x509.NewCertPool()}
	m.certificate, err = tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s are not a PEM certificate and its unencrypted key: %w",
			paths.Cert, paths.Key, err)
	}
	if paths.CA == "" {
		return m, nil
	}
	authorities, err := readPEM("CA", paths.CA)
	if err != nil {
		return nil, err
	}
	found := m.authorities.AppendCertsFromPEM(authorities)
	if !found {
		return nil, fmt.Errorf("the TLS CA file %s holds no PEM certificate", paths.CA)
	}
	return m, nil
}

// readPEM reads a file, even one that an editor saved with a byte-order mark.
func readPEM(role, path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the TLS %s: %w", role, err)
	}
	defer func() { _ = file.Close() }()
	decoded := transform.NewReader(file, unicode.BOMOverride(transform.Nop))
	text, err := io.ReadAll(io.LimitReader(decoded, maxFileBytes+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the TLS %s: %w", role, err)
	}
	if len(text) > maxFileBytes {
		return nil, fmt.Errorf("the TLS %s file %s is larger than the limit of %d bytes", role, path, maxFileBytes)
	}
	return text, nil
}
