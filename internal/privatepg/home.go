package privatepg

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/quintet-hss/quintet/internal/files"
)

// inheritedDir is how a child on Linux names the first of its exec.Cmd.ExtraFiles.
const inheritedDir = "/proc/self/fd/3"

// home is the directory postgres/, which PostgreSQL's user owns. While we hold a home, the directory
// is locked, and no process of an earlier server is alive.
type home struct {
	dir     *os.File
	log     *os.File
	account *syscall.Credential // who runs PostgreSQL, which refuses to run as root; nil unless we are root
}

// claimHome locks the directory. It returns nil, and no error, while a process of PostgreSQL's is alive.
func (s *Server) claimHome() (*home, error) {
	err := os.Mkdir(s.homeDir(), 0o700)
	if err != nil && !errors.Is(err, os.ErrExist) {
		return nil, unusable(err)
	}
	dir, err := os.Open(s.homeDir())
	if err != nil {
		return nil, unusable(err)
	}
	h := &home{dir: dir}
	claimed, err := tryLock(dir, unix.LOCK_EX)
	if claimed {
		err = h.prepare(s.logPath())
	}
	if !claimed || err != nil {
		h.close()
		return nil, err
	}
	return h, nil
}

func (h *home) prepare(logPath string) (err error) {
	if os.Geteuid() == 0 {
		h.account, err = handOver(h.dir.Name())
		if err != nil {
			return err
		}
	}
	err = os.Rename(logPath, logPath+".old")
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return unusable(err)
	}
	h.log, err = os.OpenFile(logPath, os.O_WRONLY|os.O_CREATE|os.O_EXCL|os.O_APPEND, 0o600)
	if err != nil {
		return unusable(err)
	}
	return files.GiveToDirectoryOwner(h.log)
}

// close closes our descriptors without unlocking, so the children that inherited the lock keep it.
func (h *home) close() {
	_ = h.dir.Close()
	_ = h.log.Close()
}

// path names an entry of the directory for a child. A child that runs as another user may be unable
// to enter the directory's parents, so its path goes through the open directory that it inherits.
func (h *home) path(name string) string {
	_, err := os.Stat(filepath.Dir(inheritedDir))
	if err == nil && h.account != nil {
		return filepath.Join(inheritedDir, name)
	}
	return filepath.Join(h.dir.Name(), name)
}

// command prepares one of PostgreSQL's programs. It gets a session of its own, out of reach of
// the terminal's Ctrl-C, and none of our environment, which may hold the master key.
func (h *home) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir = "/"
	cmd.Env = []string{"PATH=/usr/bin:/bin", "LC_ALL=C", "TZ=UTC"}
	cmd.Stdout = h.log
	cmd.Stderr = h.log
	cmd.ExtraFiles = []*os.File{h.dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Credential: h.account}
	return cmd
}

var complaint = regexp.MustCompile(`(?m)(?:FATAL:|PANIC:|error:|^postgres:|^initdb:) +(?:error: )?(.+)$`)

// failure explains a child's exit by its first complaint in the log.
func (h *home) failure(what string, exit error) error {
	log, _ := os.ReadFile(h.log.Name())
	m := complaint.FindSubmatch(log)
	if m != nil {
		return fmt.Errorf("%s: %s; see %s", what, m[1], h.log.Name())
	}
	if exit == nil {
		exit = errors.New("it was told to stop")
	}
	return fmt.Errorf("%s: %w; see %s", what, exit, h.log.Name())
}

// handOver returns the user as whom root runs PostgreSQL: the owner of dir. If that is still root
// (dir is new, or was restored from a backup), it first gives dir to an unprivileged user.
func handOver(dir string) (*syscall.Credential, error) {
	var stat unix.Stat_t
	if err := unix.Stat(dir, &stat); err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	if stat.Uid != 0 {
		return &syscall.Credential{Uid: stat.Uid, Gid: stat.Gid}, nil
	}
	dataDir, name := filepath.Split(dir)
	account, err := unprivilegedAccount(dataDir)
	if err != nil {
		return nil, err
	}
	root, err := os.OpenRoot(dataDir) // keeps symbolic links from leading out of dataDir
	if err != nil {
		return nil, err
	}
	defer root.Close()
	uid, gid := int(account.Uid), int(account.Gid)
	err = fs.WalkDir(root.FS(), name, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || path == name {
			return err
		}
		return root.Lchown(path, uid, gid)
	})
	if err != nil {
		return nil, err
	}
	// The owner of dir shows whether the hand-over is done. It changes last, so that an interrupted
	// hand-over is repeated.
	return account, root.Chown(name, uid, gid)
}

// unprivilegedAccount chooses the user who runs PostgreSQL for root. It prefers the owner of the data
// directory, who can then use the database without root.
func unprivilegedAccount(dataDir string) (*syscall.Credential, error) {
	owner := files.DirectoryOwner(dataDir)
	if owner != nil {
		// initdb fails for a user id that has no name.
		if _, err := user.LookupId(strconv.Itoa(int(owner.Uid))); err == nil {
			return owner, nil
		}
	}
	for _, name := range []string{"postgres", "nobody"} {
		u, err := user.Lookup(name)
		if err != nil {
			continue
		}
		uid, uidErr := strconv.ParseUint(u.Uid, 10, 32)
		gid, gidErr := strconv.ParseUint(u.Gid, 10, 32)
		if uidErr == nil && gidErr == nil {
			return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, nil
		}
	}
	return nil, errors.New("it cannot run as root, and there is no user postgres; " +
		"run `useradd --system postgres`, or run Quintet as an ordinary user")
}
