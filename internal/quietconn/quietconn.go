// Package quietconn reads and writes sockets without waking the Go runtime's monitor thread.
//
// The first system call after an idle moment wakes that thread, which then polls every 20 µs in
// case the call blocks. A request at a quiet node has three such moments, and the polling takes a
// quarter of its time. Calls on a non-blocking socket cannot block, so the runtime need not know.
package quietconn

import (
	"errors"
	"io"
	"net"
	"os"
	"syscall"
)

// The monitor also preempts goroutines. So that a peer that never pauses cannot keep it asleep,
// one read in every allowance is an ordinary one. A read counts as its bytes and readCost more.
const allowance, readCost = 64 << 10, 1 << 10

type conn struct {
	net.Conn
	raw   syscall.RawConn
	spent int
}

// Wrap returns a connection for one reader and one writer at a time. It leaves alone what is not
// a TCP or Unix socket.
func Wrap(socket net.Conn) net.Conn {
	switch socket.(type) {
	case *net.TCPConn, *net.UnixConn:
		if raw, err := socket.(syscall.Conn).SyscallConn(); err == nil {
			return &conn{Conn: socket, raw: raw}
		}
	}
	return socket
}

func (c *conn) Read(p []byte) (int, error) {
	if c.spent >= allowance || len(p) == 0 {
		c.spent = 0
		return c.Conn.Read(p)
	}
	var n int
	var failure error
	err := c.raw.Read(func(fd uintptr) bool {
		n, failure = read(int(fd), p)
		return !errors.Is(failure, syscall.EAGAIN)
	})
	switch {
	case err != nil, errors.Is(failure, syscall.EINTR):
		return c.Conn.Read(p) // which words a time-out or a closed socket as usual
	case failure != nil:
		local := c.LocalAddr()
		return 0, &net.OpError{Op: "read", Net: local.Network(), Source: local, Addr: c.RemoteAddr(), Err: os.NewSyscallError("read", failure)}
	case n == 0:
		return 0, io.EOF
	}
	c.spent += n + readCost
	return n, nil
}

// Write leaves what the socket does not take at once, and any error, to an ordinary write.
func (c *conn) Write(p []byte) (int, error) {
	var n int
	_ = c.raw.Write(func(fd uintptr) bool {
		if written, err := write(int(fd), p); err == nil {
			n = written
		}
		return true
	})
	if n == len(p) {
		return n, nil
	}
	rest, err := c.Conn.Write(p[n:])
	return n + rest, err
}
