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
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return cannotCreate(path, err)
	}
	defer dir.Close()
	removeAbandonedDrafts(dir.Name())
	draft, err := createDraft(dir.Name())
	if err != nil {
		return cannotCreate(path, err)
	}
	defer draft.Close() // The draft stays open, and so locked, for as long as it has its name.
	defer func() { _ = os.Remove(draft.Name()) }()
	if err := errors.Join(GiveToDirectoryOwner(draft), write(draft), draft.Sync()); err != nil {
		return err
	}
	if err := move(draft.Name(), path); err != nil {
		return err
	}
	return dir.Sync()
}

// cannotCreate has an error name the file that was asked for, since the user has never heard of the draft.
func cannotCreate(path string, err error) error {
	if failed, ok := errors.AsType[*os.PathError](err); ok {
		return &os.PathError{Op: "create", Path: path, Err: failed.Err}
	}
	return err
}
