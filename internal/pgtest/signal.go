package pgtest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
)

// Postmaster returns the process id that a cluster's directory records, or 0.
func Postmaster(clusterDir string) int {
	text, _ := os.ReadFile(filepath.Join(clusterDir, "postmaster.pid"))
	line, _, _ := strings.Cut(string(text), "\n")
	pid, _ := strconv.Atoi(line)
	return max(pid, 0)
}

// Kill kills a process of the test's own, such as a postmaster, and its children with SIGKILL.
func Kill(t testing.TB, parent int) {
	t.Helper()
	for _, pid := range stopFamily(t, parent) {
		_ = syscall.Kill(pid, syscall.SIGKILL) // a child may have just ended by itself
	}
}

// Freeze stops a process of the test's own and its children, until thaw is called or the test ends.
func Freeze(t testing.TB, parent int) (thaw func()) {
	t.Helper()
	// A shell thaws them when its input closes, as it also does if the test binary dies.
	waker := exec.Command("/bin/sh", "-c", `read -r _; kill -CONT "$@"; true`, "thaw")
	waker.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	for _, pid := range stopFamily(t, parent) {
		_ = syscall.Kill(pid, syscall.SIGSTOP)
		waker.Args = append(waker.Args, strconv.Itoa(pid))
	}
	lifeline, err := waker.StdinPipe()
	if err == nil {
		err = waker.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	thaw = sync.OnceFunc(func() {
		if err := errors.Join(lifeline.Close(), waker.Wait()); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(thaw)
	return thaw
}

// stopFamily lists a process after its children. Stopped, it can neither fork nor tidy up after them.
func stopFamily(t testing.TB, parent int) []int {
	t.Helper()
	if parent <= 0 || syscall.Kill(parent, syscall.SIGSTOP) != nil {
		t.Fatalf("pgtest: process %d is not running", parent)
	}
	return append(children(parent), parent)
}

// children lists a process's children, which in PostgreSQL have process groups of their own.
// Without /proc it finds none, and they end by themselves on seeing the postmaster gone.
func children(parent int) []int {
	var pids []int
	files, _ := filepath.Glob("/proc/[0-9]*/status")
	for _, file := range files {
		status, _ := os.ReadFile(file)
		if strings.Contains(string(status), fmt.Sprintf("\nPPid:\t%d\n", parent)) {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(file)))
			pids = append(pids, pid)
		}
	}
	return pids
}
