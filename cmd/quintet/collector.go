package main

import (
	"os"
	"runtime"
)

// ballast counts as live memory but is never touched, so it takes none.
var ballast []byte

// tuneCollector makes the garbage collector run less often. A node's live heap is a few megabytes,
// which under load would be collected a hundred times a second. Unlike a higher GOGC, this adds
// the same to a heap of any size.
func tuneCollector() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		ballast = make([]byte, 32<<20)
	}
	runtime.KeepAlive(ballast)
}
