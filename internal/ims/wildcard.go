package ims

import (
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"
)

// maxWildcardSteps is the most instructions that a wildcard's regular expression may compile to. The time
// that a match takes grows with that number, so this limits what a wildcard costs a request.
const maxWildcardSteps = 500

// beyondPOSIX matches two things that a wildcard's expression must not have. One is an escape such as \d,
// which POSIX does not define, so that a CSCF might read it differently from the HSS. The other is a
// character outside printable ASCII, which could never match a canonical identity.
var beyondPOSIX = regexp.MustCompile(`\\[0-9A-Za-z]|[^!-~]`)

// IsWildcard reports whether the identity has a regular expression between exclamation marks
// (TS 23.003 13.4A, 13.5).
func (i IMPU) IsWildcard() bool {
	return strings.Count(string(i), "!") >= 2
}

func (i IMPU) wildcardParts() (before, expression, after string) {
	text := string(i)
	first := strings.IndexByte(text, '!')
	last := strings.LastIndexByte(text, '!')
	return text[:first], text[first+1 : last], text[last+1:]
}

func parseWildcard(text string) (IMPU, error) {
	if err := checkWord(text); err != nil {
		return "", err
	}
	before, expression, after := IMPU(text).wildcardParts()
	if strings.ContainsAny(expression, "[]%#") {
		return "", errors.New("has one of [ ] % # in its expression, which fails a CSCF's schema check: " +
			"write . or (0|1|2) in place of [0-2]")
	}
	if beyondPOSIX.MatchString(expression) {
		return "", errors.New(`may have only ASCII in its expression, and no escape such as \d: write . or (0|1|2)`)
	}
	before, after, err := canonicalLiterals(before, after)
	if err != nil {
		return "", err
	}
	_, err = syntax.Parse(expression, syntax.POSIX)
	if err != nil || expression == "" {
		return "", errors.New("has no valid POSIX extended regular expression between its exclamation marks")
	}
	wildcard := IMPU(before + "!" + expression + "!" + after)
	if len(wildcard) > MaxIdentityLength {
		return "", errTooLong
	}
	isAnchor := func(inst syntax.Inst) bool { return inst.Op == syntax.InstEmptyWidth }
	program, err := wildcard.compile()
	switch {
	case errors.Is(err, errTooManySteps):
		return "", err
	case err != nil || slices.ContainsFunc(program.Inst, isAnchor):
		return "", errors.New("has ^ or $ inside its expression: leave them out, since it is always matched whole")
	}
	return wildcard, nil
}

var errTooManySteps = fmt.Errorf("has an expression of more than %d steps: use fewer repetitions", maxWildcardSteps)

var errNotInUserPart = errors.New("must have its expression in the user part, as in sip:chat!.*!@ims.example.org")

// canonicalLiterals checks the fixed text before and after a wildcard's expression, and returns both in
// canonical form. Neither part is a URI by itself, so they are joined with one character in place of the
// expression and checked as a whole.
func canonicalLiterals(before, after string) (string, string, error) {
	if number, ok := strings.CutPrefix(lowerASCII(before), "tel:"); ok {
		after, _, _ = strings.Cut(after, ";")
		number = withoutSeparators(number)
		after = withoutSeparators(after)
		_, err := canonicalNumber(number + "0" + after)
		return "tel:" + number, after, err
	}
	if strings.Contains(before, "@") {
		return "", "", errNotInUserPart
	}
	whole, err := canonicalIMPU(before + "!" + after)
	if err != nil {
		return "", "", err
	}
	before, after, _ = strings.Cut(string(whole), "!")
	switch {
	case whole.IsWildcard() || !strings.Contains(after, "@"):
		return "", "", errNotInUserPart
	case strings.Contains(after, "["):
		return "", "", errIPv6Host
	}
	return before, after, nil
}

// group puts a wildcard's expression in parentheses, so that it can be part of a larger expression. It
// drops a leading ^ and a trailing $. Their author meant the ends of the expression, but in the larger one
// they would mean the ends of the whole identity, and nothing would match.
func group(expression string) string {
	expression = strings.TrimPrefix(expression, "^")
	if !strings.HasSuffix(expression, `\$`) {
		expression = strings.TrimSuffix(expression, "$")
	}
	return "(" + expression + ")"
}

// compile compiles the whole wildcard, both its fixed text and its expression, into one regular expression
// program.
func (i IMPU) compile() (*syntax.Prog, error) {
	before, expression, after := i.wildcardParts()
	tree, err := syntax.Parse(regexp.QuoteMeta(before)+group(expression)+regexp.QuoteMeta(after), syntax.POSIX)
	if err != nil {
		return nil, err
	}
	// Compiling writes out every repetition, so a short expression can make a huge program.
	if leastSteps(tree) > maxWildcardSteps {
		return nil, errTooManySteps
	}
	program, err := syntax.Compile(tree.Simplify())
	if err == nil && len(program.Inst) > maxWildcardSteps {
		return nil, errTooManySteps
	}
	return program, err
}

// leastSteps returns a lower bound on the number of instructions that tree compiles to.
func leastSteps(tree *syntax.Regexp) int {
	steps := 0
	for _, sub := range tree.Sub {
		steps += leastSteps(sub)
	}
	switch tree.Op {
	case syntax.OpLiteral:
		return len(tree.Rune)
	case syntax.OpCharClass, syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		return 1
	case syntax.OpCapture:
		return steps + 2
	case syntax.OpRepeat:
		return steps * max(tree.Min, tree.Max)
	default:
		return steps
	}
}

// Literals returns the text with which every identity that the wildcard matches begins and ends.
func (i IMPU) Literals() (prefix, suffix string) {
	prefix, _, suffix = i.wildcardParts()
	if program, err := i.compile(); err == nil {
		prefix, _ = program.Prefix()
	}
	return prefix, suffix
}
