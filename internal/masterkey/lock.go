package masterkey

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/quintet-hss/quintet/internal/settings"
)

// ErrBusy says that another process is changing the master key.
var ErrBusy = errors.New("another `quintet key rotate` is running, or is suspended: " +
	"let it end or kill it, then run this again")

// lockRotation keeps other rotations away from the settings' key file, until unlock is called or the
// process dies. It returns ErrBusy if another has the lock.
//
// A lock in the database would not do: a suspended process can lose its session, and then wake up and write
// the file. The key file cannot carry the lock either, because it gets replaced. So its directory does.
func lockRotation(s *settings.Settings) (unlock func(), err error) {
	path := string(FileOf(s))
	if path == "" {
		return func() {}, nil
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	dir, err := os.Open(filepath.Dir(path))
	if errors.Is(err, os.ErrPermission) {
		// This user cannot replace the key file, since KeyFile.Write opens the directory too.
		return func() {}, nil
	}
	if err != nil {
		return nil, err
	}
	err = unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	if err != nil {
		_ = dir.Close()
		if errors.Is(err, unix.EWOULDBLOCK) {
			return nil, ErrBusy
		}
		return nil, fmt.Errorf("cannot lock %s: %w; keep the master key on a local file system", dir.Name(), err)
	}
	return func() {
		// A child between fork and exec has a copy of the descriptor, so closing alone might keep the lock.
		_ = unix.Flock(int(dir.Fd()), unix.LOCK_UN)
		_ = dir.Close()
	}, nil
}
