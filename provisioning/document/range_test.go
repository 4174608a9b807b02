package document

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
)

func TestRangesAsPeopleStateThem(t *testing.T) {
	for text, want := range map[string]string{
		"+15550120..+15550169":            "tel:+155501!(2|3|4|5|6).!",
		"+1 555 0120 to 0169":             "tel:+155501!(2|3|4|5|6).!",
		"1-555-0120..15550169":            "tel:+155501!(2|3|4|5|6).!",
		"+15550100..99":                   "tel:+155501!..!",
		"+15550100..+15550100":            "tel:+1555010!0!",
		"+15550198..+15550310":            "tel:+15550!(19(8|9)|2..|30.|310)!",
		"+15550120":                       "bad range",
		"+15550120..":                     "bad range",
		"+15550169..+15550120":            "bad range",
		"+15550120..+155501690":           "bad range",
		"+19990000..+20000000":            "bad range",
		"+1555012x..+15550169":            "bad range",
		"+15550120..+15550130..+15550140": "bad range",
	} {
		r, err := parseRange("range", text)
		got := ""
		if err != nil {
			got = outcome(nil, err)
		} else {
			got = strings.Join(telForm.wildcards(r), " ")
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestWildcardsThatAreNoRange(t *testing.T) {
	for _, expression := range []string{".*", ".?", ".5", `\.`, "1|a", ".{20}", "(1|2){12}", "(1|)"} {
		_, ranges := PublicIdentity{IMPU: "tel:+1555!" + expression + "!"}.ranges()
		if ranges != nil {
			t.Errorf("%s is read as %v", expression, ranges)
		}
	}
	_, ranges := PublicIdentity{IMPU: "sip:+1555!.{2}!@x"}.ranges()
	if fmt.Sprint(ranges) != "[+155500..+155599]" {
		t.Errorf("a wildcard that was written by hand is read as %v", ranges)
	}
}

// randomRange returns a range of numbers with 15 digits, of which up to the given number vary.
func randomRange(random *rand.Rand, digits int) numberRange {
	span := uint64(1)
	for range 1 + random.IntN(digits) {
		span *= 10
	}
	const base = 400_000_000_000_000
	ends := []uint64{base + random.Uint64N(span), base + random.Uint64N(span)}
	return numberRange{slices.Min(ends), slices.Max(ends)}
}

// matches counts the document's wildcards that cover an identity, as a request's would be matched.
func matches(doc *Document, identity string) (count int) {
	for _, public := range doc.ImplicitSets[0].PublicIdentities {
		if ims.IMPU(public.IMPU).Matches(ims.IMPU(identity)) {
			count++
		}
	}
	return count
}

func TestWildcardsCoverExactlyTheRange(t *testing.T) {
	random := rand.New(rand.NewPCG(14, 1))
	b := builderFor("")
	for range 150 {
		r := randomRange(random, 14)
		doc, err := b.Compose(Flat{IMPI: "pbx", Ranges: []string{r.String()}})
		if err != nil {
			t.Fatal(err)
		}
		for _, public := range doc.ImplicitSets[0].PublicIdentities {
			if impu, err := ims.ParseIMPU(public.IMPU); string(impu) != public.IMPU {
				t.Fatalf("%s is read as %s: %v", public.IMPU, impu, err)
			}
		}
		shown := doc.ranges()
		if !slices.Equal(shown, []string{r.String()}) {
			t.Fatalf("%s is shown as %s", r, shown)
		}
		if wildcards := len(doc.ImplicitSets[0].PublicIdentities) - 1; r.last-r.first < 1000 && wildcards != 2 {
			t.Errorf("%s takes %d wildcards, want one for sip and one for tel", r, wildcards)
		}
		// The numbers at which a digit of either end carries are where a wrong expression would show.
		var probes []uint64
		for step := uint64(1); step < r.first; step *= 10 {
			for _, end := range []uint64{r.first, r.last} {
				round := end - end%step
				probes = append(probes, round-1, round, round+step-1, round+step, end+random.Uint64N(step))
			}
		}
		for _, number := range append(probes, r.first/10, r.first*10) {
			want := 0
			if r.first <= number && number <= r.last {
				want = 1
			}
			for _, form := range []string{"tel:+%d", "sip:+%d@example.org"} {
				identity := fmt.Sprintf(form, number)
				if got := matches(doc, identity); got != want {
					t.Fatalf("%s: %d wildcards cover %s, want %d: %s", r, got, identity, want, outline(doc))
				}
			}
		}
	}
}

func TestAddingAndRemovingRangesAgreesWithASetOfNumbers(t *testing.T) {
	random := rand.New(rand.NewPCG(14, 2))
	b := builderFor("")
	doc, err := b.Compose(Flat{IMPI: "pbx"})
	if err != nil {
		t.Fatal(err)
	}
	const first = 400_000_000_000_000
	var held [1000]bool
	for range 60 {
		r := randomRange(random, 3)
		numbers := held[r.first-first : r.last-first+1]
		adds := slices.Contains(numbers, false)
		amendment := Amendment{RemoveRanges: []string{r.String()}}
		if adds {
			amendment = Amendment{Flat: Flat{Ranges: []string{r.String()}}}
		}
		if err := b.amend(doc, nil, "", amendment); err != nil {
			t.Fatalf("%s: %v", r, err)
		}
		for i := range numbers {
			numbers[i] = adds
		}
		for i, want := range held {
			identity := fmt.Sprint("tel:+", first+i)
			count := matches(doc, identity)
			if count > 1 || (count == 1) != want {
				t.Fatalf("after %s, %d wildcards cover %s: %s", r, count, identity, outline(doc))
			}
		}
	}
}
