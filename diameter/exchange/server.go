package exchange

import (
	"cmp"
	"sync/atomic"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Server answers the requests of one application.
type Server struct {
	Application Application
	Batcher     *store.Batcher
	Observe     Observer
	// Challenges may be nil.
	Challenges *ims.ChallengeCounter

	policy atomic.Pointer[ims.Policy]
}

// SetPolicy gives the rules their settings. Call it before the first request, and whenever they change.
func (s *Server) SetPolicy(policy *ims.Policy) { s.policy.Store(policy) }

// Handle starts on a request that the node has validated. It does not block.
func (s *Server) Handle(r *diameter.Request) {
	features, unsupported := s.Application.Features(r)
	procedure, fault := s.Application.Decode(r, features)
	switch {
	case fault != nil:
		r.Refuse(*fault)
		s.Observe(Refusal(s.Application, r, *fault))
	case unsupported:
		s.refuseFeature(r)
	default:
		e := &exchange{server: s, request: r, procedure: procedure}
		e.submit(procedure.Lookup(), e)
	}
}

func (s *Server) refuseFeature(r *diameter.Request) {
	verdict := ims.Verdict{
		Result: ims.FeatureUnsupported,
		Reason: "the request relies on a feature that this HSS lacks: see its Supported-Features",
	}
	Answer(s.Application, r, verdict, func(*diameter.Builder) {})
	s.Observe(undecidedEvent(s.Application, r, verdict))
}

// exchange is the batcher's job for one request.
type exchange struct {
	server    *Server
	request   *diameter.Request
	procedure Procedure
	// foreign is what a foreignIdentityCheck found, if the rules asked for one.
	foreign ims.ForeignIdentity

	verdict        ims.Verdict
	subscriptionID string
}

// submit queues a job for the request. A request may need several jobs in turn, and they share its time-out.
func (e *exchange) submit(lookup store.Lookup, job store.Job) {
	lookup.Received = e.request.Received
	e.server.Batcher.Submit(lookup, job)
}

func (e *exchange) Decide(sub *ims.Subscription, catalog *ims.Catalog, now time.Time) {
	env := ims.Env{Policy: e.server.policy.Load(), Catalog: catalog, Now: now}
	e.verdict = e.procedure.Decide(sub, env, e.foreign)
	if sub != nil {
		e.subscriptionID = sub.ID
	}
}

func (e *exchange) Done(err error) {
	var event Event
	switch {
	case err != nil:
		event.Verdict = refuseForStore(e.server.Application, e.request, e.procedure, err)
	case e.verdict.LookUp != "":
		e.submit(store.Lookup{Identity: e.verdict.LookUp}, &foreignIdentityCheck{exchange: e})
		return
	default:
		// The peer's next request may follow the answer at once, so this one is counted first.
		warning := e.countChallenges()
		Answer(e.server.Application, e.request, e.verdict, e.procedure.Encode)
		event.Verdict = e.verdict
		event.Verdict.Reason = cmp.Or(e.verdict.Reason, warning)
		event.Subscription = e.subscriptionID
	}
	e.procedure.Describe(&event, err == nil)
	event.Application = e.server.Application.Terms().Name
	event.Command = e.server.Application.CommandName(e.request.Command)
	event.Peer = e.request.OriginHost()
	event.Via = e.request.Via()
	event.Duration = time.Since(e.request.Received)
	e.server.Observe(event)
}

func (e *exchange) countChallenges() (warning string) {
	step, ok := e.procedure.(Authenticating)
	if !ok || !e.verdict.Result.IsSuccess() {
		return ""
	}
	return step.Count(e.server.Challenges, e.request.Received)
}

// foreignIdentityCheck is the batcher's job for a request that names an identity from outside its
// subscription. The result depends on whether another subscriber has that identity, so the job looks
// the identity up, and then has the request decided again. Other requests need only one look-up.
type foreignIdentityCheck struct {
	exchange *exchange
	found    ims.ForeignIdentity
}

func (c *foreignIdentityCheck) Decide(sub *ims.Subscription, _ *ims.Catalog, _ time.Time) {
	if sub == nil {
		c.found = ims.Unprovisioned
	} else {
		c.found = ims.OtherSubscriber
	}
}

func (c *foreignIdentityCheck) Done(err error) {
	e := c.exchange
	if err != nil {
		e.Done(err)
		return
	}
	e.foreign = c.found
	e.submit(e.procedure.Lookup(), e)
}
