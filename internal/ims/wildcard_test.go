package ims

import (
	"regexp"
	"strings"
	"testing"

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
		equal(t, "overlap", IMPU("sip:u!"+a+"!@x").Overlaps(IMPU("sip:u!"+b+"!@x")), shared != nil)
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
		overlaps := a.Overlaps(b)
		identity := NewPublicID(received).IMPU
		if overlaps != b.Overlaps(a) || !a.Overlaps(a) || a.Matches(identity) && b.Matches(identity) && !overlaps {
			t.Errorf("%s and %s overlap = %v, which disagrees with itself or with %s", a, b, overlaps, identity)
		}
		user := strings.TrimSuffix(strings.TrimPrefix(received, "sip:"), "@x")
		exact, err := ParseIMPU("sip:!" + regexp.QuoteMeta(user) + "!@x")
		if err == nil && exact.Matches(identity) && a.Overlaps(exact) != a.Matches(identity) {
			t.Errorf("%s treats %s and %s differently", a, identity, exact)
		}
		prefix, suffix := a.Literals()
		hasLiterals := strings.HasPrefix(string(identity), prefix) && strings.HasSuffix(string(identity), suffix)
		if a.Matches(identity) && !hasLiterals {
			t.Errorf("%s matches %s, which lacks its literals %q and %q", a, identity, prefix, suffix)
		}
	})
}
