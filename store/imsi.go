package store

import (
	"context"
	"slices"
)

// dropTakenIMSIs removes the implied IMSIs that another subscription has. Two IMPIs that differ in the length of
// the MNC imply the same IMSI, and documents that state no IMSI must not conflict over one.
func (tx *Tx) dropTakenIMSIs(ctx context.Context, writes []*write) error {
	var implied []Ref
	for _, w := range writes {
		for _, imsi := range w.sub.ImpliedIMSIs {
			implied = append(implied, Ref{Identity: imsi.Identity()})
		}
	}
	if len(implied) == 0 {
		return nil
	}
	owners, err := tx.Resolve(ctx, implied)
	if err != nil {
		return err
	}
	taken := map[string]bool{}
	for i, owner := range owners {
		taken[implied[i].Identity] = owner != ""
	}
	for _, w := range writes {
		for _, p := range w.sub.Privates {
			if p.AKA != nil && !slices.Contains(w.sub.ImpliedIMSIs, p.AKA.IMSI) {
				taken[p.AKA.IMSI.Identity()] = true
			}
		}
	}
	for _, w := range writes {
		for _, imsi := range w.sub.ImpliedIMSIs {
			name := imsi.Identity()
			wasOwn := w.before != nil && w.before.PrivateOnCard(name) != nil
			if taken[name] && !wasOwn {
				w.sub.PrivateOnCard(name).AKA.IMSI = ""
				w.data = encode(w.sub)
			}
			taken[name] = true
		}
	}
	return nil
}
