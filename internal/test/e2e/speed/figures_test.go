package speed_test

import (
	"fmt"
	"slices"
	"testing"
)

// series is one figure, measured in each round.
type series []float64

func (s *series) add(value float64) { *s = append(*s, value) }

func (s series) median() float64 { return slices.Sorted(slices.Values(s))[len(s)/2] }

// over is the ratio of two medians.
func (s series) over(other series) float64 { return s.median() / other.median() }

func (s series) print(name, format string) {
	fmt.Printf("%-44s "+format+"   ("+format+" to "+format+")\n", name, s.median(), slices.Min(s), slices.Max(s))
}

// target is a figure with the limit that it must reach and the one that it aims for. If aim is above
// must, more is better; otherwise less is.
type target struct {
	name                string
	measured, must, aim float64
}

func (t target) reaches(mark float64) bool {
	if t.aim > t.must {
		return t.measured >= mark
	}
	return t.measured <= mark
}

// judge prints a table of the targets, and fails the benchmark if one misses its must.
func judge(b *testing.B, targets ...target) {
	fmt.Printf("\n%-44s %8s %8s %8s\n", "", "measured", "must", "aim")
	for _, t := range targets {
		verdict := "aim met"
		if !t.reaches(t.must) {
			verdict = "MISSED"
			b.Fail()
		} else if !t.reaches(t.aim) {
			verdict = "must met, aim missed"
		}
		fmt.Printf("%-44s %8.2f %8g %8g   %s\n", t.name, t.measured, t.must, t.aim, verdict)
	}
}

func memoryTarget(megabytes float64) target {
	return target{name: "the node's peak memory, MB", measured: megabytes, must: 256, aim: 128}
}
