package privatepg

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// socketHere, as unix_socket_directories, puts the socket in the cluster's directory.
const socketHere = "."

// ensureRunning returns once the server accepts connections. Processes that are alive but do not
// serve (a recovery, a shutdown, the initdb of a killed command) are waited for.
func (s *Server) ensureRunning(ctx context.Context) error {
	return poll(ctx, func() (bool, error) {
		if s.ready() {
			return true, nil
		}
		h, err := s.claimHome()
		if h == nil {
			return false, err
		}
		defer h.close()
		return true, s.start(ctx, h)
	})
}

func (s *Server) start(ctx context.Context, h *home) error {
	binDir, err := s.prepareCluster(ctx, h)
	if err != nil {
		return err
	}
	if err := s.removeStaleLocks(); err != nil {
		return err
	}
	args := []string{"-D", h.path(clusterName), "-p", strconv.Itoa(s.options.Port)}
	for _, setting := range append(serverSettings(machineMemory()), s.options.Settings...) {
		name, _, _ := strings.Cut(setting, "=")
		if !slices.Contains(s.options.Reloadable, name) {
			args = append(args, "-c", setting)
		}
	}
	cmd := h.command(context.WithoutCancel(ctx), filepath.Join(binDir, "postgres"), args...)
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()
	return poll(ctx, func() (bool, error) {
		select {
		case err := <-exited:
			return false, h.failure("the server did not start", err)
		default:
			return s.ready(), nil
		}
	})
}

// stop asks for a fast shutdown, and waits until the server's last process is gone.
func (s *Server) stop(ctx context.Context) error {
	dir, err := os.Open(s.homeDir())
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer unlock(dir)
	signalled := 0 // the process that has been asked to stop
	return poll(ctx, func() (bool, error) {
		gone, err := tryLock(dir, unix.LOCK_EX)
		if gone || err != nil {
			return gone, err
		}
		pid := s.PID()
		if pid > 0 && pid != signalled {
			signalled = pid
			err := unix.Kill(pid, unix.SIGINT)
			if err != nil && !errors.Is(err, unix.ESRCH) {
				return false, fmt.Errorf("signalling process %d: %w", pid, err)
			}
		}
		return false, nil
	})
}

func (s *Server) ready() bool {
	if s.readPIDFile().status != "ready" {
		return false
	}
	conn, err := net.Dial("unix", s.socketPath())
	if err != nil {
		return false
	}
	_ = conn.Close()
	return true
}

// PID is the process id of the server's first process, the postmaster, or 0 if none is recorded.
func (s *Server) PID() int { return s.readPIDFile().pid }

// pidFile is what postmaster.pid says; a server that is starting has not yet written all of it.
type pidFile struct {
	pid       int
	socketDir string
	status    string
}

func (s *Server) readPIDFile() pidFile {
	// The lines are numbered in PostgreSQL's pidfile.h, there from 1.
	const (
		pidLine       = 0
		socketDirLine = 4
		statusLine    = 7
	)
	text, _ := os.ReadFile(filepath.Join(s.clusterDir(), "postmaster.pid"))
	var lines [statusLine + 1]string
	copy(lines[:], strings.Split(string(text), "\n"))
	pid, _ := strconv.Atoi(lines[pidLine])
	return pidFile{pid: pid, socketDir: lines[socketDirLine], status: strings.TrimSpace(lines[statusLine])}
}

// removeStaleLocks removes the lock files of a dead server of ours. PostgreSQL would refuse to start
// if the process id in them had passed to another process. A server that somebody started by hand
// does not hold our lock and may be alive, so its files are left for PostgreSQL to judge.
func (s *Server) removeStaleLocks() error {
	recorded := s.readPIDFile()
	startedByHand := recorded.pid != 0 && recorded.socketDir != socketHere
	if startedByHand {
		return nil
	}
	for _, name := range []string{"postmaster.pid", s.socketName() + ".lock"} {
		err := os.Remove(filepath.Join(s.clusterDir(), name))
		if err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}
