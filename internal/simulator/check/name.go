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

// run identifies one run of the check. A later run must tell a live registration from one that a
// killed run left behind, but the HSS keeps only the S-CSCF's name. So that name holds these fields.
type run struct {
	machine string
	pid     int
	started string // tells a process from a later one with its id; 0 if unknown
	stays   bool
}

var runName = regexp.MustCompile(`^sip:quintet-check-([0-9a-f]{8})-([1-9]\d{0,8})-(\d+)(-stay)?\.`)

func thisRun(stays bool) run {
	started, _ := process(os.Getpid())
	return run{machine: thisMachine(), pid: os.Getpid(), started: started, stays: stays}
}

func parseRun(name ims.ServerName) (run, bool) {
	m := runName.FindStringSubmatch(string(name))
	if m == nil {
		return run{}, false
	}
	pid, _ := strconv.Atoi(m[2])
	return run{machine: m[1], pid: pid, started: m[3], stays: m[4] != ""}, true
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
	case r.machine != thisMachine():
		// A process on another machine cannot be looked up. Without --stay a check ends within
		// seconds, so assume that it has ended.
		return ""
	}
	started, alive := process(r.pid)
	pidReused := started != r.started && started != unknownStart
	if !alive || pidReused {
		return ""
	}
	return fmt.Sprintf("another `quintet check` that is still running (process %d)", r.pid)
}

// occupantMME is occupant for the MME with this Origin-Host.
func occupantMME(host string) string {
	name := ims.ServerName("sip:" + host)
	if _, isCheck := parseRun(name); !isCheck {
		return "the MME " + host
	}
	return occupant(name)
}

// thisMachine identifies the host and its PID namespace. A process id means nothing outside its
// namespace, so a container counts as another machine.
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
	// These are fields of proc_pid_stat(5), counted from the end of the command's name.
	const (
		state     = 0
		startTime = 19
	)
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	if len(fields) <= startTime {
		return unknownStart, true
	}
	return fields[startTime], fields[state] != "Z"
}
