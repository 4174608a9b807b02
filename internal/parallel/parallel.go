// Package parallel spreads computation over the processor's cores.
package parallel

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/quintet-hss/quintet/internal/failure"
)

// share is how many calls a goroutine takes at a time. Fewer would not be worth a goroutine.
const share = 50

// Each calls work once for each number from 0 to count-1, in no fixed order, and returns when all calls have ended.
// The only error is a [failure.Panic], after which some calls may not have been made.
func Each(count int, work func(i int)) error {
	var taken atomic.Int64
	takeShares := func() {
		for {
			first := int(taken.Add(share)) - share
			if first >= count {
				return
			}
			for i := first; i < min(first+share, count); i++ {
				work(i)
			}
		}
	}
	catchShares := func() error {
		return failure.Catch(func() error {
			takeShares()
			return nil
		})
	}
	panics := make([]error, max(1, min(runtime.GOMAXPROCS(0), count/share)))
	var others sync.WaitGroup
	for i := 1; i < len(panics); i++ {
		others.Go(func() { panics[i] = catchShares() })
	}
	panics[0] = catchShares()
	others.Wait()
	return errors.Join(panics...)
}
