package store

import (
	"slices"
	"strings"
	"sync"

	"github.com/quintet-hss/quintet/internal/ims"
)

// maxCachedWildcardBytes limits the memory of a wildcardCache. Each wildcard counts with its length and
// wildcardOverhead, so there is room for about 50,000.
const (
	maxCachedWildcardBytes = 8 << 20
	wildcardOverhead       = 100
)

// wildcardCache remembers the names of wildcards that have matched, so that a load can ask for a wildcard's row
// together with the identity's own, and need not search for candidates first.
//
// No two wildcards overlap. So if a remembered wildcard matches an identity, and the load finds that it still
// exists, it is the right one. The cache is safe for concurrent use.
type wildcardCache struct {
	mu sync.RWMutex
	// byPrefix has the wildcards by the text before their expression, at most maxQuickCandidates for each.
	byPrefix map[string][]ims.IMPU
	// lengths are those that the keys of byPrefix have or had.
	lengths []int
	bytes   int
}

func textBeforeExpression(wildcard ims.IMPU) string {
	prefix, _, _ := strings.Cut(string(wildcard), "!")
	return prefix
}

// match returns a remembered wildcard that matches the identity. It returns "" if there is none, or if trying them
// would be costly.
func (c *wildcardCache) match(identity ims.IMPU) ims.IMPU {
	candidates := make([]ims.IMPU, 0, maxQuickCandidates)
	c.mu.RLock()
	for _, length := range c.lengths {
		if length <= len(identity) {
			candidates = append(candidates, c.byPrefix[string(identity[:length])]...)
		}
	}
	c.mu.RUnlock()
	return matchIfQuick(candidates, identity).wildcard
}

// add makes room by forgetting arbitrary wildcards.
func (c *wildcardCache) add(wildcard ims.IMPU) {
	prefix := textBeforeExpression(wildcard)
	c.mu.Lock()
	defer c.mu.Unlock()
	alike := c.byPrefix[prefix]
	if len(alike) == maxQuickCandidates || slices.Contains(alike, wildcard) {
		return
	}
	for other := range c.byPrefix {
		if c.bytes < maxCachedWildcardBytes {
			break
		}
		c.forgetPrefix(other)
	}
	if c.byPrefix == nil {
		c.byPrefix = map[string][]ims.IMPU{}
	}
	c.byPrefix[prefix] = append(c.byPrefix[prefix], wildcard)
	c.bytes += len(wildcard) + wildcardOverhead
	if !slices.Contains(c.lengths, len(prefix)) {
		c.lengths = append(c.lengths, len(prefix))
	}
}

// forget removes a wildcard, and the others with its prefix.
func (c *wildcardCache) forget(wildcard ims.IMPU) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.forgetPrefix(textBeforeExpression(wildcard))
}

func (c *wildcardCache) forgetPrefix(prefix string) {
	for _, wildcard := range c.byPrefix[prefix] {
		c.bytes -= len(wildcard) + wildcardOverhead
	}
	delete(c.byPrefix, prefix)
}
