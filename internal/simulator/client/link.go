package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
)

var (
	errClosed = errors.New("this client closed it")
	errLeft   = errors.New("the peer closed it")
)

// Link is one connection.
type Link struct {
	Address diameter.Address
	// Host and Realm are those of the peer.
	Host, Realm string

	client *Client
	socket net.Conn
	conn   diam.Conn
	relay  bool

	// life ends with the connection, and its cause says why.
	life context.Context
	fail context.CancelCauseFunc

	lastID atomic.Uint32
	// waiting maps the Hop-by-Hop Identifier of each unanswered request to its chan *diam.Message.
	waiting sync.Map
}

// Done is closed when the connection has ended.
func (l *Link) Done() <-chan struct{} { return l.life.Done() }

// Err returns nil while the connection is open, and then the reason why it ended.
func (l *Link) Err() error { return context.Cause(l.life) }

func (l *Link) end(reason error) {
	l.fail(reason)
	_ = l.socket.Close() // it may be closed already
}

// call sends a request and waits for its answer.
func (l *Link) call(ctx context.Context, request *diam.Message) (*Answer, error) {
	message, err := l.exchange(ctx, request)
	if err != nil {
		return nil, err
	}
	return decodeAnswer(l, message)
}

func (l *Link) exchange(ctx context.Context, request *diam.Message) (*diam.Message, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, l.client.Timeout, diameter.ErrNoAnswer)
	defer cancel()
	id := l.lastID.Add(1)
	request.Header.HopByHopID = id
	answered := make(chan *diam.Message, 1)
	l.waiting.Store(id, answered)
	defer l.waiting.Delete(id)

	l.send(request)
	select {
	case answer := <-answered:
		return answer, nil
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case <-l.Done():
	}
	// A peer may answer and close at once, as it does when it refuses a CER.
	select {
	case answer := <-answered:
		return answer, nil
	default:
		return nil, fmt.Errorf("%w: %w", diameter.ErrLinkLost, l.Err())
	}
}

// send writes a message. If that fails, the connection ends.
func (l *Link) send(message *diam.Message) {
	if _, err := message.WriteTo(l.conn); err != nil {
		l.end(err)
	}
}

// receiver is the link as go-diameter sees it. The library calls its methods from the goroutine that reads.
type receiver struct {
	*Link
	// ready is closed once the link has its conn.
	ready chan struct{}
}

// ServeDIAM implements diam.Handler.
func (r receiver) ServeDIAM(_ diam.Conn, message *diam.Message) {
	<-r.ready
	header := message.Header
	switch {
	case header.CommandFlags&diam.RequestFlag == 0:
		if answered, ok := r.waiting.LoadAndDelete(header.HopByHopID); ok {
			answered.(chan *diam.Message) <- message
		}
	case header.ApplicationID == r.client.application.ID:
		r.client.application.Handle(&Request{Message: message, Link: r.Link})
	default:
		r.answerBase(message)
	}
}

// Error implements diam.ErrorReporter. The library stops reading after a message that it cannot decode.
func (r receiver) Error(report *diam.ErrorReport) { r.end(report.Error) }

// ErrorReports implements diam.ErrorReporter. Nothing uses it.
func (receiver) ErrorReports() <-chan *diam.ErrorReport { return nil }

// watchedSocket tells a link of the end of its connection, and keeps a peer that does not read from
// blocking a write for ever.
type watchedSocket struct {
	net.Conn
	link *Link
}

func (s watchedSocket) Write(p []byte) (int, error) {
	if err := s.SetWriteDeadline(time.Now().Add(s.link.client.Timeout)); err != nil {
		return 0, err
	}
	n, err := s.Conn.Write(p)
	if err != nil {
		s.link.fail(err)
	}
	return n, err
}

// Close is called by go-diameter when it has stopped reading.
func (s watchedSocket) Close() error {
	s.link.fail(errLeft)
	return s.Conn.Close()
}
