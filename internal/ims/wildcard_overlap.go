package ims

import (
	"context"
	"errors"
	"regexp/syntax"
)

const (
	// OverlapBudget is how many steps an [OverlapCheck] may take in all.
	OverlapBudget = 100_000_000
	// stepsToCompile is what compiling one instruction counts towards the budget.
	stepsToCompile = 25
	// uninterruptedSteps is how many steps a check takes before it begins to heed its context. A check that
	// needs fewer is not to blame if its request runs out of time.
	uninterruptedSteps = 1_000_000
	// maxAutomata is how many compiled wildcards a check keeps, which limits its memory to about 10 MB.
	maxAutomata = 2 * maxWildcards
)

// ErrOverlapBudget says that an [OverlapCheck] has used up its budget.
var ErrOverlapBudget = errors.New("the check for overlaps takes too many steps")

// OverlapCheck compares wildcards, within one budget of work for all its comparisons. The zero value is
// ready for use.
type OverlapCheck struct {
	// NoBudget lets the check take any number of steps, so that only its context ends it.
	NoBudget bool

	steps    int
	automata map[IMPU]*automaton
}

// automaton is a compiled wildcard.
type automaton struct {
	start  uint32
	states []automatonState
}

// automatonState is one instruction of a regular expression program.
type automatonState struct {
	free    []uint32 // the states that follow without a character being read
	reads   asciiSet // the characters that lead to next
	next    uint32
	matched bool
}

// asciiSet has one bit for each ASCII character.
type asciiSet [2]uint64

func (s asciiSet) intersects(other asciiSet) bool {
	return s[0]&other[0] != 0 || s[1]&other[1] != 0
}

// Overlaps reports whether some identity matches both wildcards. It fails with ErrOverlapBudget, or with the
// error of ctx.
func (c *OverlapCheck) Overlaps(ctx context.Context, first, second IMPU) (bool, error) {
	if c.steps > OverlapBudget && !c.NoBudget {
		return false, ErrOverlapBudget
	}
	if c.steps > uninterruptedSteps && ctx.Err() != nil {
		return false, ctx.Err()
	}
	a := c.automatonOf(first)
	b := c.automatonOf(second)
	return a != nil && b != nil && c.search(a, b), nil
}

// automatonOf returns nil for an invalid wildcard.
func (c *OverlapCheck) automatonOf(wildcard IMPU) *automaton {
	if known, ok := c.automata[wildcard]; ok {
		return known
	}
	program, err := wildcard.compile()
	if err != nil {
		return nil
	}
	c.steps += stepsToCompile * len(program.Inst)
	a := &automaton{start: uint32(program.Start), states: make([]automatonState, len(program.Inst))}
	for i := range program.Inst {
		inst := &program.Inst[i]
		a.states[i] = automatonState{
			free:    freeMoves(inst),
			reads:   charactersOf(inst),
			next:    inst.Out,
			matched: inst.Op == syntax.InstMatch,
		}
	}
	if c.automata == nil || len(c.automata) == maxAutomata {
		c.automata = map[IMPU]*automaton{}
	}
	c.automata[wildcard] = a
	return a
}

// search visits the pairs of states that the two automata can reach by reading the same text. It reports
// whether there is a pair in which both have matched. Each pair is one step, so a search takes at most the
// square of maxWildcardSteps.
func (c *OverlapCheck) search(a, b *automaton) bool {
	type pair struct{ a, b uint32 }
	var todo []pair
	width := uint32(len(b.states))
	seen := make([]uint64, len(a.states)*len(b.states)/64+1) // one bit for each pair
	c.steps += len(seen) / 8
	reach := func(p pair) {
		place := p.a*width + p.b
		bit := uint64(1) << (place % 64)
		if seen[place/64]&bit == 0 {
			seen[place/64] |= bit
			todo = append(todo, p)
		}
	}
	reach(pair{a.start, b.start})
	for len(todo) > 0 {
		c.steps++
		at := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		x := &a.states[at.a]
		y := &b.states[at.b]
		switch {
		case x.free != nil:
			for _, next := range x.free {
				reach(pair{next, at.b})
			}
		case y.free != nil:
			for _, next := range y.free {
				reach(pair{at.a, next})
			}
		case x.matched && y.matched:
			return true
		case x.reads.intersects(y.reads):
			reach(pair{x.next, y.next})
		}
	}
	return false
}

// freeMoves lists the instructions that a regular expression program can go to from inst without reading a
// character (its epsilon transitions).
func freeMoves(inst *syntax.Inst) []uint32 {
	switch inst.Op {
	case syntax.InstAlt, syntax.InstAltMatch:
		return []uint32{inst.Out, inst.Arg}
	case syntax.InstCapture, syntax.InstNop:
		return []uint32{inst.Out}
	default:
		return nil
	}
}

// charactersOf returns the characters that an instruction accepts. It considers only printable ASCII, because a
// canonical identity has no other characters.
func charactersOf(inst *syntax.Inst) (set asciiSet) {
	if len(inst.Rune) == 0 {
		return set
	}
	first := '!'
	last := '~'
	if inst.Op == syntax.InstRune1 {
		first = max(first, inst.Rune[0])
		last = min(last, inst.Rune[0])
	}
	for c := first; c <= last; c++ {
		if inst.MatchRune(c) {
			set[c/64] |= 1 << (c % 64)
		}
	}
	return set
}
