package pgtest

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/quintet-hss/quintet/internal/privatepg"
)

// portTries allows for another process taking the port while the server is not listening on it.
const portTries = 5

// Server is a PostgreSQL that belongs to one test.
type Server struct {
	t        testing.TB
	server   *throwaway
	addr     *net.TCPAddr
	password string
}

// Dedicated starts a server with the settings of production, which also listens on loopback TCP.
// It is removed when the test ends.
func Dedicated(t testing.TB) *Server {
	t.Helper()
	s := &Server{t: t, password: rand.Text()}
	s.start(nil)
	execute(t, s.server.URL(), fmt.Sprintf("ALTER ROLE %s PASSWORD '%s'", privatepg.User, s.password))
	return s
}

// start starts the server on a free port. fill is as for startThrowaway.
func (s *Server) start(fill func(dir string) error) {
	s.t.Helper()
	s.retry(func() (err error) {
		s.addr, err = freeAddr()
		if err != nil {
			return err
		}
		s.server, err = startThrowaway(privatepg.Options{
			Port:       s.addr.Port,
			Settings:   []string{"listen_addresses=" + s.addr.IP.String()},
			Reloadable: []string{"synchronous_commit"},
		}, fill)
		return err
	})
	s.t.Cleanup(func() {
		if err := s.server.remove(); err != nil {
			s.t.Error(err)
		}
	})
}

// URL reaches the server's database over TCP. It stays the same across Crash and Start.
func (s *Server) URL() string {
	return fmt.Sprintf("postgres://%s:%s@%s/postgres?sslmode=disable", privatepg.User, s.password, s.addr)
}

// Crash kills all the server's processes with SIGKILL.
func (s *Server) Crash() {
	s.t.Helper()
	postmaster := s.server.PID()
	Kill(s.t, postmaster)
	for syscall.Kill(postmaster, 0) == nil {
		time.Sleep(time.Millisecond)
	}
}

// PID is the process id of the postmaster.
func (s *Server) PID() int { return s.server.PID() }

// Start starts the server after a Crash, and returns once it has recovered.
func (s *Server) Start() {
	s.t.Helper()
	s.retry(func() error { return s.server.Revive(context.Background()) })
}

func (s *Server) retry(start func() error) {
	s.t.Helper()
	for try := 1; ; try++ {
		err := start()
		if err == nil {
			return
		}
		if try == portTries || !strings.Contains(err.Error(), "TCP/IP sockets") {
			s.t.Fatal(err)
		}
		time.Sleep(time.Second)
	}
}

func freeAddr() (*net.TCPAddr, error) {
	l, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, err
	}
	return l.Addr().(*net.TCPAddr), l.Close()
}
