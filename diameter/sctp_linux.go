package diameter

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"syscall"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"
)

// The sockets of package sctp block in system calls, which closing them does not always end. A
// one-to-one SCTP socket accepts, reads and writes as a TCP socket does (RFC 6458 4). So this file
// makes the socket and hands it to package net, and uses package sctp only for lists of addresses.

// diameterPayload is the payload protocol identifier of Diameter in the clear (RFC 6733 2.1.1).
const diameterPayload = 46

// listenSCTP listens on every host of addr. largest is the size of the largest message to be sent.
func listenSCTP(ctx context.Context, addr Address, largest int) (net.Listener, error) {
	local, err := resolveSCTP(ctx, addr.Host, addr.Port)
	if err != nil {
		return nil, err
	}
	everywhere := len(local.IPAddrs) == 0 || local.IPAddrs[0].IP.IsUnspecified()
	if !everywhere {
		return listenSCTPAt(local, largest)
	}
	// As with TCP, a wildcard stands for the addresses of both families, if the kernel has both.
	local.IPAddrs = []net.IPAddr{{IP: net.IPv6unspecified}}
	listener, err := listenSCTPAt(local, largest)
	if err == nil || errors.Is(err, unix.EADDRINUSE) {
		return listener, err
	}
	local.IPAddrs = []net.IPAddr{{IP: net.IPv4zero}}
	return listenSCTPAt(local, largest)
}

func listenSCTPAt(local *sctp.SCTPAddr, largest int) (net.Listener, error) {
	file, fd, err := newSCTPSocket(local.IPAddrs, largest)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	// The associations of a node that has just stopped may still hold the port.
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1); err != nil {
		return nil, os.NewSyscallError("setsockopt", err)
	}
	if err := passAddresses(fd, sctp.SCTP_SOCKOPT_BINDX_ADD, local); err != nil {
		return nil, os.NewSyscallError("bind", err)
	}
	if err := unix.Listen(fd, unix.SOMAXCONN); err != nil {
		return nil, os.NewSyscallError("listen", err)
	}
	listener, err := net.FileListener(file)
	if err != nil {
		return nil, err
	}
	local.Port = int(endpoints(listener.Addr())[0].Port())
	return &sctpListener{Listener: listener, local: local}, nil
}

type sctpListener struct {
	net.Listener
	local *sctp.SCTPAddr
}

func (l *sctpListener) Addr() net.Addr { return l.local }

func (l *sctpListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return newSCTPConn(conn)
}

// dialSCTP opens an association to the hosts of addr. The kernel tries them in turn.
func dialSCTP(ctx context.Context, addr Address, largest int) (net.Conn, error) {
	remote, err := resolveSCTP(ctx, cmp.Or(addr.Host, "127.0.0.1"), addr.Port)
	if err != nil {
		return nil, err
	}
	local, err := resolveSCTP(ctx, addr.Local, 0)
	if err != nil {
		return nil, err
	}
	file, fd, err := newSCTPSocket(slices.Concat(local.IPAddrs, remote.IPAddrs), largest)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if addr.Local != "" {
		if err := passAddresses(fd, sctp.SCTP_SOCKOPT_BINDX_ADD, local); err != nil {
			return nil, fmt.Errorf("%w; after local=, name addresses that this machine has", err)
		}
	}
	err = passAddresses(fd, sctp.SCTP_SOCKOPT_CONNECTX, remote)
	if err != nil && !errors.Is(err, unix.EINPROGRESS) {
		return nil, os.NewSyscallError("connect", err)
	}
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	if err := awaitAssociation(ctx, conn); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return newSCTPConn(conn)
}

// awaitAssociation waits until a socket that is connecting has succeeded or failed, or ctx ends.
func awaitAssociation(ctx context.Context, conn net.Conn) error {
	raw, err := conn.(syscall.Conn).SyscallConn()
	if err != nil {
		return err
	}
	stopWatching := context.AfterFunc(ctx, func() { _ = conn.Close() })
	var failure error
	err = raw.Write(func(fd uintptr) (done bool) {
		errno, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR)
		if errno != 0 {
			failure = os.NewSyscallError("connect", unix.Errno(errno))
			return true
		}
		_, notConnected := unix.Getpeername(int(fd))
		return notConnected == nil
	})
	inTime := stopWatching()
	if !inTime {
		return ctx.Err()
	}
	return cmp.Or(err, failure)
}

// newSCTPSocket makes a non-blocking socket of a family that can hold all the addresses. It returns
// the descriptor too, which is valid until the file is closed.
func newSCTPSocket(addresses []net.IPAddr, largest int) (*os.File, int, error) {
	family := unix.AF_INET
	for _, address := range addresses {
		if !isIPv4(address) {
			family = unix.AF_INET6
		}
	}
	fd, err := unix.Socket(family, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.IPPROTO_SCTP)
	if err != nil {
		return nil, 0, os.NewSyscallError("socket", err)
	}
	if err := setSCTPOptions(fd, family, largest); err != nil {
		_ = unix.Close(fd)
		return nil, 0, os.NewSyscallError("setsockopt", err)
	}
	return os.NewFile(uintptr(fd), "sctp"), fd, nil
}

// setSCTPOptions prepares a socket. The associations that a listener accepts inherit its options.
func setSCTPOptions(fd, family, largest int) error {
	if family == unix.AF_INET6 {
		if err := unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0); err != nil {
			return err
		}
	}
	// A message must fit into the send buffer whole. The kernel may grant less than we ask for.
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, largest); err != nil {
		return err
	}
	// Otherwise a short message would wait until the one before it is acknowledged.
	if err := unix.SetsockoptInt(fd, sctp.SOL_SCTP, sctp.SCTP_NODELAY, 1); err != nil {
		return err
	}
	// This is a struct sctp_sndrcvinfo (RFC 6458 5.3.2). The zeros choose stream 0 and ordered delivery.
	const payloadOffset = 8
	var defaults [32]byte
	binary.BigEndian.PutUint32(defaults[payloadOffset:], diameterPayload)
	return unix.SetsockoptString(fd, sctp.SOL_SCTP, sctp.SCTP_DEFAULT_SENT_PARAM, string(defaults[:]))
}

// passAddresses sets one of the options by which Linux implements sctp_bindx and sctp_connectx.
func passAddresses(fd, option int, addresses *sctp.SCTPAddr) error {
	return unix.SetsockoptString(fd, sctp.SOL_SCTP, option, string(addresses.ToRawSockAddrBuf()))
}

// newSCTPConn asks the kernel about an open association. If that fails, it closes conn.
func newSCTPConn(conn net.Conn) (net.Conn, error) {
	c := &sctpConn{Conn: conn}
	var bufferErr error
	raw, err := conn.(syscall.Conn).SyscallConn()
	if err == nil {
		err = raw.Control(func(fd uintptr) {
			association := sctp.NewSCTPConn(int(fd), nil)
			// The lists are nil if the association has already ended, or if they are too long for package sctp.
			c.local = cmp.Or(association.LocalAddr(), conn.LocalAddr())
			c.remote = cmp.Or(association.RemoteAddr(), conn.RemoteAddr())
			c.sendBuffer, bufferErr = unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUF)
		})
	}
	if err := cmp.Or(err, bufferErr); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return c, nil
}
