package ims

import (
	"context"
	"fmt"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// TS 23.003 13.4A and 13.5.
func TestWildcardMatches(t *testing.T) {
	for _, c := range []struct {
		wildcard, identity IMPU
		want               bool
	}{
		{"sip:chatlist!.*!@example.com", "sip:chatlist1@example.com", true},
		{"sip:chatlist!.*!@example.com", "sip:chatlist@example.com", true},
		{"sip:chatlist!.*!@example.com", "sip:chatlist!1@example.com", true},
		{"sip:chatlist!.*!@example.com", "sip:chatlist1@exampleXcom", false},
		{"sip:chatlist!.*!@example.com", "sip:chatlist1@example.com.test", false},
		{"sip:a!b|c!d@x", "sip:acd@x", true},
		{"sip:a!b|c!d@x", "sip:abbd@x", false},
		{"sip:ab!.*!ba@x", "sip:aba@x", false},
		{"sip:a!b!c!@x", "sip:ab!c@x", true},
		{"sip:a!^b$!@x", "sip:ab@x", true},
		{`sip:a!b\$!@x`, "sip:ab$@x", true},
		{"tel:+1555!.{4}!", "tel:+15550100", true},
		{"tel:+1555!.{4}!", "tel:+155501000", false},
		{"sip:a@x", "sip:a@x", false},
	} {
		if c.wildcard.Matches(c.identity) != c.want {
			t.Errorf("%s matches %s: want %v", c.wildcard, c.identity, c.want)
		}
	}
}

func TestWildcardLiterals(t *testing.T) {
	prefix, suffix := IMPU("sip:+1!555(0|1).*!9@x").Literals()
	equal(t, "literals", []string{prefix, suffix}, []string{"sip:+1555", "9@x"})
}

// TestWildcardOverlaps uses expressions that match at most six characters, so that trying every
// identity gives the truth.
func TestWildcardOverlaps(t *testing.T) {
	candidates := []string{""}
	for i := 0; len(candidates[i]) < 6; i++ {
		candidates = append(candidates, candidates[i]+"a", candidates[i]+"b")
	}
	piece := rapid.SampledFrom([]string{"a", "b", ".", "a?", "b{2}", "(a|bb)", "(ab|ba)", ".{0,2}"})
	join := func(pieces []string) string { return strings.Join(pieces, "") }
	expression := rapid.Map(rapid.SliceOfN(piece, 1, 3), join)
	check(t, func(t *rapid.T) {
		a := expression.Draw(t, "a")
		b := expression.Draw(t, "b")
		inA := regexp.MustCompile("^" + a + "$")
		inB := regexp.MustCompile("^" + b + "$")
		shared := find(candidates, func(user *string) bool { return inA.MatchString(*user) && inB.MatchString(*user) })
		equal(t, "overlap", overlap(IMPU("sip:u!"+a+"!@x"), IMPU("sip:u!"+b+"!@x")), shared != nil)
	})
}

func FuzzWildcard(f *testing.F) {
	f.Add("sip:a!.*!@x", "sip:!.*!b@x", "sip:ab@x")
	f.Add("sip:!(a|A)+!@x", "sip:A!^a?$!@x", "sip:Aa@x")
	f.Add("tel:+1!.{3}!", "tel:+12!(3|4)*!", "tel:+1234")
	f.Add(`sip:!\+1|\.!@x`, "sip:!a{0}!@y", "sip:+1@x")
	f.Fuzz(func(t *testing.T, first, second, received string) {
		a, _ := ParseIMPU(first)
		b, _ := ParseIMPU(second)
		if !a.IsWildcard() || !b.IsWildcard() {
			return
		}
		overlaps := overlap(a, b)
		identity := NewPublicID(received).IMPU
		if overlaps != overlap(b, a) || !overlap(a, a) || a.Matches(identity) && b.Matches(identity) && !overlaps {
			t.Errorf("%s and %s overlap = %v, which disagrees with itself or with %s", a, b, overlaps, identity)
		}
		user := strings.TrimSuffix(strings.TrimPrefix(received, "sip:"), "@x")
		exact, err := ParseIMPU("sip:!" + regexp.QuoteMeta(user) + "!@x")
		if err == nil && exact.Matches(identity) && overlap(a, exact) != a.Matches(identity) {
			t.Errorf("%s treats %s and %s differently", a, identity, exact)
		}
		prefix, suffix := a.Literals()
		hasLiterals := strings.HasPrefix(string(identity), prefix) && strings.HasSuffix(string(identity), suffix)
		if a.Matches(identity) && !hasLiterals {
			t.Errorf("%s matches %s, which lacks its literals %q and %q", a, identity, prefix, suffix)
		}
	})
}

func overlap(a, b IMPU) bool {
	// One comparison is within the budget, so it cannot fail.
	overlaps, _ := new(OverlapCheck).Overlaps(context.Background(), a, b)
	return overlaps
}

func TestExpressionIsCompiledOnce(t *testing.T) {
	var cache expressionCache
	compiled := cache.getOrCompile("(1|2){4}")
	equal(t, "the same", compiled == cache.getOrCompile("(1|2){4}"), true)
}

func TestCacheOfExpressionsIsBounded(t *testing.T) {
	var cache expressionCache
	for i := range 2 * maxCachedSteps / 400 {
		expression := fmt.Sprintf(".{400}%d", i)
		cache.add(expression, &compiledExpression{steps: 400})
		equal(t, "has the newest", cache.get(expression) != nil, true)
	}
	equal(t, "entries", len(cache.entries), maxCachedSteps/(400+entrySteps))
}

func TestKnownMatchSparesTheOtherWildcards(t *testing.T) {
	const untried = "sip:a!never-compiled!@x"
	s := &Subscription{Sets: []ImplicitSet{{Publics: []PublicIdentity{{IMPU: untried}, {IMPU: "sip:a!1!@x"}}}}}
	s.KnownMatch = WildcardMatch{Wildcard: "sip:a!1!@x", Identity: "sip:a1@x"}
	_, public := s.match("sip:a1@x")
	equal(t, "match", public.IMPU, "sip:a!1!@x")
	_, compiled := IMPU(untried).MatchCost("sip:a1@x")
	equal(t, "tried the other", compiled, false)
}

// bytesAllocatedBy counts for the whole process, so its callers must not be parallel tests.
func bytesAllocatedBy(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestRepetitionsAreNotWrittenOutToBeChecked(t *testing.T) {
	const limit = 1 << 20 // Compiling either expression allocates more than 10 MB.
	allocated := bytesAllocatedBy(func() {
		_, err := ParseIMPU("sip:!" + strings.Repeat(".{1,999}", 30) + "!@x")
		mentions(t, fmt.Sprint(err), "more than 500 steps")
		p := profileWithExpressions(strings.Repeat("(.{1,999})", 100), 1)
		equal(t, "error", p.Validate(), nil)
	})
	if allocated > limit {
		t.Errorf("the checks allocated %d bytes", allocated)
	}
}

func profileWithExpressions(expression string, count int) ServiceProfile {
	ifc := criterion(0, "")
	ifc.Trigger = &TriggerPoint{SPTs: slices.Repeat([]SPT{{RequestURI: expression}}, count)}
	return ServiceProfile{Name: "gold", IFCs: []IFC{ifc}}
}

func TestProfileIsMeasuredBeforeItsExpressionsAreParsed(t *testing.T) {
	p := profileWithExpressions(strings.Repeat("(", 1000), 900)
	equal(t, "error of the expressions", p.Validate(), nil)
	_, err := NewCatalog([]ServiceProfile{p})
	mentions(t, fmt.Sprint(err), "bytes of XML; the limit is 49152")
}

func TestProfileHasABudgetOfUnicodeClasses(t *testing.T) {
	for _, expression := range []string{`\pL`, `(?i)[a-\x{100}]`, `[a-é]`} {
		p := profileWithExpressions(expression, maxUnicodeClasses)
		equal(t, "error at the limit", p.Validate(), nil)
		p = profileWithExpressions(expression, maxUnicodeClasses+1)
		mentions(t, fmt.Sprint(p.Validate()), "spts[100].request_uri: takes the profile past 100 Unicode classes")
	}
}

// BenchmarkWildcardMatch reports how many times as long a match takes if its expression is compiled for it.
func BenchmarkWildcardMatch(b *testing.B) {
	const expression = "(0|1|2|3|4|5|6|7|8|9){4}099"
	var cached, compiled time.Duration
	for b.Loop() {
		start := time.Now()
		IMPU("tel:+1555!" + expression + "!").Matches("tel:+15551234099")
		cached += time.Since(start)
		start = time.Now()
		regexp.MustCompilePOSIX("^(" + expression + ")$").MatchString("1234099")
		compiled += time.Since(start)
	}
	b.ReportMetric(float64(compiled)/float64(cached), "times")
}
