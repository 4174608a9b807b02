package pgtest

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"

	"github.com/quintet-hss/quintet/internal/privatepg"
)

// sweep waits for its standard input to close, as it does when the test binary dies. It then
// shuts down at once any server in the directory $1, and removes the directory. It tries again
// since an initdb or a starting server may still be writing there.
const sweep = `
read -r _
for _ in 1 2 3 4 5 6 7 8 9 10; do
	if read -r pid <"$1/postgres/data/postmaster.pid"; then kill -QUIT "$pid" && sleep 1; fi
	rm -rf "$1" && exit
	sleep 1
done
exit 1`

// throwaway is a server in a temporary directory that cannot outlive the test binary.
type throwaway struct {
	*privatepg.Server
	dir      string
	sweeper  *exec.Cmd
	lifeline io.Closer
}

// startThrowaway starts a server. If fill is not nil, it first puts a cluster into the server's directory.
func startThrowaway(options privatepg.Options, fill func(dir string) error) (*throwaway, error) {
	dir, err := os.MkdirTemp("", "pgtest-")
	if err != nil {
		return nil, err
	}
	s := &throwaway{dir: dir, sweeper: exec.Command("/bin/sh", "-c", sweep, "sweep", dir)}
	s.sweeper.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // it has to survive a Ctrl-C
	s.lifeline, err = s.sweeper.StdinPipe()
	if err == nil {
		err = s.sweeper.Start()
	}
	if err != nil {
		return nil, errors.Join(err, os.Remove(dir))
	}
	if fill != nil {
		if err := fill(dir); err != nil {
			return nil, errors.Join(err, s.sweep())
		}
	}
	options.Throwaway = true
	s.Server, err = privatepg.OpenWith(context.Background(), dir, options)
	if err != nil {
		return nil, errors.Join(err, s.sweep())
	}
	return s, nil
}

func (s *throwaway) remove() error {
	// A crashed server leaves a process id that another process may have by now. The files are removed
	// before the sweeper runs, so that it cannot signal that process.
	return errors.Join(s.Close(), os.RemoveAll(s.dir), s.sweep())
}

func (s *throwaway) sweep() error {
	return errors.Join(s.lifeline.Close(), s.sweeper.Wait())
}
