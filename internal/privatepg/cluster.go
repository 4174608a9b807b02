package privatepg

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	clusterName = "data"
	// draftName is where initdb works, so that a cluster is either whole or absent.
	draftName = "data.new"
)

// prepareCluster creates the cluster if there is none, and returns the binaries that can run it.
func (s *Server) prepareCluster(ctx context.Context, h *home) (binDir string, err error) {
	version, err := os.ReadFile(filepath.Join(s.clusterDir(), "PG_VERSION"))
	if errors.Is(err, os.ErrNotExist) {
		binDir, err = BinDir()
		if err != nil {
			return "", err
		}
		return binDir, s.initdb(ctx, h, binDir)
	}
	if err != nil {
		return "", unusable(err)
	}
	major, err := strconv.Atoi(strings.TrimSpace(string(version)))
	if err != nil {
		return "", fmt.Errorf("%s has a damaged PG_VERSION; restore the data directory from a backup", s.clusterDir())
	}
	return binDirOf(major, installations(searchPatterns()))
}

func (s *Server) initdb(ctx context.Context, h *home, binDir string) error {
	draft := filepath.Join(s.homeDir(), draftName)
	if err := os.RemoveAll(draft); err != nil {
		return err
	}
	args := []string{
		"--pgdata", h.path(draftName), "--username", User, "--encoding", "UTF8", "--locale", "C",
		"--auth-local", "trust", "--auth-host", "scram-sha-256", "--data-checksums",
	}
	if s.options.Throwaway {
		args = append(args, "--no-sync")
	}
	cmd := h.command(ctx, filepath.Join(binDir, "initdb"), args...)
	cmd.Cancel = func() error { return unix.Kill(-cmd.Process.Pid, unix.SIGKILL) }
	if err := cmd.Run(); err != nil {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		return h.failure("initdb failed", err)
	}
	if err := os.Rename(draft, s.clusterDir()); err != nil {
		return fmt.Errorf("%w; %s has no PG_VERSION: restore it from a backup, or move it away", err, s.clusterDir())
	}
	return h.dir.Sync()
}

// serverSettings returns the settings for a machine with that many bytes of memory. Settings in a file
// would go stale when the machine or the release changes, so these are passed at every start.
func serverSettings(memory uint64) []string {
	const megabyte = 1 << 20
	sharedBuffers := min(max(memory/4/megabyte, 32), 2048)
	return []string{
		"listen_addresses=",
		"unix_socket_directories=" + socketHere,
		"unix_socket_permissions=0700",
		"fsync=on",
		"synchronous_commit=on",
		"full_page_writes=on",
		fmt.Sprintf("shared_buffers=%dMB", sharedBuffers),
		"max_connections=200",
		"max_wal_size=4GB", // fewer checkpoints, hence fewer full-page images, under load
		"min_wal_size=1GB", // old segments are kept for reuse: making a new one stalls all commits
		"random_page_cost=1.1",
		"jit=off", // compiling takes longer than any of our queries
		"timezone=UTC",
		"logging_collector=off",
	}
}
