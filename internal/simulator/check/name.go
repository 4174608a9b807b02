package check

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"

	"github.com/quintet-hss/quintet/internal/ims"
)

// run identifies one run of the check. The HSS keeps only an S-CSCF's name, so the name spells all
// that a later run needs to tell a live registration from what a killed run left behind.
type run struct {
	machine string
	pid     int
	started string // tells a process from a later one with its id; 0 if unknown
	stays   bool
}

var runName = regexp.MustCompile(`^sip:quintet-check-([0-9a-f]{8})-([1-9]\d{0,8})-(\d+)(-stay)?\.`)

func thisRun(stays bool) run {
	started, _ := process(os.Getpid())
	return run{thisMachine(), os.Getpid(), started, stays}
}

func parseRun(name ims.ServerName) (run, bool) {
	m := runName.FindStringSubmatch(string(name))
	if m == nil {
		return run{}, false
	}
	pid, _ := strconv.Atoi(m[2])
	return run{m[1], pid, m[3], m[4] != ""}, true
}

func (r run) host(realm string) string {
	label := fmt.Sprintf("quintet-check-%s-%d-%s", r.machine, r.pid, r.started)
	if r.stays {
		label += "-stay"
	}
	return label + "." + realm
}

// occupant says who holds a registration under this name, or "" if nobody does any more.
func occupant(name ims.ServerName) string {
	r, ok := parseRun(name)
	switch {
	case !ok:
		return "the S-CSCF " + string(name)
	case r.machine != thisMachine() && r.stays:
		return fmt.Sprintf("a `quintet check --stay` on another machine, which may still be running (%s)", name)
	case r.machine != thisMachine(): // it would have been done within seconds
		return ""
	}
	if started, alive := process(r.pid); !alive || started != r.started && started != unknownStart {
		return ""
	}
	return fmt.Sprintf("another `quintet check` that is still running (process %d)", r.pid)
}

// thisMachine stands for the place in which process ids mean the same: a container is another.
func thisMachine() string {
	host, _ := os.Hostname()
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	sum := sha256.Sum256([]byte(host + " " + namespace))
	return fmt.Sprintf("%x", sum[:4])
}

const unknownStart = "0"

// process returns when a process started, where /proc says so, and whether it is alive.
func process(pid int) (started string, alive bool) {
	if errors.Is(syscall.Kill(pid, 0), syscall.ESRCH) {
		return unknownStart, false
	}
	const state, startTime = 0, 19 // proc_pid_stat(5), counted from the end of the command's name
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	if len(fields) <= startTime {
		return unknownStart, true
	}
	return fields[startTime], fields[state] != "Z"
}
