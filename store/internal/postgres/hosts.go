package postgres

import (
	"context"
	"net"
	"slices"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// lastHost is the host of a URL that last took a connection. It is tried first, or after a
// failover each new connection would wait for the dead primary, or find it woken and out of date.
type lastHost struct {
	atomic.Pointer[pgconn.FallbackConfig]
}

// goFirst adapts the configuration of one connection.
func (last *lastHost) goFirst(_ context.Context, config *pgx.ConnConfig) error {
	hosts := append([]*pgconn.FallbackConfig{{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig}}, config.Fallbacks...)
	if known := last.Load(); known != nil {
		i := max(0, slices.IndexFunc(hosts, func(h *pgconn.FallbackConfig) bool { return h.Host == known.Host && h.Port == known.Port }))
		hosts = slices.Concat(hosts[i:], hosts[:i])
	}
	config.Host, config.Port, config.TLSConfig, config.Fallbacks = hosts[0].Host, hosts[0].Port, hosts[0].TLSConfig, hosts[1:]

	// A connection knows only its address, not the name that led to it.
	lookUp, validate, names := config.LookupFunc, config.ValidateConnect, map[string]string{}
	config.LookupFunc = func(ctx context.Context, name string) ([]string, error) {
		addresses, err := lookUp(ctx, name)
		for _, address := range addresses {
			names[address] = name
		}
		return addresses, err
	}
	config.ValidateConnect = func(ctx context.Context, conn *pgconn.PgConn) (err error) {
		if validate != nil {
			err = validate(ctx, conn)
		}
		if address, ok := conn.Conn().RemoteAddr().(*net.TCPAddr); ok && err == nil {
			last.Store(&pgconn.FallbackConfig{Host: names[address.IP.String()], Port: uint16(address.Port)})
		}
		return err
	}
	return nil
}
