package postgres

import (
	"net"
	"strconv"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Member is one host of a database URL.
type Member struct {
	// Address is its host and port, as the URL has them.
	Address string
	// Config reaches this host alone, whether it is a primary or a standby.
	Config *pgxpool.Config
}

// Members returns the hosts of a pool's configuration, in the order of the URL.
func Members(all *pgxpool.Config) []Member {
	conn := all.Copy().ConnConfig
	first := &pgconn.FallbackConfig{Host: conn.Host, Port: conn.Port, TLSConfig: conn.TLSConfig}
	var members []Member
	byAddress := map[string]*pgxpool.Config{}
	for _, attempt := range append([]*pgconn.FallbackConfig{first}, conn.Fallbacks...) {
		address := net.JoinHostPort(attempt.Host, strconv.Itoa(int(attempt.Port)))
		// With sslmode=prefer or allow, pgx lists each host twice: with TLS and without.
		if config, ok := byAddress[address]; ok {
			config.ConnConfig.Fallbacks = append(config.ConnConfig.Fallbacks, attempt)
			continue
		}
		config := all.Copy()
		config.BeforeConnect = nil
		config.ConnConfig.ValidateConnect = nil
		config.ConnConfig.Host = attempt.Host
		config.ConnConfig.Port = attempt.Port
		config.ConnConfig.TLSConfig = attempt.TLSConfig
		config.ConnConfig.Fallbacks = nil
		byAddress[address] = config
		members = append(members, Member{Address: address, Config: config})
	}
	return members
}
