package main

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/provisioning/document"
)

// addLTE shows a subscription's LTE service. Every SIM has that service, also where the operator has no LTE core.
// So nothing is shown until something about it was provisioned, or the SIM has attached.
func (f *facts) addLTE(doc *document.Document) {
	eps := doc.EPS
	if eps == nil || *doc.IMSEnabled && eps.IsDefault() && eps.MME == "" && eps.IMEI == "" {
		return
	}
	*f = append(*f, []string{"", ""})
	state := "not attached"
	if !*eps.Enabled {
		state = "disabled"
	} else if eps.MME != "" {
		state = "attached since " + eps.AttachedAt.Format(time.RFC3339)
	}
	f.add("LTE", state, "EPS profile "+string(eps.Profile))
	f.add("MME", eps.MME)
	f.add("IMEI", eps.IMEI)
	for _, apn := range slices.Sorted(maps.Keys(eps.StaticAddresses)) {
		f.add("Static address", strings.Join(eps.StaticAddresses[apn], " and ")+" in "+string(apn))
	}
	if !slices.Contains(eps.Roaming, document.AnyPLMN) {
		f.add("LTE networks", append([]string{"home"}, eps.Roaming...)...)
	}
	f.add("Forbidden access", eps.AccessRestrictions...)
}
