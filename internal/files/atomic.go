package files

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
)

// Create makes a file of mode 0600. If there is one, it stays, and the error is os.ErrExist.
// What root makes in another user's directory belongs to that user.
func Create(path string, write func(io.Writer) error) error {
	return publish(path, func(draft *os.File) error { return write(draft) }, os.Link)
}

// Replace is Create for a file that may exist, and then keeps its owner, its mode and the symbolic
// links that lead to it.
func Replace(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return publish(path, func(draft *os.File) error {
		if old, err := os.Stat(path); err == nil {
			owner := old.Sys().(*syscall.Stat_t)
			if err := errors.Join(draft.Chown(int(owner.Uid), int(owner.Gid)), draft.Chmod(old.Mode())); err != nil {
				return err
			}
		}
		return write(draft)
	}, os.Rename)
}

func publish(path string, write func(*os.File) error, move func(from, to string) error) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-")
	if failed, ok := errors.AsType[*os.PathError](err); ok { // the draft's name would only puzzle
		return &os.PathError{Op: "create", Path: path, Err: failed.Err}
	} else if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	if err := errors.Join(GiveToDirectoryOwner(draft), write(draft), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := move(draft.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
