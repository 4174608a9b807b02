// Package privatepg runs a PostgreSQL of Quintet's own from the installed binaries, so that
// nobody has to set up a database first. The first process that needs it starts it, and the
// last one stops it.
//
// It keeps these in the data directory:
//
//	postgres/data/   the cluster and its Unix socket, closed to other users
//	postgres.log     the server's log; the one before it is postgres.log.old
//	postgres.gate    locked by whoever is starting, joining or leaving the server
//	postgres.users   share-locked by every process that uses the server
//
// PostgreSQL's own processes inherit a lock on postgres/, which therefore is free exactly when
// none of them is alive. The kernel drops all these locks when their holder dies, so nothing is
// ever judged by a process id that may have been reused.
package privatepg

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// User is the superuser of every private server.
	User = "quintet"

	defaultPort = 5432
	// startStopTimeout has to be long enough to replay max_wal_size of the log after a crash.
	startStopTimeout = 10 * time.Minute
	// maxSocketPath is the longest Unix socket path that both Linux and macOS take.
	maxSocketPath = 103
)

// Options adapt a server to tests. The zero value is what Open uses.
type Options struct {
	// Settings are PostgreSQL settings, as name=value, that override the usual ones.
	Settings []string
	// Reloadable names settings to leave off the command line, where ALTER SYSTEM could not change them.
	Reloadable []string
	// Port names the socket, and is the TCP port if Settings has listen_addresses.
	Port int
	// Throwaway skips flushing the newly made cluster to disk.
	Throwaway bool
}

// Server is one process's hold on the private PostgreSQL.
type Server struct {
	dataDir   string
	options   Options
	socketDir string // the cluster's directory, or a short link to it
	linkDir   string // holds that link, if there is one

	mu    sync.Mutex
	users *os.File // nil once closed
}

// Exists reports whether Open has been called for dataDir before, so that a command that would only
// look into the database need not create one.
func Exists(dataDir string) bool {
	_, err := os.Stat((&Server{dataDir: dataDir}).homeDir())
	return err == nil
}

// Open returns once the PostgreSQL in dataDir accepts connections, having created or started it
// if need be. ctx bounds only that wait.
func Open(ctx context.Context, dataDir string) (*Server, error) {
	return OpenWith(ctx, dataDir, Options{})
}

// OpenWith is Open with options, which count only if this call starts the server.
func OpenWith(ctx context.Context, dataDir string, options Options) (*Server, error) {
	if options.Port == 0 {
		options.Port = defaultPort
	}
	s := &Server{options: options}
	if err := s.join(ctx, dataDir); err != nil {
		s.removeLink()
		return nil, fmt.Errorf("private PostgreSQL: %w", err)
	}
	return s, nil
}

func (s *Server) join(ctx context.Context, dataDir string) (err error) {
	s.dataDir, err = filepath.Abs(dataDir)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(s.dataDir, 0o700); err != nil {
		return unusable(err)
	}
	if err := s.findSocketDir(); err != nil {
		return err
	}
	return s.inGate(ctx, func(ctx context.Context) error {
		s.users, err = s.lockFile(ctx, "postgres.users", unix.LOCK_SH)
		if err != nil {
			return err
		}
		if err := s.ensureRunning(ctx); err != nil {
			// A start that was given up must not leave a server that nobody will stop.
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
			defer cancel()
			_ = s.leave(ctx) // the first error is the one that explains
			return err
		}
		return nil
	})
}

// URL is the connection URL of the server's database. It holds no secret: the permissions of the
// socket's directory keep others out.
func (s *Server) URL() string {
	// libpq, unlike Go, does not read + as a space.
	host := strings.ReplaceAll(url.QueryEscape(s.socketDir), "+", "%20")
	return fmt.Sprintf("postgres://%s@/postgres?host=%s&port=%d&sslmode=disable", User, host, s.options.Port)
}

// Revive starts the server again if it has died, and returns once it accepts connections.
func (s *Server) Revive(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users == nil {
		return fmt.Errorf("private PostgreSQL: %w", os.ErrClosed)
	}
	if err := s.inGate(ctx, s.ensureRunning); err != nil {
		return fmt.Errorf("private PostgreSQL: %w", err)
	}
	return nil
}

// Close lets go of the server, and stops it unless another process still uses it.
func (s *Server) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users == nil {
		return nil
	}
	defer s.removeLink()
	err := s.inGate(context.Background(), s.leave)
	if s.users != nil { // leave did not run, as when the data directory is gone and the gate cannot be locked
		unlock(s.users)
		s.users = nil
	}
	if err != nil {
		return fmt.Errorf("stopping the private PostgreSQL: %w", err)
	}
	return nil
}

// leave gives up our share of the lock on postgres.users, and stops the server if no one else has a share.
func (s *Server) leave(ctx context.Context) error {
	last, err := tryLock(s.users, unix.LOCK_EX)
	unlock(s.users)
	s.users = nil
	if err != nil || !last {
		return err
	}
	return s.stop(ctx)
}

// inGate runs step while no other process starts, joins or leaves the server.
func (s *Server) inGate(ctx context.Context, step func(context.Context) error) error {
	ctx, cancel := context.WithTimeoutCause(ctx, startStopTimeout,
		fmt.Errorf("gave up after %v; see %s", startStopTimeout, s.logPath()))
	defer cancel()
	gate, err := s.lockFile(ctx, "postgres.gate", unix.LOCK_EX)
	if err != nil {
		return err
	}
	defer unlock(gate)
	return step(ctx)
}

// findSocketDir chooses the path by which clients reach the socket. A client cannot use a path that
// is too long, or that has a comma, which separates hosts in a URL. It then gets a short symbolic
// link. The server needs none, since it binds the socket relative to its working directory.
func (s *Server) findSocketDir() (err error) {
	s.socketDir = s.clusterDir()
	if len(s.socketPath()) <= maxSocketPath && !strings.Contains(s.socketDir, ",") {
		return nil
	}
	// $TMPDIR may be just as long, so the link goes in /tmp.
	s.linkDir, err = os.MkdirTemp("/tmp", "quintet-socket-")
	if err != nil {
		return fmt.Errorf("%w; choose a data directory with a shorter path", err)
	}
	s.socketDir = filepath.Join(s.linkDir, "pg")
	return os.Symlink(s.clusterDir(), s.socketDir)
}

func (s *Server) removeLink() {
	if s.linkDir != "" {
		_ = os.RemoveAll(s.linkDir) // it holds no data
	}
}

func (s *Server) homeDir() string    { return filepath.Join(s.dataDir, "postgres") }
func (s *Server) clusterDir() string { return filepath.Join(s.homeDir(), clusterName) }
func (s *Server) logPath() string    { return filepath.Join(s.dataDir, "postgres.log") }
func (s *Server) socketName() string { return ".s.PGSQL." + strconv.Itoa(s.options.Port) }
func (s *Server) socketPath() string { return filepath.Join(s.socketDir, s.socketName()) }

// unusable adds the remedy to an error from a file in the data directory.
func unusable(err error) error {
	if errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("%w; run as the user who owns the data directory, or set QUINTET_DATA_DIR to another", err)
	}
	return fmt.Errorf("%w; set QUINTET_DATA_DIR to a directory that you can write to", err)
}
