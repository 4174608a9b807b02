package parallel_test

import (
	"sync/atomic"
	"testing"

	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/internal/parallel"
)

func TestEachNumberGetsOneCall(t *testing.T) {
	for _, count := range []int{0, 1, 49, 50, 51, 100, 1001} {
		calls := make([]atomic.Int32, count)
		if err := parallel.Each(count, func(i int) { calls[i].Add(1) }); err != nil {
			t.Fatal(err)
		}
		for i := range calls {
			if got := calls[i].Load(); got != 1 {
				t.Errorf("number %d of %d got %d calls", i, count, got)
			}
		}
	}
}

func TestAPanicInAnyGoroutineBecomesTheError(t *testing.T) {
	err := parallel.Each(1000, func(int) { panic("a bug") })
	if !failure.IsPanic(err) {
		t.Errorf("got %v, want a panic", err)
	}
}
