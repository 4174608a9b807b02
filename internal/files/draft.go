package files

import (
	"errors"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// draftPrefix begins the name of a file that is still being written.
const draftPrefix = ".quintet-draft-"

// createDraft makes a new file in dir, and locks it until it is closed. The lock tells
// removeAbandonedDrafts that the writer is alive.
func createDraft(dir string) (*os.File, error) {
	for {
		draft, err := os.CreateTemp(dir, draftPrefix)
		if err != nil {
			return nil, err
		}
		// This fails on a file system without locks. There removeAbandonedDrafts removes nothing.
		_ = unix.Flock(int(draft.Fd()), unix.LOCK_EX)
		_, err = os.Lstat(draft.Name())
		if !errors.Is(err, os.ErrNotExist) {
			return draft, nil
		}
		// Another process took the draft for an abandoned one before it was locked.
		_ = draft.Close()
	}
}

// removeAbandonedDrafts removes the drafts that killed processes have left in dir, as far as it can.
func removeAbandonedDrafts(dir string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), draftPrefix) && entry.Type().IsRegular() {
			removeIfUnlocked(filepath.Join(dir, entry.Name()))
		}
	}
}

func removeIfUnlocked(path string) {
	draft, err := os.OpenFile(path, os.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK, 0)
	if err != nil {
		return
	}
	defer draft.Close()
	if err := unix.Flock(int(draft.Fd()), unix.LOCK_SH|unix.LOCK_NB); err == nil {
		_ = os.Remove(path)
	}
}
