package main

import (
	"os"
	"runtime"
)

// ballast counts as live memory but is never touched, so it takes none.
var ballast []byte

// tuneRuntime suits the Go runtime to many short requests, unless its own variables are set.
func tuneRuntime() {
	// A node's live heap is a few megabytes, which under load would be collected all the time.
	// Unlike a higher GOGC, this adds the same to a heap of any size.
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		ballast = make([]byte, 16<<20)
	}
	runtime.KeepAlive(ballast)
	// PostgreSQL needs more processor time than a node. With only two cores, a second thread is
	// woken at every step of a request just to compete with it.
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) == 2 {
		runtime.GOMAXPROCS(1)
	}
}
