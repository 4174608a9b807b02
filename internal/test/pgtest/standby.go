package pgtest

import (
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"

	"github.com/quintet-hss/quintet/internal/privatepg"
)

// Address is the server's host and port.
func (s *Server) Address() string { return s.addr.String() }

// Standby starts a hot standby that streams from the server, asynchronously. It has the same password, and
// is removed when the test ends.
func (s *Server) Standby() *Server {
	s.t.Helper()
	standby := &Server{t: s.t, password: s.password}
	standby.start(s.copyInto)
	return standby
}

// copyInto makes a base backup, set up to be a standby, where privatepg expects the cluster of dataDir.
func (s *Server) copyInto(dataDir string) error {
	bin, err := privatepg.BinDir()
	if err != nil {
		return err
	}
	home := filepath.Join(dataDir, "postgres")
	backup := exec.CommandContext(context.Background(), filepath.Join(bin, "pg_basebackup"),
		"--dbname", s.URL(), "--pgdata", filepath.Join(home, "data"),
		"--write-recovery-conf", "--checkpoint", "fast", "--no-sync")
	output, err := backup.CombinedOutput()
	if err != nil {
		return fmt.Errorf("pg_basebackup: %w: %s", err, output)
	}

	// If the tests run as root, PostgreSQL runs as another user, who must own the copy.
	original, err := os.Stat(filepath.Join(s.server.dir, "postgres", "data"))
	if err != nil {
		return err
	}
	owner := original.Sys().(*syscall.Stat_t)
	return filepath.WalkDir(home, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		return os.Lchown(path, int(owner.Uid), int(owner.Gid))
	})
}
