package s6a

import (
	"net/netip"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/eps"
	"github.com/quintet-hss/quintet/internal/ims"
)

// The values of PDN-GW-Allocation-Type (7.3.44).
const (
	staticPGW  = 0
	dynamicPGW = 1
)

// decodeActiveAPNs returns the gateways that a ULR reports (7.3.127).
func decodeActiveAPNs(r *diameter.Request) (all []eps.ActiveAPN) {
	for active := range r.All(activeAPN) {
		groups := []diameter.AVPs{active.Group()}
		for specific := range active.Group().All(specificAPNInfo) {
			groups = append(groups, specific.Group())
		}
		for _, group := range groups {
			if gateway := decodeGateway(group); gateway != nil {
				all = append(all, *gateway)
			}
		}
	}
	return all
}

// decodeGateway reads an APN and its gateway from a NOR or a group. It returns nil if no gateway is named.
func decodeGateway(avps diameter.AVPs) *eps.ActiveAPN {
	agent := avps.Group(mip6AgentInfo)
	host := agent.Group(mipHomeAgentHost)
	pgw := ims.PGW{Host: host.Text(diameter.DestinationHost), Realm: host.Text(diameter.DestinationRealm)}
	for address := range agent.All(mipHomeAgentAddress) {
		ip := address.Address()
		if ip.Is4() {
			pgw.IPv4 = &ip
		} else if ip.Is6() {
			pgw.IPv6 = &ip
		}
	}
	if pgw == (ims.PGW{}) {
		return nil
	}
	gateway := ims.Gateway{
		APN:     ims.APNName(avps.Text(serviceSelection)),
		PGW:     pgw,
		Network: avps.Text(tgpp.VisitedNetworkIdentifier),
	}
	return &eps.ActiveAPN{Gateway: gateway, ContextID: tgpp.Number(avps, contextIdentifier)}
}

// addGatewayOf adds the static gateway of an APN, or else the one that an MME has chosen, if there is either.
func addGatewayOf(b *diameter.Builder, apn *ims.APN, chosen []ims.Gateway) {
	if apn.PGW != nil {
		addGateway(b, ims.Gateway{PGW: *apn.PGW})
		b.Uint32(pdnGWAllocationType, staticPGW)
		return
	}
	for _, gateway := range chosen {
		if gateway.APN == apn.Name.Canonical() {
			addGateway(b, gateway)
			b.Uint32(pdnGWAllocationType, dynamicPGW)
		}
	}
}

// addWildcardGateways adds the gateways of the APNs that the profile allows only by its wildcard (7.3.82).
func addWildcardGateways(b *diameter.Builder, data *eps.Data) {
	for _, gateway := range data.Gateways {
		if data.Profile.APN(gateway.APN) == nil {
			b.Group(specificAPNInfo, func() {
				b.Text(serviceSelection, string(gateway.APN))
				addGateway(b, gateway)
			})
		}
	}
}

func addGateway(b *diameter.Builder, gateway ims.Gateway) {
	pgw := gateway.PGW
	b.Group(mip6AgentInfo, func() {
		for _, address := range []*netip.Addr{pgw.IPv4, pgw.IPv6} {
			if address != nil {
				b.Address(mipHomeAgentAddress, *address)
			}
		}
		if pgw.Host != "" {
			b.Group(mipHomeAgentHost, func() {
				b.Text(diameter.DestinationRealm, pgw.Realm)
				b.Text(diameter.DestinationHost, pgw.Host)
			})
		}
	})
	tgpp.AddText(b, tgpp.VisitedNetworkIdentifier, gateway.Network)
}
