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
	if stat := info.Sys().(*syscall.Stat_t); stat.Uid != 0 {
		return &syscall.Credential{Uid: stat.Uid, Gid: stat.Gid}
	}
	return nil
}

// GiveToDirectoryOwner gives a file to the owner of its directory, if there is one. A file with a second name is
// left alone, since that may be in a place which the owner has no right to.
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
