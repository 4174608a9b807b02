package provisioning

import (
	"context"
	"fmt"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// rangeCheckTime limits how long a committed change waits for its warnings about ranges.
const rangeCheckTime = 2 * time.Second

// GainedIdentities lists the public identities that an edit has added to its subscription.
func GainedIdentities(a store.Applied) (gained []string) {
	if a.Record == nil || a.Err != nil || a.Effect == store.Unchanged {
		return nil
	}
	had := map[ims.IMPU]bool{}
	if a.Before != nil {
		for _, public := range a.Before.Publics() {
			had[public.IMPU] = true
		}
	}
	for _, public := range a.Record.Publics() {
		if !had[public.IMPU] {
			gained = append(gained, string(public.IMPU))
		}
	}
	return gained
}

// RangeWarnings warns of each range of another subscription from which an edit has taken identities. covering is
// the result of [store.Store.CoveringWildcards] for at least the edit's [GainedIdentities].
func RangeWarnings(a store.Applied, covering map[string]store.OwnedIdentity) (warnings []string) {
	if len(covering) == 0 {
		return nil
	}
	var ranges []store.OwnedIdentity
	taken := map[store.OwnedIdentity][]string{}
	for _, identity := range GainedIdentities(a) {
		wildcard, covered := covering[identity]
		if !covered || wildcard.Subscription == a.Record.ID {
			continue
		}
		if taken[wildcard] == nil {
			ranges = append(ranges, wildcard)
		}
		taken[wildcard] = append(taken[wildcard], identity)
	}
	for _, wildcard := range ranges {
		warnings = append(warnings, fmt.Sprintf("the range %s of subscription %s loses the calls to %s",
			wildcard.Identity, wildcard.Subscription, enumerate(taken[wildcard])))
	}
	return warnings
}

// rangeWarnings is RangeWarnings for one edit that is committed. A failure can no longer undo the change, and so
// becomes a warning too.
func (s *Service) rangeWarnings(ctx context.Context, a store.Applied) []string {
	ctx, cancel := context.WithTimeout(ctx, rangeCheckTime)
	defer cancel()
	covering, err := s.store.CoveringWildcards(ctx, GainedIdentities(a))
	if err != nil {
		return []string{"the new identities could not be compared with the ranges of other subscriptions"}
	}
	return RangeWarnings(a, covering)
}
