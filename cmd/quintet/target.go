package main

import (
	"net/netip"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/settings"
)

// targetAddresses returns those given with --address, or else where the settings make a node on
// this machine listen.
func targetAddresses(s *settings.Settings, given ...string) ([]diameter.Address, error) {
	refuse := func(err error) error { return command.Usagef("--address: %w", err) }
	if len(given) == 0 || len(given) == 1 && given[0] == "" {
		if len(s.DiameterListen) == 0 {
			return nil, command.Usagef("the settings name no address to listen at; say where the HSS is with --address")
		}
		given = s.DiameterListen[:1]
		refuse = func(err error) error { return s.Invalid("diameter-listen", err) }
	}
	var addresses []diameter.Address
	for _, text := range given {
		address, err := diameter.ParseAddress(text)
		if err != nil {
			return nil, refuse(err)
		}
		ip, _ := netip.ParseAddr(address.Host)
		switch {
		case address.Host == "" || ip == netip.IPv4Unspecified():
			address.Host = "127.0.0.1"
		case ip == netip.IPv6Unspecified():
			address.Host = netip.IPv6Loopback().String()
		}
		addresses = append(addresses, address)
	}
	return addresses, nil
}
