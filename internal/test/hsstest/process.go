package hsstest

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

// Process is one run of the program.
type Process struct {
	Stdout, Stderr *Output

	t    testing.TB
	cmd  *exec.Cmd
	done chan struct{}
}

// Command prepares a command that has these settings alone. It is for a caller that needs more than
// Spawn offers, such as a stream as input or a run that is longer than Patience.
func (e Env) Command(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(e.program(t), args...)
	isSetting := func(variable string) bool { return strings.HasPrefix(variable, "QUINTET_") }
	cmd.Env = slices.DeleteFunc(os.Environ(), isSetting)
	cmd.Env = append(cmd.Env, "GORACE=atexit_sleep_ms=0")
	for variable, value := range e {
		cmd.Env = append(cmd.Env, variable+"="+value)
	}
	endWithParent(cmd)
	return cmd
}

// Spawn starts a command with these settings alone, and this text on its standard input.
func (e Env) Spawn(t testing.TB, stdin string, args ...string) *Process {
	t.Helper()
	p := &Process{
		Stdout: &Output{},
		Stderr: &Output{},
		t:      t,
		cmd:    e.Command(t, args...),
		done:   make(chan struct{}),
	}
	p.cmd.Stdin = strings.NewReader(stdin)
	p.cmd.Stdout = p.Stdout
	p.cmd.Stderr = p.Stderr
	p.Stdout.showOnFailure(t, fmt.Sprint("standard output of ", args))
	p.Stderr.showOnFailure(t, fmt.Sprint("standard error of ", args))
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.cmd.Wait() // Process.Wait reads the exit status from cmd.
		close(p.done)
	}()
	t.Cleanup(func() {
		p.Stop()
		if p.Stderr.Contains("WARNING: DATA RACE") {
			t.Errorf("quintet %v has a data race:\n%s", args, p.Stderr)
		}
	})
	return p
}

// Run runs a command to its end, and fails the test unless it exits with this status.
func (e Env) Run(t testing.TB, status int, args ...string) *Process {
	t.Helper()
	p := e.Spawn(t, "", args...)
	got := p.Wait()
	if got != status {
		t.Fatalf("quintet %v: exit status %d, want %d", args, got, status)
	}
	return p
}

// Wait returns the exit status, which is -1 after death by a signal.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.done:
	case <-time.After(Patience):
		p.Signal(syscall.SIGQUIT) // On this signal, a Go program prints its goroutines.
		<-p.done
		p.t.Fatalf("%v did not end", p.cmd.Args)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Await waits for text on standard output or standard error.
func (p *Process) Await(text string) {
	p.t.Helper()
	written := func() bool { return p.Stdout.Contains(text) || p.Stderr.Contains(text) }
	Eventually(p.t, fmt.Sprintf("%q from %v", text, p.cmd.Args), func() bool {
		select {
		case <-p.done:
			return true
		default:
			return written()
		}
	})
	if !written() {
		p.t.Fatalf("%v ended without writing %q", p.cmd.Args, text)
	}
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(signal syscall.Signal) { _ = p.cmd.Process.Signal(signal) }

// Freeze returns once the process stands still, which it does until thaw is called.
func (p *Process) Freeze() (thaw func()) { return pgtest.Freeze(p.t, p.cmd.Process.Pid) }

// Stop sends SIGTERM and returns the exit status.
func (p *Process) Stop() int {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	p.Signal(syscall.SIGCONT) // A test may have frozen the process.
	return p.Wait()
}

// Kill is kill -9, and returns once the process is gone.
func (p *Process) Kill() {
	p.Signal(syscall.SIGKILL)
	<-p.done
}

// Daemon is a running `quintet serve`. Its log is its Stderr.
type Daemon struct {
	*Process
	Diameter []diameter.Address
	HTTP     string // a URL without a path
	// Env has the addresses that the node listens at, so Serve(t, Env) restarts it on the same ports.
	Env Env
}

var announcement = regexp.MustCompile(`(?m)^\s+(Diameter|HTTP)\s+(\S+://\S+)`)

// Serve starts `quintet serve` and waits until it is ready.
func Serve(t testing.TB, env Env) *Daemon {
	t.Helper()
	d := &Daemon{Process: env.Spawn(t, "", "serve")}
	d.Await("\n  HTTP ")
	for _, match := range announcement.FindAllStringSubmatch(d.Stdout.String(), -1) {
		if match[1] == "HTTP" {
			d.HTTP = match[2]
			continue
		}
		address, err := diameter.ParseAddress(match[2])
		if err != nil {
			t.Fatal(err)
		}
		d.Diameter = append(d.Diameter, address)
	}
	d.Env = env.listeningAt(d.Diameter, d.HTTP)
	return d
}

// Dial connects a simulated CSCF to the node.
func (d *Daemon) Dial(config simulator.Config) *CSCF {
	d.t.Helper()
	return Dial(d.t, d.Diameter[0], config)
}

func (e Env) listeningAt(addresses []diameter.Address, httpURL string) Env {
	var list []string
	for _, address := range addresses {
		list = append(list, address.String())
	}
	_, httpAddress, _ := strings.Cut(httpURL, "://")
	return e.With("QUINTET_DIAMETER_LISTEN", strings.Join(list, ",")).With("QUINTET_HTTP_LISTEN", httpAddress)
}

// PID is the process id.
func (p *Process) PID() int { return p.cmd.Process.Pid }
