package ims

import (
	"regexp"
	"strings"
	"sync"
)

const (
	// maxCachedSteps limits the memory of the compiled expressions that a process keeps.
	maxCachedSteps = 250_000
	// entrySteps is what an expression counts towards maxCachedSteps besides its own steps.
	entrySteps = 10
)

// expressions keeps the compiled expressions of wildcards, because compiling costs far more than a typical
// match. Wildcards that differ only in their fixed text share one entry.
var expressions expressionCache

// expressionCache is safe for concurrent use.
type expressionCache struct {
	mu      sync.RWMutex
	entries map[string]*compiledExpression
	steps   int // the sum over the entries, each with entrySteps added
}

type compiledExpression struct {
	whole *regexp.Regexp // nil if the expression is invalid
	steps int
}

// get returns nil unless the expression is in the cache.
func (c *expressionCache) get(expression string) *compiledExpression {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.entries[expression]
}

func (c *expressionCache) getOrCompile(expression string) *compiledExpression {
	compiled := c.get(expression)
	if compiled != nil {
		return compiled
	}
	compiled = &compiledExpression{}
	if program, err := IMPU("!" + expression + "!").compile(); err == nil {
		compiled.steps = len(program.Inst)
		compiled.whole, _ = regexp.CompilePOSIX("^" + group(expression) + "$")
	}
	c.add(expression, compiled)
	return compiled
}

// add makes room by evicting arbitrary entries. Look-ups try the same expressions in the same order again and
// again. If those did not all fit, evicting the least recently used would make every one of them a miss.
func (c *expressionCache) add(expression string, compiled *compiledExpression) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries[expression] != nil {
		return
	}
	c.steps += compiled.steps + entrySteps
	for other, evicted := range c.entries {
		if c.steps <= maxCachedSteps {
			break
		}
		delete(c.entries, other)
		c.steps -= evicted.steps + entrySteps
	}
	if c.entries == nil {
		c.entries = map[string]*compiledExpression{}
	}
	c.entries[strings.Clone(expression)] = compiled
}

// Matches reports whether i is a wildcard that covers the whole of the distinct identity.
func (i IMPU) Matches(distinct IMPU) bool {
	expression, middle, ok := i.cutLiterals(distinct)
	if !ok {
		return false
	}
	whole := expressions.getOrCompile(expression).whole
	return whole != nil && whole.MatchString(middle)
}

// MatchCost returns the most steps that [IMPU.Matches] takes for the identity. compiled is false if Matches
// would have to compile the expression first, and the cost is then unknown.
func (i IMPU) MatchCost(distinct IMPU) (steps int, compiled bool) {
	expression, middle, ok := i.cutLiterals(distinct)
	if !ok {
		return 0, true
	}
	cached := expressions.get(expression)
	if cached == nil {
		return 0, false
	}
	return cached.steps * (len(middle) + 1), true
}

// cutLiterals returns the wildcard's expression, and the part of the identity that the expression must match.
// ok is false if i is no wildcard, or if the identity lacks the wildcard's fixed text.
func (i IMPU) cutLiterals(distinct IMPU) (expression, middle string, ok bool) {
	if !i.IsWildcard() {
		return "", "", false
	}
	before, expression, after := i.wildcardParts()
	rest, begins := strings.CutPrefix(string(distinct), before)
	middle, ends := strings.CutSuffix(rest, after)
	return expression, middle, begins && ends
}

// WildcardMatch says that a wildcard covers a distinct identity.
type WildcardMatch struct{ Wildcard, Identity IMPU }
