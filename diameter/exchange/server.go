package cx

import (
	"errors"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// Server answers the requests of CSCFs.
type Server struct {
	Batcher *store.Batcher
	Policy  *ims.Policy
	Observe Observer
}

// procedure is one decoded request, and in time its answer.
type procedure interface {
	lookup() store.Lookup
	decide(sub *ims.Subscription, env ims.Env, stranger ims.ForeignIdentity) ims.Verdict
	// encode adds the command's own AVPs to the answer that was last decided.
	encode(b *diameter.Builder)
	// describe says what was asked. It reads the answer only if answered is true.
	describe(event *Event, answered bool)
}

func decode(r *diameter.Request, features ims.Features) (procedure, *diameter.Fault) {
	switch r.Command {
	case UserAuthorization:
		return decodeUAR(r, features), nil
	case LocationInfo:
		return decodeLIR(r, features), nil
	case MultimediaAuth:
		return decodeMAR(r)
	default:
		return decodeSAR(r, features)
	}
}

// Handle starts on a request that the node has validated. It does not block.
func (s *Server) Handle(r *diameter.Request) {
	features, unsupported := commonFeatures(r.AVPs)
	decoded, fault := decode(r, features)
	switch {
	case fault != nil:
		r.Refuse(*fault)
		s.Observe.Refusal(r, *fault)
	case unsupported:
		event := eventOf(r)
		event.Verdict = ims.Verdict{Result: ims.FeatureUnsupported, Reason: "the request relies on a feature that this HSS lacks: see its Supported-Features"}
		answer(r, event.Verdict, func(*diameter.Builder) {})
		event.Duration = time.Since(r.Received)
		s.Observe(event)
	default:
		s.Batcher.Submit(decoded.lookup(), &exchange{server: s, request: r, procedure: decoded})
	}
}

// answer builds every answer that the HSS's rules decide.
func answer(r *diameter.Request, verdict ims.Verdict, encode func(*diameter.Builder)) {
	r.Answer(func(b *diameter.Builder) {
		AddResult(b, verdict.Result)
		addAnswerAVPs(r, b)
		encode(b)
		if !verdict.Result.IsSuccess() {
			addText(b, diameter.ErrorMessage, verdict.Reason)
		}
	})
}

// exchange carries a request through the batcher.
type exchange struct {
	procedure
	server   *Server
	request  *diameter.Request
	stranger ims.ForeignIdentity

	verdict      ims.Verdict
	subscription string
}

func (e *exchange) Decide(sub *ims.Subscription, catalog *ims.Catalog, now time.Time) {
	e.verdict = e.decide(sub, ims.Env{Policy: e.server.Policy, Catalog: catalog, Now: now}, e.stranger)
	if sub != nil {
		e.subscription = sub.ID
	}
}

func (e *exchange) Done(err error) {
	event := Event{Command: requestNames[e.request.Command]}
	switch {
	case err != nil:
		event.Verdict = refuseFor(e.request, err)
	case e.verdict.LookUp != "":
		e.server.Batcher.Submit(store.Lookup{Identity: e.verdict.LookUp}, &strangerCheck{exchange: e})
		return
	default:
		answer(e.request, e.verdict, e.encode)
		event.Verdict, event.Subscription = e.verdict, e.subscription
	}
	e.describe(&event, err == nil)
	event.Peer, event.Duration = e.request.OriginHost(), time.Since(e.request.Received)
	e.server.Observe(event)
}

// refuseFor answers a request that the store could not serve. The peer is not told of the
// database's addresses and errors; the operator is.
func refuseFor(r *diameter.Request, err error) ims.Verdict {
	verdict := ims.Verdict{Result: ims.UnableToComply, Reason: err.Error()}
	switch {
	case errors.Is(err, store.ErrOverloaded):
		verdict.Result = ims.Result(r.Busy(verdict.Reason + ": try again, or add a node"))
	case errors.Is(err, store.ErrDeadline), errors.Is(err, store.ErrLocked):
		r.Refuse(diameter.Fault{Code: verdict.Result.Code(), Message: verdict.Reason + ": try again"})
	default:
		verdict.Reason = "the database failed: " + verdict.Reason
		r.Refuse(diameter.Fault{Code: verdict.Result.Code(), Message: "the database failed: try again, and see the HSS's log"})
	}
	return verdict
}

// strangerCheck finds out whether an identity is some other subscriber's, and then has the request
// decided again. Only requests whose identities disagree pay for this second look-up.
type strangerCheck struct {
	exchange *exchange
	found    ims.ForeignIdentity
}

func (c *strangerCheck) Decide(sub *ims.Subscription, _ *ims.Catalog, _ time.Time) {
	if c.found = ims.OtherSubscriber; sub == nil {
		c.found = ims.Unprovisioned
	}
}

func (c *strangerCheck) Done(err error) {
	if err != nil {
		c.exchange.Done(err)
		return
	}
	c.exchange.stranger = c.found
	c.exchange.server.Batcher.Submit(c.exchange.lookup(), c.exchange)
}
