package provisioning

import (
	"context"
	"fmt"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// maxLookalikeChecks is how many of an edit's new identities are compared with those of others.
const maxLookalikeChecks = 10

// lookalikeWarnings warns if a committed edit has added an identity that differs from another subscription's only in
// letter case. SIP tells the two apart (RFC 3261 19.1.4), but people do not. A failure only costs the warning.
func (s *Service) lookalikeWarnings(ctx context.Context, a store.Applied) (warnings []string) {
	ctx, cancel := context.WithTimeout(ctx, rangeCheckTime)
	defer cancel()
	gained := GainedIdentities(a)
	for _, identity := range gained[:min(len(gained), maxLookalikeChecks)] {
		stem, _ := ims.SplitIdentity(identity)
		if strings.ToUpper(stem) == strings.ToLower(stem) {
			continue
		}
		like, err := s.store.IdentitiesLike(ctx, identity)
		if err != nil {
			break
		}
		for _, other := range like {
			if other.Subscription != a.Record.ID && strings.EqualFold(other.Identity, identity) {
				warnings = append(warnings, fmt.Sprintf("%s differs only in letter case from %s of subscription %s",
					identity, other.Identity, other.Subscription))
			}
		}
	}
	return warnings
}
