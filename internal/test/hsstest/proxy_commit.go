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
// the client hears of it. It takes the next one whose statements, one on each line, are chosen.
// The channel is closed when that has happened. The connections must not use TLS.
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
	query, parse, bind                            = 'Q', 'P', 'B'
	commandComplete, errorResponse, readyForQuery = 'C', 'E', 'Z'
	idle                                          = "I" // as the status in ReadyForQuery
)

// session follows the transactions of one connection. It goes by ReadyForQuery, since an implicit
// transaction commits with no COMMIT.
type session struct {
	trap *atomic.Pointer[commitTrap]

	mu         sync.Mutex
	prepared   map[string]string
	statements []string
	failed     bool
}

func watchCommits(trap *atomic.Pointer[commitTrap], server, client io.Writer) (toServer, toClient io.Writer) {
	s := &session{trap: trap, prepared: map[string]string{}}
	// The start-up message lacks the byte that gives the type of the others.
	return &framer{to: server, see: s.seeRequest, unread: []byte{0}}, &framer{to: client, see: s.seeReply}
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
	s.failed = s.failed || kind == errorResponse || kind == commandComplete && strings.HasPrefix(body, "ROLLBACK")
	if kind != readyForQuery || body != idle {
		return nil
	}
	statements, failed := s.statements, s.failed
	s.statements, s.failed = nil, false
	trap := s.trap.Load()
	if trap == nil || failed || !trap.chosen(strings.Join(statements, "\n")) || !s.trap.CompareAndSwap(trap, nil) {
		return nil
	}
	close(trap.sprung)
	return errors.New("cut after a commit")
}

// framer shows each message to see before it passes on the bytes that complete it.
type framer struct {
	to     io.Writer
	see    func(kind byte, body string) error
	unread []byte
}

func (f *framer) Write(data []byte) (int, error) {
	const header = 5 // the type, and a length that counts itself
	for f.unread = append(f.unread, data...); len(f.unread) >= header; {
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
