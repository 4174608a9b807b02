package diameter

import (
	"context"
	"crypto/tls"
	"net"

	"github.com/quintet-hss/quintet/internal/tlsfiles"
)

// DialSocket opens a connection on which no message has been sent yet, for a peer that has a codec of its own.
// Each Write must hold whole messages. A TLS connection is a *tls.Conn, whose handshake is still to come.
func DialSocket(ctx context.Context, addr Address, files *tlsfiles.Files) (net.Conn, error) {
	n := &Node{cfg: Config{TLS: files, MaxMessageBytes: defaultMaxMessageBytes}}
	if err := n.checkTransport(addr); err != nil {
		return nil, err
	}
	socket, err := n.dialSocket(ctx, addr)
	if err != nil {
		return nil, err
	}
	if addr.Transport == TLS {
		return tls.Client(socket, files.Client(addr.Host)), nil
	}
	return socket, nil
}

const defaultMaxMessageBytes = 1 << 20
