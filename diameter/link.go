package diameter

import (
	"bufio"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	readBufferBytes = 64 << 10
	// keptBufferBytes is the most that a connection keeps of a buffer that a burst has grown.
	keptBufferBytes = 1 << 20
	// closeWait is how long a connection that is ending waits for the other side.
	closeWait = 2 * time.Second
)

var errNotReading = errors.New("the peer does not read what is sent to it")

// link is a connection with a bounded output queue. A read or write that takes
// too long is ended by closing the link.
type link struct {
	socket net.Conn
	conn   net.Conn // socket, or TLS over it
	in     *bufio.Reader
	limit  int // of unsent, in bytes

	// ctx ends with the link; its cause says why.
	ctx    context.Context
	cancel context.CancelCauseFunc

	mu     sync.Mutex
	queue  []byte
	ending error // if set, close once the queue is written

	unsent  atomic.Int64  // bytes that are queued or being written
	wake    chan struct{} // tells the writer that there is work
	written chan struct{} // tells the reader that unsent has fallen
}

func newLink(socket, conn net.Conn, limit int) *link {
	l := &link{
		socket:  socket,
		conn:    conn,
		in:      bufio.NewReaderSize(conn, readBufferBytes),
		limit:   limit,
		wake:    make(chan struct{}, 1),
		written: make(chan struct{}, 1),
	}
	l.ctx, l.cancel = context.WithCancelCause(context.Background())
	return l
}

// send queues a copy of a message, or closes the link if the queue is full.
func (l *link) send(message []byte) {
	unsent := l.unsent.Add(int64(len(message)))
	if unsent > int64(l.limit) {
		l.close(errNotReading)
		return
	}
	l.mu.Lock()
	idle := len(l.queue) == 0
	l.queue = append(l.queue, message...)
	l.mu.Unlock()
	if idle {
		signal(l.wake)
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// write sends all that has queued up in one call, until the link ends.
func (l *link) write() {
	var batch []byte
	for {
		select {
		case <-l.wake:
		case <-l.ctx.Done():
			return
		}
		l.mu.Lock()
		batch, l.queue = l.queue, batch[:0] // swap the two buffers
		ending := l.ending
		l.mu.Unlock()
		if len(batch) > 0 {
			if _, err := l.conn.Write(batch); err != nil {
				l.close(err)
				return
			}
		}
		if ending != nil {
			l.cancel(ending)
			_ = l.conn.Close() // unlike l.close, this sends TLS's close_notify alert
			return
		}
		l.unsent.Add(-int64(len(batch)))
		signal(l.written)
		if cap(batch) > keptBufferBytes {
			batch = nil
		}
	}
}

// congested reports whether so much is unsent that we must send no more requests.
//
// If two busy nodes both stopped reading while still sending requests, each would
// wait for the other. So this threshold is lower than that of backlogged.
func (l *link) congested() bool { return l.unsent.Load() > int64(l.limit/8) }

// backlogged reports whether so much is unsent that we must stop reading requests.
func (l *link) backlogged() bool { return l.unsent.Load() > int64(l.limit/4) }

// lacks reports whether the queue has no room for an answer of that size. The last
// quarter is kept for the short refusals that are sent instead of such answers.
func (l *link) lacks(room int) bool { return l.unsent.Load()+int64(room) > int64(l.limit/4*3) }

// awaitRoom blocks while the peer is not reading its answers.
func (l *link) awaitRoom() {
	for l.backlogged() {
		select {
		case <-l.written:
		case <-l.ctx.Done():
			return
		}
	}
}

// finish closes the link after trying for closeWait to write what is queued.
func (l *link) finish(cause error) {
	l.mu.Lock()
	l.ending = cause
	l.mu.Unlock()
	signal(l.wake)
	timer := l.closeAfter(closeWait, cause)
	defer timer.Stop()
	<-l.ctx.Done()
}

func (l *link) closeAfter(wait time.Duration, cause error) *time.Timer {
	return time.AfterFunc(wait, func() { l.close(cause) })
}

// close ends the link at once. The first cause is the one that is kept.
func (l *link) close(cause error) {
	l.cancel(cause)
	_ = l.socket.Close()
}

func (l *link) cause() error { return context.Cause(l.ctx) }
