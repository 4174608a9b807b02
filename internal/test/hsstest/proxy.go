package hsstest

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// Proxy passes TCP connections on to a server of the test's own, until the test ends.
type Proxy struct {
	// Address is where it listens, as host:port.
	Address string

	target   string
	database bool
	delay    atomic.Int64
	trap     atomic.Pointer[commitTrap]

	mu       sync.Mutex
	links    map[net.Conn]context.CancelFunc
	sessions []string      // the application_name of each session that a database's client has begun
	resumed  chan struct{} // nil unless it is stalled
}

// NewProxy starts a proxy to target, which is host:port.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	return startProxy(t, &Proxy{target: target})
}

func startProxy(t testing.TB, p *Proxy) *Proxy {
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
	p.Address = listener.Addr().String()
	p.links = map[net.Conn]context.CancelFunc{}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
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
	p := startProxy(t, &Proxy{target: u.Host, database: true})
	u.Host = p.Address
	return p, u.String()
}

// Sessions returns the application_name of each session that has been begun through a database's proxy,
// even if the proxy has held it back.
func (p *Proxy) Sessions() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.sessions)
}

// sessionRecorder notes the application_name in the StartupMessages that are written to it.
type sessionRecorder struct{ proxy *Proxy }

func (r sessionRecorder) Write(data []byte) (int, error) {
	_, rest, found := bytes.Cut(data, []byte("\x00application_name\x00"))
	if found {
		name, _, _ := bytes.Cut(rest, []byte{0})
		r.proxy.mu.Lock()
		defer r.proxy.mu.Unlock()
		r.proxy.sessions = append(r.proxy.sessions, string(name))
	}
	return len(data), nil
}

// Delay holds back all bytes, in each direction, for this long.
func (p *Proxy) Delay(d time.Duration) { p.delay.Store(int64(d)) }

// Cut closes the connections that are open, and returns their number. Bytes on their way are lost.
func (p *Proxy) Cut() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	for near, end := range p.links {
		end()
		_ = near.Close()
	}
	return len(p.links)
}

// Stall holds back all bytes, those of new connections too, until resume is called. Then they
// arrive, even if their sender has hung up since.
func (p *Proxy) Stall() (resume func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	resumed := make(chan struct{})
	p.resumed = resumed
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.resumed = nil
		close(resumed)
	}
}

func (p *Proxy) awaitResume(ctx context.Context) {
	p.mu.Lock()
	resumed := p.resumed
	p.mu.Unlock()
	if resumed != nil {
		select {
		case <-resumed:
		case <-ctx.Done():
		}
	}
}

// track makes a connection known to Cut, until forget is called.
func (p *Proxy) track(near net.Conn, end context.CancelFunc) (forget func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.links[near] = end
	return func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.links, near)
	}
}

func (p *Proxy) serve(ctx context.Context, near net.Conn) {
	defer near.Close()
	far, err := net.Dial("tcp", p.target)
	if err != nil {
		return
	}
	defer far.Close()
	ctx, end := context.WithCancel(ctx)
	defer end()
	forget := p.track(near, end)
	defer forget()
	toServer := io.Writer(far)
	toClient := io.Writer(near)
	if p.database {
		toServer, toClient = watchCommits(&p.trap, far, near)
	}
	go p.copy(ctx, end, toServer, io.TeeReader(near, sessionRecorder{p}))
	go p.copy(ctx, end, toClient, far)
	<-ctx.Done()
}

// copy passes on one direction of a connection. It reads in a goroutine of its own, so that the
// delays of successive chunks overlap, as on a long line, and do not add up.
func (p *Proxy) copy(ctx context.Context, end func(), to io.Writer, from io.Reader) {
	defer end()
	type chunk struct {
		data []byte
		due  time.Time
	}
	chunks := make(chan chunk, 64)
	go func() {
		defer close(chunks)
		buffer := make([]byte, 64<<10)
		for {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			due := time.Now().Add(time.Duration(p.delay.Load()))
			select {
			case chunks <- chunk{data: bytes.Clone(buffer[:n]), due: due}:
			case <-ctx.Done():
				return
			}
		}
	}()
	for c := range chunks {
		time.Sleep(time.Until(c.due))
		p.awaitResume(ctx)
		if ctx.Err() != nil {
			return
		}
		if _, err := to.Write(c.data); err != nil {
			return
		}
	}
}
