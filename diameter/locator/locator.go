package cx

import (
	"fmt"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Locator is the Subscription Locator Function: it redirects a request to the HSS that has its
// identity (5.5; TS 29.228 6.4).
type Locator struct {
	Shards []Shard
	// Timeout is the time within which every request is answered.
	Timeout time.Duration
	Observe Observer
}

// Shard is one database, and the DiameterURIs of the HSS nodes that serve it.
type Shard struct {
	URIs  []string
	Index *store.Index
}

// Handle starts on a request that the node has validated. It does not block.
func (l *Locator) Handle(r *diameter.Request) {
	decoded, fault := decode(r, 0) // features are a matter between the CSCF and the HSS
	if fault != nil {
		r.Refuse(*fault)
		l.Observe.Refusal(r, *fault)
		return
	}
	s := &search{Locator: l, procedure: decoded, request: r, replies: make([]shardReply, len(l.Shards))}
	s.mu.Lock()
	s.timer = time.AfterFunc(l.Timeout, s.expire)
	s.mu.Unlock()
	for i, shard := range l.Shards {
		shard.Index.Find(decoded.lookup(), func(presence store.Presence, err error) {
			s.hear(i, shardReply{true, presence, err})
		})
	}
}

// search is one request, put to all shards at once.
type search struct {
	*Locator
	procedure
	request *diameter.Request

	mu       sync.Mutex
	timer    *time.Timer
	replies  []shardReply
	answered bool
}

type shardReply struct {
	heard    bool
	presence store.Presence
	err      error
}

func (s *search) hear(shard int, reply shardReply) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replies[shard] = reply
	s.conclude()
}

func (s *search) expire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, reply := range s.replies {
		if !reply.heard {
			s.replies[i] = shardReply{heard: true, err: store.ErrDeadline}
		}
	}
	s.conclude()
}

// conclude answers as soon as the replies so far allow it.
func (s *search) conclude() {
	if s.answered {
		return
	}
	best, failed := 0, -1
	var awaited, awaitedUp bool
	for i, reply := range s.replies {
		switch {
		case !reply.heard:
			awaited, awaitedUp = true, awaitedUp || !s.Shards[i].Index.Down()
		case reply.err != nil:
			failed = i
		case reply.presence > s.replies[best].presence:
			best = i
		}
	}
	event := Event{Command: requestNames[s.request.Command], Peer: s.request.OriginHost()}
	// A wildcard yields to a distinct identity on any shard, but waits for none that is down.
	switch found := s.replies[best].presence; {
	case found == store.Distinct, found == store.ByWildcard && !awaitedUp:
		redirect := diameter.Redirect(s.Shards[best].URIs...)
		s.request.Refuse(redirect)
		event.Verdict.Result = ims.Result(redirect.Code)
	case awaited:
		return
	case failed >= 0:
		reason := fmt.Sprintf("the database of %s, which may have this identity, does not answer", s.Shards[failed].URIs[0])
		s.request.Refuse(diameter.Fault{Code: ims.UnableToComply.Code(), Message: reason + ": try again"})
		event.Verdict = ims.Verdict{Result: ims.UnableToComply, Reason: fmt.Sprintf("%s: %v", reason, s.replies[failed].err)}
	default: // as an HSS without the subscription would answer
		event.Verdict = s.decide(nil, ims.Env{}, ims.Unprovisioned)
		answer(s.request, event.Verdict, s.encode)
	}
	s.answered = true
	s.timer.Stop()
	s.describe(&event, false)
	event.Duration = time.Since(s.request.Received)
	s.Observe(event)
}
