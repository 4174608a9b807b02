package console

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"

	panics "github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
)

// maxMoves is how many drains and releases one node runs at once. Each uses one of the connections that the API and
// the console share.
const maxMoves = 4

// moves runs the drains and releases that were started at this node, since they may take longer than a request may.
// Their progress is in the database, so one that stops with the node can be resumed at any other.
type moves struct {
	ctx context.Context
	log *slog.Logger

	mu sync.Mutex
	// all has those that run, and for each S-CSCF the last one that has failed.
	all map[*move]bool
}

// move is one drain or release.
type move struct {
	scscf ims.ServerName
	stop  context.CancelFunc
	// began is closed once the move has changed something, and ended once err is set.
	began, ended chan struct{}
	err          error
}

func newMoves(ctx context.Context, log *slog.Logger) *moves {
	return &moves{ctx: ctx, log: log, all: map[*move]bool{}}
}

// start runs work in the background, with the values of ctx. work calls begin once it has changed something. That stops
// any earlier move of the S-CSCF, so that their rates do not add up.
func (m *moves) start(
	ctx context.Context, scscf ims.ServerName, work func(ctx context.Context, begin func()) error,
) (*move, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	running := 0
	for other := range m.all {
		if !other.hasEnded() {
			running++
		}
	}
	if running >= maxMoves {
		return nil, refuse(http.StatusConflict, fmt.Sprintf(
			"This node is busy with %d drains and releases, so nothing was done. Try again when one has ended.",
			maxMoves))
	}
	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	started := &move{scscf: scscf, stop: stop, began: make(chan struct{}), ended: make(chan struct{})}
	m.all[started] = true
	begin := sync.OnceFunc(func() {
		m.forget(scscf, started)
		close(started.began)
	})
	go func() {
		defer stop()
		defer context.AfterFunc(m.ctx, stop)()
		m.end(started, panics.Catch(func() error { return work(ctx, begin) }))
	}()
	return started, nil
}

func (m *moves) end(ended *move, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	ended.err = err
	close(ended.ended)
	wasStopped := errors.Is(err, context.Canceled) || errors.Is(err, provisioning.ErrDrainEnded)
	if err == nil || wasStopped || !isClosed(ended.began) {
		delete(m.all, ended)
		return
	}
	m.log.Warn("moving the users of an S-CSCF has stopped", "scscf", ended.scscf, "error", err)
}

// forget stops and drops the moves of an S-CSCF, except for one, which may be nil.
func (m *moves) forget(scscf ims.ServerName, except *move) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for other := range m.all {
		if other != except && other.scscf.SameAddress(scscf) && isClosed(other.began) {
			other.stop()
			delete(m.all, other)
		}
	}
}

// state says whether this node is moving the users of an S-CSCF, or else why it has stopped, if it has.
func (m *moves) state(scscf ims.ServerName) (running bool, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for known := range m.all {
		if known.scscf.SameAddress(scscf) && isClosed(known.began) {
			return !known.hasEnded(), known.err
		}
	}
	return false, nil
}

func (m *move) hasEnded() bool { return isClosed(m.ended) }

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
