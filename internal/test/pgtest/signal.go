package pgtest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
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
	// The processes must be thawed even if the test binary dies. So a shell does it when its input
	// closes, which happens in that case too.
	waker := exec.Command("/bin/sh", "-c", `read -r _; kill -CONT "$@"; true`, "thaw")
	waker.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	for _, pid := range stopFamily(t, parent) {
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

// stopFamily stops a process and its children, and returns the children's ids followed by the parent's.
// The parent is stopped first, so that it can neither fork new children nor reap the listed ones.
func stopFamily(t testing.TB, parent int) []int {
	t.Helper()
	if parent <= 0 {
		t.Fatalf("pgtest: process %d is not running", parent)
	}
	stopped := stop(parent)
	if !stopped {
		t.Fatalf("pgtest: process %d is not running", parent)
	}
	family := children(parent)
	for _, child := range family {
		stop(child) // it may have just ended by itself
	}
	return append(family, parent)
}

// stop sends SIGSTOP, and reports whether it could. A fork that is under way is completed before the
// signal takes effect, so stop waits until the process has stopped.
func stop(pid int) bool {
	if err := syscall.Kill(pid, syscall.SIGSTOP); err != nil {
		return false
	}
	for runs(pid) {
		time.Sleep(time.Millisecond)
	}
	return true
}

// runs reports whether any thread of a process is neither stopped nor dead.
func runs(pid int) bool {
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	return slices.ContainsFunc(threads, func(thread os.DirEntry) bool {
		id, _ := strconv.Atoi(thread.Name())
		state := statusOf(id, "State")
		return state != "" && !strings.ContainsAny(state[:1], "TtZX")
	})
}

// children lists a process's children. PostgreSQL gives each a process group of its own, so one signal
// cannot reach them all. Without /proc the list is empty; the children then end by themselves when
// they see that the postmaster is gone.
func children(parent int) []int {
	var pids []int
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err == nil && statusOf(pid, "PPid") == strconv.Itoa(parent) {
			pids = append(pids, pid)
		}
	}
	return pids
}

// statusOf returns a field of proc_pid_status(5), or "" if there is no such process.
func statusOf(pid int, field string) string {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "\n"+field+":\t")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}
