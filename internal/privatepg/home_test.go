package privatepg

import (
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

const serviceID = 1 // daemon, or bin

// serviceDir is a data directory of another user's, for root to work in.
func serviceDir(t *testing.T) string {
	if os.Geteuid() != 0 {
		t.Skip("only root can work in another user's directory")
	}
	dir := t.TempDir()
	must(t, os.Chown(dir, serviceID, serviceID))
	return dir
}

func wantOwner(t *testing.T, dir string, want uint32) {
	t.Helper()
	must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Sys().(*syscall.Stat_t).Uid != want {
			t.Errorf("%s does not belong to user %d", path, want)
		}
		return err
	}))
}

func TestRootLeavesEverythingToTheDirectorysOwner(t *testing.T) {
	t.Parallel()
	dir := serviceDir(t)
	must(t, open(t, dir).Close())
	wantOwner(t, dir, serviceID)
}

func TestRootWorksInTheDirectoryOfAUserWithoutAName(t *testing.T) {
	t.Parallel()
	dir := serviceDir(t)
	must(t, os.Chown(dir, 471100, 471100))
	must(t, open(t, dir).Close())
}

func TestRootGivesAwayNothingThatALinkLeadsTo(t *testing.T) {
	t.Parallel()
	dir := serviceDir(t)
	outside := t.TempDir()
	file := filepath.Join(outside, "file")
	must(t, os.WriteFile(file, nil, 0o600))
	must(t, os.Link(file, filepath.Join(dir, "postgres.gate")))
	must(t, os.Symlink(outside, filepath.Join(dir, "postgres")))
	_, err := OpenWith(t.Context(), dir, quick)
	wantError(t, err, "escapes")
	wantOwner(t, outside, 0)
}
