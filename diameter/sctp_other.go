//go:build !linux

package diameter

import (
	"context"
	"errors"
	"fmt"
	"net"
)

var errNoSCTP = fmt.Errorf("%w: SCTP needs Linux; use tcp://", errors.ErrUnsupported)

func listenSCTP(context.Context, Address, int) (net.Listener, error) { return nil, errNoSCTP }

func dialSCTP(context.Context, Address, int) (net.Conn, error) { return nil, errNoSCTP }
