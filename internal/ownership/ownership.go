// Package ownership keeps root from leaving files in a service's directory that the service cannot open.
package ownership

import (
	"os"
	"path/filepath"
	"syscall"
)

// Heir returns the owner of dir if we are root and that is another user, or else nil.
func Heir(dir string) *syscall.Credential {
	info, err := os.Stat(dir)
	if err != nil || os.Geteuid() != 0 {
		return nil
	}
	if stat := info.Sys().(*syscall.Stat_t); stat.Uid != 0 {
		return &syscall.Credential{Uid: stat.Uid, Gid: stat.Gid}
	}
	return nil
}

// Pass gives a file to the heir of its directory, if there is one. A file with a second name is
// left alone, since that may be in a place which the heir has no right to.
func Pass(file *os.File) error {
	heir := Heir(filepath.Dir(file.Name()))
	if heir == nil {
		return nil
	}
	info, err := file.Stat()
	if err != nil || info.Sys().(*syscall.Stat_t).Nlink > 1 {
		return err
	}
	return file.Chown(int(heir.Uid), int(heir.Gid))
}
