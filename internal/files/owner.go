package files

import (
	"os"
	"path/filepath"
	"syscall"
)

// DirectoryOwner returns the owner of dir if we are root and that is another user, or else nil.
func DirectoryOwner(dir string) *syscall.Credential {
	info, err := os.Stat(dir)
	if err != nil || os.Geteuid() != 0 {
		return nil
	}
	stat := info.Sys().(*syscall.Stat_t)
	if stat.Uid == 0 {
		return nil
	}
	return &syscall.Credential{Uid: stat.Uid, Gid: stat.Gid}
}

// GiveToDirectoryOwner gives a file to the user that DirectoryOwner returns for its directory, if any.
// A hard link could lead to a file elsewhere to which that user has no right, so a file with several
// links is left alone.
func GiveToDirectoryOwner(file *os.File) error {
	owner := DirectoryOwner(filepath.Dir(file.Name()))
	if owner == nil {
		return nil
	}
	info, err := file.Stat()
	if err != nil || info.Sys().(*syscall.Stat_t).Nlink > 1 {
		return err
	}
	return file.Chown(int(owner.Uid), int(owner.Gid))
}
