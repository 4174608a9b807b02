package diameter

import (
	"context"
	"crypto/tls"
	"errors"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/test/tlstest"
	"github.com/quintet-hss/quintet/internal/tlsfiles"
)

var loopbackTLS = Address{Transport: TLS, Host: "127.0.0.1"}

func withTLS(files *tlsfiles.Files) option { return func(c *Config) { c.TLS = files } }

func TestRFC6733_2_1_Transports(t *testing.T) {
	ca := tlstest.NewCA(t)
	for name, c := range map[string]struct {
		addr    Address
		lacking []error
	}{
		"IPv4": {addr: loopback},
		"IPv6": {Address{Transport: TCP, Host: "::1"}, []error{syscall.EADDRNOTAVAIL, syscall.EAFNOSUPPORT}},
		"TLS":  {addr: loopbackTLS},
		"SCTP": {
			Address{Transport: SCTP, Host: "127.0.0.1"},
			[]error{syscall.EPROTONOSUPPORT, syscall.ESOCKTNOSUPPORT, errors.ErrUnsupported},
		},
	} {
		t.Run(name, func(t *testing.T) {
			addr, err := newTestNode(t, withTLS(ca.Files(t, testHost))).Listen(c.addr)
			for _, lack := range c.lacking {
				if errors.Is(err, lack) {
					t.Skipf("this kernel has no %s: %v", name, err)
				}
			}
			must(t, err)
			p := dialNode(t, addr, withTLS(ca.Files(t, "scscf.ims.test")))
			pump(t, p, 16, 200)
			if p.Host != testHost {
				t.Errorf("connected to %q", p.Host)
			}
		})
	}
}

func TestRFC6733_13_1_ClientCertificate(t *testing.T) {
	ca := tlstest.NewCA(t)
	addr := listen(t, newTestNode(t, withTLS(ca.Files(t, testHost))), loopbackTLS)
	connect := func(certificates ...tlsfiles.Paths) *wire {
		config := &tls.Config{RootCAs: ca.Pool, ServerName: testHost}
		for _, paths := range certificates {
			pair, err := tls.LoadX509KeyPair(paths.Cert, paths.Key)
			must(t, err)
			config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
				return &pair, nil
			}
		}
		return newWire(t, tls.Client(dialWire(t, addr), config))
	}
	request := cer("SCSCF.ims.test", advertiseCx)
	connect(ca.Issue(t, "scscf.ims.test")).ask(request).wantResult(2001)
	connect(ca.Issue(t, "*.ims.test")).ask(request).wantResult(2001)

	impostor := connect(ca.Issue(t, "icscf.ims.test"))
	impostor.ask(request).wantResult(3010).wantMessage("certificate")
	impostor.wantClosed()

	for _, w := range []*wire{connect(), connect(tlstest.NewCA(t).Issue(t, "scscf.ims.test")), dialWire(t, addr)} {
		_, _ = w.Write(request) // the refusal may come first
		w.wantClosed()
	}
}

func TestRFC6733_13_1_ServerCertificate(t *testing.T) {
	ca := tlstest.NewCA(t)
	foreign := tlstest.NewCA(t).Issue(t, testHost)
	foreign.CA = ca.File
	foreignFiles, err := tlsfiles.Load(foreign, nil)
	must(t, err)
	client := newTestNode(t, named("scscf.ims.test"), withTLS(ca.Files(t, "scscf.ims.test")))
	for _, c := range []struct {
		files      *tlsfiles.Files
		host, want string
	}{
		{foreignFiles, "127.0.0.1", "unknown authority"},
		{ca.Files(t, "other.ims.test"), "127.0.0.1", "must have the Origin-Host hss.ims.test"},
		{ca.Files(t, testHost), "localhost", "not localhost"},
	} {
		addr := listen(t, newTestNode(t, withTLS(c.files)), loopbackTLS)
		addr.Host = c.host
		_, err := client.Dial(t.Context(), addr)
		wantError(t, err, c.want)
	}
}

func TestListenExplainsItsFailure(t *testing.T) {
	n, addr := startNode(t)
	_, err := n.Listen(addr)
	wantError(t, err, addr.String()+": address already in use; stop the program")
	wantError(t, err, "QUINTET_DIAMETER_LISTEN")
	_, err = n.Listen(loopbackTLS)
	wantError(t, err, "needs a certificate")
	wantError(t, n.KeepConnected(loopbackTLS), "needs a certificate")
}

func TestDialGivesUpOnASilentServer(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	_, err := newTestNode(t).Dial(ctx, listenWire(t).addr)
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

func TestNewNodeRefusesABadConfig(t *testing.T) {
	for want, spoil := range map[string]option{
		"domain name":    named("my hss"),
		`""`:             func(c *Config) { c.ExtraRealms = []string{""} },
		"at least 6s":    func(c *Config) { c.Watchdog = 5 * time.Second },
		"no handler":     handler(nil),
		"negative":       func(c *Config) { c.MaxInFlight = -1 },
		"at most":        func(c *Config) { c.MaxMessageBytes = 16 << 20 },
		"are both AVP 1": func(c *Config) { c.Applications[0].Defs = []*Def{{Name: "Twin", Code: 1}} },
	} {
		t.Run(strings.Trim(want, `"`), func(t *testing.T) {
			cfg := testConfig()
			spoil(&cfg)
			_, err := NewNode(cfg)
			wantError(t, err, want)
		})
	}
}
