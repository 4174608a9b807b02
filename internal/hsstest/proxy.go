package hsstest

import (
	"bytes"
	"context"
	"net"
	"net/url"
	"sync/atomic"
	"testing"
	"time"
)

// Proxy passes TCP connections on to a server of the test's own, until the test ends.
type Proxy struct {
	// Address is where it listens, as host:port.
	Address string

	target string
	delay  atomic.Int64
}

// NewProxy starts a proxy to target, which is host:port.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(context.Background())
	t.Cleanup(func() {
		stop()
		_ = listener.Close()
	})
	p := &Proxy{Address: listener.Addr().String(), target: target}
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			go p.serve(ctx, near)
		}
	}()
	return p
}

// ProxyDatabase starts a proxy to a database that listens on TCP, and returns the URL through it.
func ProxyDatabase(t testing.TB, databaseURL string) (*Proxy, string) {
	t.Helper()
	u, err := url.Parse(databaseURL)
	if err != nil {
		t.Fatal(err)
	}
	p := NewProxy(t, u.Host)
	u.Host = p.Address
	return p, u.String()
}

// Delay holds back all bytes, in each direction, for this long.
func (p *Proxy) Delay(d time.Duration) { p.delay.Store(int64(d)) }

func (p *Proxy) serve(ctx context.Context, near net.Conn) {
	defer near.Close()
	far, err := net.Dial("tcp", p.target)
	if err != nil {
		return
	}
	defer far.Close()
	ctx, end := context.WithCancel(ctx)
	defer end()
	go p.copy(ctx, end, far, near)
	go p.copy(ctx, end, near, far)
	<-ctx.Done()
}

func (p *Proxy) copy(ctx context.Context, end func(), to, from net.Conn) {
	defer end()
	type chunk struct {
		data []byte
		due  time.Time
	}
	chunks := make(chan chunk, 64)
	go func() {
		defer close(chunks)
		buffer := make([]byte, 64<<10)
		for n, err := from.Read(buffer); err == nil; n, err = from.Read(buffer) {
			select {
			case chunks <- chunk{bytes.Clone(buffer[:n]), time.Now().Add(time.Duration(p.delay.Load()))}:
			case <-ctx.Done():
				return
			}
		}
	}()
	for c := range chunks {
		time.Sleep(time.Until(c.due))
		if _, err := to.Write(c.data); err != nil {
			return
		}
	}
}
