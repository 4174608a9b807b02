package postgres

import (
	"context"
	"net"
	"slices"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// lastHost remembers which of a URL's hosts last accepted a connection, so that it can be tried first. pgx
// tries hosts in the URL's order. After a failover, each new connection would wait for the dead primary to
// time out, or would reach it after it has come back with outdated data.
type lastHost struct {
	atomic.Pointer[pgconn.FallbackConfig]
}

// goFirst is a pool's BeforeConnect hook. It moves the remembered host to the front of the connection's
// hosts, and arranges to remember the host that accepts the connection.
func (last *lastHost) goFirst(_ context.Context, config *pgx.ConnConfig) error {
	first := &pgconn.FallbackConfig{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig}
	hosts := append([]*pgconn.FallbackConfig{first}, config.Fallbacks...)
	known := last.Load()
	if known != nil {
		isKnown := func(h *pgconn.FallbackConfig) bool { return h.Host == known.Host && h.Port == known.Port }
		i := max(0, slices.IndexFunc(hosts, isKnown))
		hosts = slices.Concat(hosts[i:], hosts[:i])
	}
	config.Host = hosts[0].Host
	config.Port = hosts[0].Port
	config.TLSConfig = hosts[0].TLSConfig
	config.Fallbacks = hosts[1:]

	// A connection knows its IP address, but not the host name that led to it. So the names are noted as
	// they are resolved.
	lookUp := config.LookupFunc
	validate := config.ValidateConnect
	names := map[string]string{}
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
		address, isTCP := conn.Conn().RemoteAddr().(*net.TCPAddr)
		if isTCP && err == nil {
			last.Store(&pgconn.FallbackConfig{Host: names[address.IP.String()], Port: uint16(address.Port)})
		}
		return err
	}
	return nil
}
