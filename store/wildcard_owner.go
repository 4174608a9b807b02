package store

import (
	"context"
	"slices"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/internal/postgres"
)

// CoveringWildcards returns, for each identity that a wildcard matches, that wildcard and its subscription.
func (r *reader) CoveringWildcards(ctx context.Context, identities []string) (map[string]OwnedIdentity, error) {
	identities = slices.DeleteFunc(slices.Clone(identities), func(identity string) bool {
		return postgres.ValidName(identity) == "" || ims.IMPU(identity).IsWildcard()
	})
	if len(identities) == 0 {
		return nil, nil
	}
	candidates, err := findCandidates(ctx, r.db, identities, nil)
	if err != nil {
		return nil, err
	}
	var matched []string
	var wildcards []Ref
	for identity, those := range candidates {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		wildcard := firstMatch(those, identity)
		if wildcard != "" {
			matched = append(matched, string(identity))
			wildcards = append(wildcards, Ref{Identity: string(wildcard)})
		}
	}
	if len(matched) == 0 {
		return nil, nil
	}
	owners, err := r.Resolve(ctx, wildcards)
	covering := map[string]OwnedIdentity{}
	for i, owner := range owners {
		if owner != "" { // The wildcard may have been deleted between the queries.
			covering[matched[i]] = OwnedIdentity{Identity: wildcards[i].Identity, Subscription: owner}
		}
	}
	return covering, err
}
