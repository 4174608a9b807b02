package files

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
)

// Create makes a file of mode 0600. If the file exists, it is left alone and the error is os.ErrExist.
// A file that root makes in another user's directory is given to that user.
func Create(path string, write func(io.Writer) error) error {
	return publish(path, func(draft *os.File) error { return write(draft) }, os.Link)
}

// Replace is Create for a file that may exist. An existing file keeps its owner, its mode and the
// symbolic links that lead to it.
func Replace(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return publish(path, func(draft *os.File) error {
		if old, err := os.Stat(path); err == nil {
			owner := old.Sys().(*syscall.Stat_t)
			err := errors.Join(draft.Chown(int(owner.Uid), int(owner.Gid)), draft.Chmod(old.Mode()))
			if err != nil {
				return err
			}
		}
		return write(draft)
	}, os.Rename)
}

// publish writes a draft beside path, flushes the draft to disk, and only then moves it to path.
func publish(path string, write func(*os.File) error, move func(from, to string) error) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+"-")
	if failed, ok := errors.AsType[*os.PathError](err); ok {
		// The user has never heard of the draft, so the error names the file that was asked for.
		return &os.PathError{Op: "create", Path: path, Err: failed.Err}
	}
	if err != nil {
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
