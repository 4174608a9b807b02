package quietconn_test

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/quietconn"
)

// pair returns the two ends of a connection, the first of them wrapped.
func pair(t *testing.T) (net.Conn, *net.TCPConn) {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	near, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	far, err := listener.AcceptTCP()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	return quietconn.Wrap(near), far
}

func TestBytesArriveWholeAndInOrder(t *testing.T) {
	near, far := pair(t)
	go func() {
		_, _ = io.CopyN(far, far, 16<<20)
		_ = far.Close()
	}()
	sent := make([]byte, 16<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	go func() { // the last pieces are more than a socket takes at once
		for rest, size := sent, 1; len(rest) > 0; size *= 2 {
			piece := rest[:min(size, len(rest))]
			if n, err := near.Write(piece); n != len(piece) || err != nil {
				t.Errorf("wrote %d of %d: %v", n, len(piece), err)
			}
			rest = rest[len(piece):]
		}
	}()
	if got, err := io.ReadAll(near); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("got back %d bytes that differ from the %d sent: %v", len(got), len(sent), err)
	}
}

func TestErrorsAreThoseOfASocket(t *testing.T) {
	for _, c := range []struct {
		name        string
		cause       func(near net.Conn, far *net.TCPConn) error
		read, write error
	}{
		{"deadline", func(near net.Conn, _ *net.TCPConn) error { return near.SetDeadline(time.Now()) }, os.ErrDeadlineExceeded, os.ErrDeadlineExceeded},
		{"closed", func(near net.Conn, _ *net.TCPConn) error { return near.Close() }, net.ErrClosed, net.ErrClosed},
		{"reset", func(_ net.Conn, far *net.TCPConn) error { return errors.Join(far.SetLinger(0), far.Close()) }, syscall.ECONNRESET, syscall.EPIPE},
	} {
		near, far := pair(t)
		failed := make(chan error)
		go func() {
			_, err := near.Read(make([]byte, 1))
			failed <- err
		}()
		if err := c.cause(near, far); err != nil {
			t.Fatal(err)
		}
		err := <-failed
		if op, ok := errors.AsType[*net.OpError](err); !ok || op.Op != "read" || !errors.Is(err, c.read) {
			t.Errorf("%s: reading: %v, want %v", c.name, err, c.read)
		}
		if n, err := near.Write([]byte{0}); n != 0 || !errors.Is(err, c.write) {
			t.Errorf("%s: wrote %d: %v, want %v", c.name, n, err, c.write)
		}
	}
}
