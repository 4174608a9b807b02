package hsstest

import (
	"encoding/binary"
	"errors"
	"io"
	"strings"
	"sync"
	"sync/atomic"
)

// CutAfterCommit cuts one connection to the database, after a transaction has committed and before
// the client hears of it. The function chosen sees the statements of each transaction, one on each
// line, and the first that it accepts is cut. The channel is then closed. The connections must not use TLS.
func (p *Proxy) CutAfterCommit(chosen func(statements string) bool) <-chan struct{} {
	trap := &commitTrap{chosen, make(chan struct{})}
	p.trap.Store(trap)
	return trap.sprung
}

type commitTrap struct {
	chosen func(statements string) bool
	sprung chan struct{}
}

// The messages of PostgreSQL's protocol that tell what a transaction did.
const (
	query           = 'Q'
	parse           = 'P'
	bind            = 'B'
	commandComplete = 'C'
	errorResponse   = 'E'
	readyForQuery   = 'Z'
	idle            = "I" // as the status in ReadyForQuery
)

// session follows the transactions of one connection. An implicit transaction commits with no COMMIT
// statement, so the end of a transaction is recognised by the server's ReadyForQuery.
type session struct {
	trap *atomic.Pointer[commitTrap]

	mu         sync.Mutex
	prepared   map[string]string
	statements []string
	failed     bool
}

func watchCommits(trap *atomic.Pointer[commitTrap], server, client io.Writer) (toServer, toClient io.Writer) {
	s := &session{trap: trap, prepared: map[string]string{}}
	// Every message begins with a byte for its type, except the client's first. So a zero stands in for it.
	toServer = &framer{to: server, see: s.seeRequest, unread: []byte{0}}
	toClient = &framer{to: client, see: s.seeReply}
	return toServer, toClient
}

func (s *session) seeRequest(kind byte, body string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	first, rest, _ := strings.Cut(body, "\x00")
	second, _, _ := strings.Cut(rest, "\x00")
	switch kind {
	case query:
		s.statements = append(s.statements, first)
	case parse:
		s.prepared[first] = second
	case bind:
		s.statements = append(s.statements, s.prepared[second])
	}
	return nil
}

func (s *session) seeReply(kind byte, body string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	rolledBack := kind == commandComplete && strings.HasPrefix(body, "ROLLBACK")
	if kind == errorResponse || rolledBack {
		s.failed = true
	}
	if kind != readyForQuery || body != idle {
		return nil
	}
	statements := strings.Join(s.statements, "\n")
	failed := s.failed
	s.statements = nil
	s.failed = false
	trap := s.trap.Load()
	if trap == nil || failed || !trap.chosen(statements) {
		return nil
	}
	// Another connection may have sprung the trap meanwhile.
	first := s.trap.CompareAndSwap(trap, nil)
	if !first {
		return nil
	}
	close(trap.sprung)
	return errors.New("cut after a commit")
}

// framer splits a stream into messages. It calls see with each message before it passes on that
// message's last bytes, and stops if see fails.
type framer struct {
	to     io.Writer
	see    func(kind byte, body string) error
	unread []byte
}

func (f *framer) Write(data []byte) (int, error) {
	const header = 5 // the type, and a length that counts itself
	f.unread = append(f.unread, data...)
	for len(f.unread) >= header {
		end := max(1+int(binary.BigEndian.Uint32(f.unread[1:])), header)
		if end > len(f.unread) {
			break
		}
		if err := f.see(f.unread[0], string(f.unread[header:end])); err != nil {
			return 0, err
		}
		f.unread = f.unread[end:]
	}
	return f.to.Write(data)
}
