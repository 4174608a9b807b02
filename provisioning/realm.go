package provisioning

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// simDomain ends the domain that a SIM derives from its IMSI (TS 23.003 13.2).
const simDomain = ".3gppnetwork.org"

// RealmWarnings warns of each of the realms that no node serves. It returns nothing if no node is known, or if
// the nodes cannot be read, because a warning is not worth failing a change for.
func (s *Service) RealmWarnings(ctx context.Context, realms ...string) (warnings []string) {
	if len(realms) == 0 {
		return nil
	}
	nodes, err := telemetry.New(s.store).Nodes(ctx)
	if err != nil || len(nodes) == 0 {
		return nil
	}
	var served []string
	for _, node := range nodes {
		if len(node.Realms) == 0 {
			return nil // A node of an older release does not report its realms, and may serve any.
		}
		for _, realm := range node.Realms {
			served = append(served, strings.ToLower(realm))
		}
	}
	slices.Sort(served)
	served = slices.Compact(served)
	for _, realm := range realms {
		if slices.Contains(served, strings.ToLower(realm)) {
			continue
		}
		remedy := "check its spelling"
		if strings.EqualFold(realm, s.Builder.Realm) {
			remedy = "set QUINTET_REALM as the nodes have it"
		}
		warnings = append(warnings, fmt.Sprintf(
			"no node serves the realm %s, only %s: %s, or add it to the nodes' QUINTET_EXTRA_REALMS",
			realm, strings.Join(served, ", "), remedy))
	}
	return warnings
}

// newRealms lists the realms of the IMPIs that sub has and old lacks. old may be nil. A SIM's own domain is left
// out unless it is the configured realm, since it follows from the IMSI and nobody chose it.
func (s *Service) newRealms(old *store.Record, sub *ims.Subscription) (realms []string) {
	for _, private := range sub.Privates {
		realm := private.IMPI.Realm()
		isNew := old == nil || old.Private(private.IMPI) == nil
		derived := strings.HasSuffix(realm, simDomain) && !strings.EqualFold(realm, s.Builder.Realm)
		if isNew && !derived && realm != "" && !slices.Contains(realms, realm) {
			realms = append(realms, realm)
		}
	}
	return realms
}
