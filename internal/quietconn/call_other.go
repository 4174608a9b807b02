//go:build !linux || race

package quietconn

import "syscall"

// Only Linux promises its system calls' numbers, and only these tell the race detector what
// happened before what.
var read, write = syscall.Read, syscall.Write
