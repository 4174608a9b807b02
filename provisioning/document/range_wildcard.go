package document

import (
	"regexp"
	"regexp/syntax"
	"strings"

	"github.com/quintet-hss/quintet/internal/ims"
)

// uriForm is the text around a number in a public identity: tel: before it, or sip: before and a domain after it.
type uriForm struct{ before, after string }

var telForm = uriForm{before: "tel:"}

func sipForm(domain string) uriForm { return uriForm{"sip:", "@" + domain} }

// wildcards returns the wildcards that cover the range. That is one, unless its expression would make the
// identity too long.
func (f uriForm) wildcards(r numberRange) (impus []string) {
	blocks := r.blocks()
	for len(blocks) > 0 {
		count := len(blocks)
		for count > 1 && len(f.wildcard(blocks[:count])) > ims.MaxIdentityLength {
			count--
		}
		impus = append(impus, f.wildcard(blocks[:count]))
		blocks = blocks[count:]
	}
	return impus
}

// blocks splits the range into the fewest parts that each have fixed digits, then one digit that runs from a low to
// a high value, and then digits that take every value. So 125 to 349 becomes 125 to 129, 130 to 199, 200 to 299 and
// 300 to 349.
func (r numberRange) blocks() (blocks []numberRange) {
	for first := r.first; first <= r.last; {
		step := uint64(1)
		for first%(10*step) == 0 && first+10*step-1 <= r.last {
			step *= 10
		}
		stepsToCarry := 10 - first/step%10
		stepsToEnd := (r.last - first + 1) / step
		next := first + step*min(stepsToCarry, stepsToEnd)
		blocks = append(blocks, numberRange{first, next - 1})
		first = next
	}
	return blocks
}

// wildcard returns the one wildcard for blocks that follow each other.
func (f uriForm) wildcard(blocks []numberRange) string {
	first := digitsOf(blocks[0].first)
	last := digitsOf(blocks[len(blocks)-1].last)
	fixed := 0
	for fixed < len(first)-1 && first[fixed] == last[fixed] {
		fixed++
	}
	var alternatives []string
	for _, block := range blocks {
		alternatives = append(alternatives,
			blockExpression(digitsOf(block.first)[fixed:], digitsOf(block.last)[fixed:]))
	}
	expression := strings.Join(alternatives, "|")
	if len(alternatives) > 1 {
		expression = "(" + expression + ")"
	}
	return f.before + "+" + first[:fixed] + "!" + expression + "!" + f.after
}

// blockExpression writes (2|3|4) for [2-4], because a CSCF's schema check refuses brackets in a URI.
func blockExpression(first, last string) string {
	const digits = "0123456789"
	var expression strings.Builder
	for i := range len(first) {
		values := digits[first[i]-'0' : last[i]-'0'+1]
		switch len(values) {
		case 1:
			expression.WriteString(values)
		case len(digits):
			expression.WriteString(".")
		default:
			expression.WriteString("(" + strings.Join(strings.Split(values, ""), "|") + ")")
		}
	}
	return expression.String()
}

var (
	numberWildcard = regexp.MustCompile(`^(tel:|sip:)\+([0-9]+)!(.+)!(@.+)?$`)
	// rangePattern is fixed digits, and then a dot for each digit that takes every value.
	rangePattern = regexp.MustCompile(`^[1-9][0-9]*\.*$`)
)

const (
	maxNumberLength = 15 // E.164
	// maxPatterns is more than the expression of any range expands to.
	maxPatterns = 256
)

// IsRange reports whether the identity is a wildcard whose numbers are among [Document.Ranges].
func (p PublicIdentity) IsRange() bool {
	_, ranges := p.ranges()
	return len(ranges) > 0
}

// ranges returns the numbers that a user's wildcard covers, also one that was written by hand. It returns none
// for any other identity, and for a wildcard that is no plain range, such as +1555!.*!.
func (p PublicIdentity) ranges() (uriForm, []numberRange) {
	if p.PSI != nil || !ims.IMPU(p.IMPU).IsWildcard() {
		return uriForm{}, nil
	}
	parts := numberWildcard.FindStringSubmatch(p.IMPU)
	if parts == nil {
		return uriForm{}, nil
	}
	scheme, fixed, expression, domain := parts[1], parts[2], parts[3], parts[4]
	tree, err := syntax.Parse(expression, syntax.POSIX)
	if err != nil {
		return uriForm{}, nil
	}
	var ranges []numberRange
	for _, pattern := range expand(tree.Simplify()) {
		pattern = fixed + pattern
		if len(pattern) > maxNumberLength || !rangePattern.MatchString(pattern) {
			return uriForm{}, nil
		}
		first := valueOf(strings.ReplaceAll(pattern, ".", "0"))
		last := valueOf(strings.ReplaceAll(pattern, ".", "9"))
		ranges = append(ranges, numberRange{first, last})
	}
	return uriForm{scheme, domain}, mergeRanges(ranges)
}

// expand writes out the alternatives of an expression as patterns of digits and dots. It returns nil if the
// expression has anything else, or too many alternatives.
func expand(tree *syntax.Regexp) (patterns []string) {
	switch tree.Op {
	case syntax.OpLiteral:
		if localForm.MatchString(string(tree.Rune)) {
			return []string{string(tree.Rune)}
		}
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		return []string{"."}
	case syntax.OpCharClass:
		return expandClass(tree.Rune)
	case syntax.OpCapture:
		return expand(tree.Sub[0])
	case syntax.OpAlternate:
		for _, sub := range tree.Sub {
			more := expand(sub)
			if more == nil || len(patterns)+len(more) > maxPatterns {
				return nil
			}
			patterns = append(patterns, more...)
		}
	case syntax.OpConcat:
		patterns = []string{""}
		for _, sub := range tree.Sub {
			patterns = combine(patterns, expand(sub))
		}
	}
	return patterns
}

// expandClass takes the pairs of a lowest and a highest character that package syntax makes of (2|3|4).
func expandClass(pairs []rune) (patterns []string) {
	for i := 0; i < len(pairs); i += 2 {
		low, high := pairs[i], pairs[i+1]
		if low < '0' || high > '9' {
			return nil
		}
		for digit := low; digit <= high; digit++ {
			patterns = append(patterns, string(digit))
		}
	}
	return patterns
}

// combine returns each head followed by each tail, or nil if those are too many.
func combine(heads, tails []string) (patterns []string) {
	if len(heads)*len(tails) > maxPatterns {
		return nil
	}
	for _, head := range heads {
		for _, tail := range tails {
			patterns = append(patterns, head+tail)
		}
	}
	return patterns
}
