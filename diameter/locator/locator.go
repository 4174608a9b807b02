// Package locator is the Subscription Locator Function. It asks every shard's database for the identity
// in a request, and redirects the peer to the HSS nodes of the shard that has it (TS 29.228 6.4,
// TS 29.229 5.5). It knows no application: what it speaks is called Dx for Cx, and Dh for Sh.
//
// It is part of the Quintet program, not a library: its API may change in any release.
package locator

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Locator redirects the requests of one application.
type Locator struct {
	Application exchange.Application
	Shards      []Shard
	// Policy is for the answer about a user whom no shard has.
	Policy *ims.Policy
	// Timeout is the time within which every request is answered.
	Timeout time.Duration
	Observe exchange.Observer
}

// Shard is one database, and the DiameterURIs of the HSS nodes that serve it.
type Shard struct {
	URIs  []string
	Index *store.Index
}

// Handle starts on a request that the node has validated. It does not block.
func (l *Locator) Handle(r *diameter.Request) {
	const noFeatures = 0 // the peer agrees on features with the HSS, not with the locator
	procedure, fault := l.Application.Decode(r, noFeatures)
	if fault != nil {
		r.Refuse(*fault)
		l.Observe(exchange.Refusal(l.Application, r, *fault))
		return
	}
	s := &search{locator: l, procedure: procedure, request: r, replies: make([]shardReply, len(l.Shards))}
	ctx, cancel := context.WithCancel(context.Background())
	s.mu.Lock()
	s.abandon = cancel
	s.timer = time.AfterFunc(l.Timeout, s.expire)
	s.mu.Unlock()
	for i, shard := range l.Shards {
		shard.Index.Find(ctx, procedure.Lookup(), func(presence store.Presence, err error) {
			s.receive(i, shardReply{received: true, presence: presence, err: err})
		})
	}
}

// search is one request, put to all shards at once.
type search struct {
	locator   *Locator
	procedure exchange.Procedure
	request   *diameter.Request

	mu       sync.Mutex
	timer    *time.Timer
	abandon  context.CancelFunc // tells the shards that their replies are no longer needed
	replies  []shardReply       // in the order of the shards
	answered bool
}

type shardReply struct {
	received bool
	presence store.Presence
	err      error
}

func (s *search) receive(shard int, reply shardReply) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replies[shard] = reply
	s.answerIfPossible()
}

// expire counts every shard that has not replied as failed.
func (s *search) expire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, reply := range s.replies {
		if !reply.received {
			s.replies[i] = shardReply{received: true, err: store.ErrDeadline}
		}
	}
	s.answerIfPossible()
}

// summary is what the replies so far add up to.
type summary struct {
	// best is the first shard with the best match, and presence is that match.
	best     *Shard
	presence store.Presence
	// failed is the last shard that replied with an error, and err is that error.
	failed *Shard
	err    error
	// waiting says that a shard has yet to reply.
	waiting bool
	// liveUnheard says that a shard which is not down has yet to reply, or has replied with an error.
	liveUnheard bool
}

func (s *search) summarise() summary {
	var sum summary
	for i, reply := range s.replies {
		shard := &s.locator.Shards[i]
		switch {
		case !reply.received:
			sum.waiting = true
			sum.liveUnheard = sum.liveUnheard || !shard.Index.Down()
		case reply.err != nil:
			sum.failed = shard
			sum.err = reply.err
			sum.liveUnheard = sum.liveUnheard || !shard.Index.Down()
		case reply.presence > sum.presence:
			sum.best = shard
			sum.presence = reply.presence
		}
	}
	return sum
}

// answerIfPossible answers the request, unless a reply that is still to come could change the answer.
func (s *search) answerIfPossible() {
	if s.answered {
		return
	}
	sum := s.summarise()
	// Another shard may have the identity itself, which beats a wildcard. So a match by wildcard needs
	// the word of every other shard, except for those that are known to be down. One that is overloaded or
	// late is not down.
	wildcardStands := sum.presence == store.ByWildcard && !sum.liveUnheard
	var verdict ims.Verdict
	switch {
	case sum.presence == store.Distinct, wildcardStands:
		verdict = s.redirect(sum.best)
	case sum.waiting:
		return
	case sum.failed != nil:
		verdict = s.refuseForShard(sum.failed, sum.err)
	default:
		verdict = s.answerUnknownUser()
	}
	s.answered = true
	s.timer.Stop()
	s.abandon()
	s.observe(verdict)
}

func (s *search) redirect(shard *Shard) ims.Verdict {
	redirect := diameter.Redirect(shard.URIs...)
	s.request.Refuse(redirect)
	return ims.Verdict{Result: ims.Result(redirect.Code)}
}

func (s *search) refuseForShard(shard *Shard, err error) ims.Verdict {
	reason := fmt.Sprintf("the database of %s, which may have this identity, does not answer", shard.URIs[0])
	result := exchange.RefuseUnavailable(s.locator.Application, s.request, s.procedure, reason+": try again")
	return ims.Verdict{Result: result, Reason: fmt.Sprintf("%s: %v", reason, err)}
}

// answerUnknownUser answers as an HSS that lacks the subscription would.
func (s *search) answerUnknownUser() ims.Verdict {
	verdict := s.procedure.Decide(nil, ims.Env{Policy: s.locator.Policy}, ims.Unprovisioned)
	exchange.Answer(s.locator.Application, s.request, verdict, s.procedure.Encode)
	return verdict
}

func (s *search) observe(verdict ims.Verdict) {
	event := exchange.Event{
		Application: s.locator.Application.Terms().Name,
		Command:     s.locator.Application.CommandName(s.request.Command),
		Peer:        s.request.OriginHost(),
		Via:         s.request.Via(),
		Verdict:     verdict,
		Duration:    time.Since(s.request.Received),
	}
	s.procedure.Describe(&event, false)
	s.locator.Observe(event)
}
