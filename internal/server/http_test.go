package server

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/test/tlstest"
	"github.com/quintet-hss/quintet/internal/tlsfiles"
)

const wholeRequest = "GET / HTTP/1.1\r\nHost: hss\r\n\r\n"

var readBody = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	if _, err := io.Copy(io.Discard, r.Body); err != nil {
		w.WriteHeader(http.StatusRequestTimeout)
	}
})

// pipes is a listener in memory. On it the real time limits pass at once, under synctest's clock,
// and an address beyond loopback opens no port.
type pipes struct {
	ip     string
	conns  chan net.Conn
	closed sync.Once
	log    bytes.Buffer
}

func (p *pipes) Addr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(p.ip), Port: 8080} }

func (p *pipes) Accept() (net.Conn, error) {
	if conn, ok := <-p.conns; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (p *pipes) Close() error {
	p.closed.Do(func() { close(p.conns) })
	return nil
}

func servePipes(t *testing.T, ip string, files *tlsfiles.Files) *pipes {
	p := &pipes{ip: ip, conns: make(chan net.Conn, 1)}
	srv := &frontEnd{log: slog.New(slog.NewTextHandler(&p.log, nil))}
	srv.serveHTTP(p, files, readBody)
	stopWithTest(t, srv)
	return p
}

func stopWithTest(t *testing.T, srv *frontEnd) {
	t.Cleanup(func() {
		_ = srv.web.Close()
		srv.tasks.Wait()
	})
}

// send opens a connection and writes text to it.
func (p *pipes) send(t *testing.T, text string) net.Conn {
	client, server := net.Pipe()
	t.Cleanup(func() { _ = client.Close() })
	p.conns <- server
	go func() { _, _ = io.WriteString(client, text) }()
	return client
}

func wantStatus(t *testing.T, conn net.Conn, want int) {
	t.Helper()
	answer, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer answer.Body.Close()
	if answer.StatusCode != want {
		t.Errorf("got status %d, want %d", answer.StatusCode, want)
	}
}

func TestLimitsOfHTTPTime(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"":                          10 * time.Second,
		"GET / HTTP/1.1\r\nHost: h": 10 * time.Second,
		"PUT / HTTP/1.1\r\nHost: hss\r\nContent-Length: 9\r\n\r\nhalf": 30 * time.Second,
		wholeRequest: time.Minute,
	} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			conn := servePipes(t, "127.0.0.1", nil).send(t, text)
			_ = conn.SetReadDeadline(began.Add(time.Hour))
			if _, err := io.ReadAll(conn); err != nil || time.Since(began) != want {
				t.Errorf("after %q the connection ended in %v (%v), want %v", text, time.Since(began), err, want)
			}
		})
	}
}

func TestLimitOfHTTPHeaders(t *testing.T) {
	// net/http allows itself a buffer or two more.
	for size, want := range map[int]int{63 << 10: http.StatusOK, 73 << 10: http.StatusRequestHeaderFieldsTooLarge} {
		request := "GET / HTTP/1.1\r\nHost: hss\r\nCookie: " + strings.Repeat("x", size) + "\r\n\r\n"
		conn := servePipes(t, "127.0.0.1", nil).send(t, request)
		wantStatus(t, conn, want)
	}
}

func TestLimitOfHTTPConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := servePipes(t, "127.0.0.1", nil)
		began := time.Now()
		var last net.Conn
		for range 1024 {
			last = p.send(t, wholeRequest)
			wantStatus(t, last, http.StatusOK)
		}
		waited := time.Since(began)
		if waited != 0 {
			t.Errorf("connections within the limit waited for %v", waited)
		}
		extra := p.send(t, wholeRequest)
		_ = extra.SetReadDeadline(began.Add(time.Second))
		if _, err := extra.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("a connection over the limit did not wait: %v", err)
		}
		_ = last.Close()
		_ = extra.SetReadDeadline(began.Add(2 * time.Second))
		wantStatus(t, extra, http.StatusOK)
	})
}

func TestPlainHTTPBeyondLoopbackIsWarnedOf(t *testing.T) {
	for _, c := range []struct {
		ip     string
		files  *tlsfiles.Files
		warned bool
	}{
		{"127.0.0.1", nil, false}, {"::1", nil, false}, {"::", nil, true}, {"192.0.2.1", nil, true},
		{"192.0.2.1", tlstest.NewCA(t).Files(t, "hss"), false},
	} {
		log := servePipes(t, c.ip, c.files).log.String()
		if strings.Contains(log, "beyond loopback without TLS") != c.warned {
			t.Errorf("%s, TLS %t: the log is %q", c.ip, c.files != nil, log)
		}
	}
}

func TestHTTPSCertificateIsReloaded(t *testing.T) {
	ca := tlstest.NewCA(t)
	paths := ca.Issue(t, "old.test")
	renewed := ca.Issue(t, "renewed.test")
	srv := &frontEnd{
		log:      slog.New(slog.DiscardHandler),
		settings: &settings.Settings{HTTPListen: "127.0.0.1:0", HTTPTLSCert: paths.Cert, HTTPTLSKey: paths.Key},
	}
	if err := srv.startHTTP(readBody); err != nil {
		t.Fatal(err)
	}
	stopWithTest(t, srv)
	wantName := func(name string) {
		t.Helper()
		address := strings.TrimPrefix(srv.HTTP, "https://")
		conn, err := tls.Dial("tcp", address, &tls.Config{RootCAs: ca.Pool, ServerName: name})
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_, _ = io.WriteString(conn, wholeRequest)
		wantStatus(t, conn, http.StatusOK)
	}
	wantName("old.test")
	if err := errors.Join(os.Rename(renewed.Cert, paths.Cert), os.Rename(renewed.Key, paths.Key)); err != nil {
		t.Fatal(err)
	}
	wantName("renewed.test")
}
