package store

import (
	"slices"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/sh"
)

// needingAll returns so many groups, each of which needs all of an identity's documents.
func needingAll(count, documents int) (groups []*group) {
	for range count {
		g := &group{needs: sh.Needs{Documents: []sh.DocumentName{{Identity: "sip:alice@ims.example.org"}}}}
		g.sub = &ims.Subscription{}
		g.sub.State.Documents = documents
		groups = append(groups, g)
	}
	return groups
}

func TestAFetchIsLimitedAndNoKindOfReaderCrowdsTheOtherOut(t *testing.T) {
	bulky, small := needingAll(1000, 32), needingAll(1000, 1)
	for name, c := range map[string]struct{ waiting, chosen, rest []*group }{
		"bulky first": {
			waiting: slices.Concat(bulky, small),
			chosen:  slices.Concat(bulky[:4], small[:128]),
			rest:    slices.Concat(bulky[4:], small[128:]),
		},
		"small first": {
			waiting: slices.Concat(small, bulky),
			chosen:  slices.Concat(small[:128], bulky[:4]),
			rest:    slices.Concat(small[128:], bulky[4:]),
		},
	} {
		chosen, rest := chooseFetch(c.waiting)
		if !slices.Equal(chosen, c.chosen) || !slices.Equal(rest, c.rest) {
			t.Errorf("%s: %d groups were chosen and %d left, or they are the wrong ones", name, len(chosen), len(rest))
		}
	}
}
