//go:build !linux

package privatepg

import "golang.org/x/sys/unix"

// machineMemory is the machine's memory in bytes; 0 if unknown.
func machineMemory() uint64 {
	for _, name := range []string{"hw.memsize", "hw.physmem"} {
		if memory, err := unix.SysctlUint64(name); err == nil {
			return memory
		}
	}
	return 0
}
