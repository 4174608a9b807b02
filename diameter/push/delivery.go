package push

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

// delivery is one attempt at one claimed notification. start sends the request, and finish waits for
// the answer. They are apart so that a caller can send in order without waiting for each answer.
type delivery struct {
	options     *Options
	node        *diameter.Node
	claim       *store.Claim
	application Application
	// notice is set by start, unless the claim is damaged.
	notice Notice
}

// progress is how far a delivery has got.
type progress struct {
	// inFlight is the request whose answer is awaited. It is nil once the delivery has ended.
	inFlight *sentRequest
	// attempt is what to write to the outbox, once the delivery has ended.
	attempt store.Attempt
	// response is what the delivery has learnt about the destination.
	response response
	// stalledLink is set if the request went out on a link that then stopped answering. The request may
	// still arrive.
	stalledLink *diameter.Peer
}

func ended(attempt store.Attempt) progress { return progress{attempt: attempt} }

func endedUnreachable(attempt store.Attempt) progress {
	return progress{attempt: attempt, response: unreachable}
}

// sentRequest is a request that has been handed to a link.
type sentRequest struct {
	request Request
	terms   *exchange.Terms
	link    *diameter.Peer
	route   diameter.RouteKind
	at      time.Time
	reply   <-chan reply
}

// reply has an answer, or else the reason why there is none.
type reply struct {
	answer *diameter.Message
	err    error
}

// start builds the request and sends it.
func (d *delivery) start() progress {
	if d.claim.Damaged {
		return ended(store.Attempt{Outcome: store.Rejected, Detail: "the queued notification is damaged"})
	}
	d.notice = d.application.Notice(d.claim.Notification)
	return d.send(d.notice, store.Attempt{Outcome: store.NotNeeded})
}

// finish waits for the answer, acts on it, and does the same for any request that the answer calls for.
// It stops waiting when ctx ends. What it writes to the database is bounded by writeCtx instead.
func (d *delivery) finish(ctx, writeCtx context.Context, p progress) progress {
	for p.inFlight != nil {
		select {
		case r := <-p.inFlight.reply:
			p = d.handleReply(ctx, writeCtx, p.inFlight, r)
		case <-ctx.Done():
			p = ended(store.Attempt{Outcome: store.Pending, Detail: "the node stopped"})
		}
	}
	return p
}

// send builds a notice's request and hands it to a link. If the notice has nothing to send, the
// delivery ends with ifNothingDue.
func (d *delivery) send(notice Notice, ifNothingDue store.Attempt) progress {
	var request Request
	var buildErr error
	err := d.decide(func(sub *ims.Subscription, env ims.Env) {
		request, buildErr = notice.Build(sub, env)
	})
	switch {
	case err != nil:
		return ended(tryLater(err.Error()))
	case errors.Is(buildErr, ErrHeld):
		return ended(tryLater(buildErr.Error()))
	case buildErr != nil:
		return ended(store.Attempt{Outcome: store.Rejected, Detail: buildErr.Error()})
	case request == nil:
		return ended(ifNothingDue)
	}

	envelope := request.Envelope()
	link, route := d.route(envelope)
	if link == nil {
		return endedUnreachable(tryLater(envelope.Host + " is not connected"))
	}
	replies := make(chan reply, 1)
	onReply := func(answer *diameter.Message, err error) { replies <- reply{answer, err} }
	err = link.Send(d.application.Terms().ID, envelope.Command, envelope.Host, envelope.Realm, request.Encode, onReply)
	if errors.Is(err, diameter.ErrTooLarge) {
		return d.abandon(request, err)
	}
	if err != nil {
		return endedUnreachable(tryLater(err.Error()))
	}
	return progress{inFlight: &sentRequest{
		request: request,
		terms:   d.application.Terms(),
		link:    link,
		route:   route,
		at:      time.Now(),
		reply:   replies,
	}}
}

// abandon rejects a request that can never be sent.
func (d *delivery) abandon(request Request, cause error) progress {
	err := d.decide(func(sub *ims.Subscription, _ ims.Env) { request.Abandon(sub) })
	if err != nil {
		return ended(tryLater(err.Error()))
	}
	return ended(store.Attempt{Outcome: store.Rejected, Detail: cause.Error()})
}

// route chooses the link for this try. A destination may have several connections, of which only some
// answer. So each try takes the next older one.
func (d *delivery) route(envelope Envelope) (*diameter.Peer, diameter.RouteKind) {
	applicationID := d.application.Terms().ID
	newest, route := d.node.Route(applicationID, envelope.Host, envelope.Via)
	if route != diameter.Direct || d.claim.Tries == 0 {
		return newest, route
	}
	links := []*diameter.Peer{newest}
	for _, link := range slices.Backward(d.node.Peers()) {
		toDestination := strings.EqualFold(link.Host, envelope.Host) && link.Carries(applicationID)
		if toDestination && link != newest && link.Usable() {
			links = append(links, link)
		}
	}
	return links[d.claim.Tries%len(links)], route
}

// handleReply judges a reply, commits what follows from it, and tells the observer. Then it sends the
// further notice that the application may have asked for.
func (d *delivery) handleReply(ctx, writeCtx context.Context, sent *sentRequest, r reply) progress {
	event := d.describe(sent, r)
	judged := d.judge(ctx, sent, r)
	var next Notice
	if judged.attempt.Outcome != store.Pending {
		var err error
		next, err = d.conclude(writeCtx, sent.request, r.answer)
		if err != nil {
			judged.attempt = tryLater(err.Error())
		}
	}
	event.Outcome = judged.attempt.Outcome
	event.Verdict.Reason = judged.attempt.Detail
	d.options.Observe(event)

	if next == nil {
		return judged
	}
	return d.send(next, judged.attempt)
}

func (d *delivery) describe(sent *sentRequest, r reply) exchange.Event {
	envelope := sent.request.Envelope()
	event := exchange.Event{
		Application:  d.application.Terms().Name,
		Command:      envelope.Name,
		Peer:         envelope.Host,
		Subscription: d.claim.SubscriptionID,
		Duration:     time.Since(sent.at),
	}
	if sent.route != diameter.Direct {
		event.Via = sent.link.Host
	}
	sent.request.Describe(&event)
	if r.err == nil && tgpp.HasResult(r.answer.AVPs) {
		event.Verdict.Result = tgpp.ResultOf(r.answer.AVPs)
	}
	return event
}

func (d *delivery) judge(ctx context.Context, sent *sentRequest, r reply) progress {
	if r.err == nil {
		judged := judgeAnswer(sent, r.answer, d.claim.Tries)
		late := time.Since(sent.at) > d.options.Timeout/lateShare
		if late && judged.response == answered {
			judged.response = answeredLate
		}
		return judged
	}
	if !errors.Is(r.err, diameter.ErrNoAnswer) {
		return judgeLinkFailure(sent, r.err)
	}
	// The peer may have ignored the request, or the link may be dead. A watchdog request tells which.
	err := probe(ctx, sent.link, d.options.Timeout)
	if err == nil {
		return judgeSilence(sent, d.claim.Tries)
	}
	judged := judgeLinkFailure(sent, err)
	if errors.Is(err, diameter.ErrNoAnswer) {
		judged.stalledLink = sent.link
	}
	return judged
}

// probe returns nil if the link answers a watchdog request in time.
func probe(ctx context.Context, link *diameter.Peer, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return link.Probe(ctx)
}

// conclude commits what follows from the final answer. It returns the notice to send next, or nil.
func (d *delivery) conclude(ctx context.Context, request Request, answer *diameter.Message) (Notice, error) {
	// The answer may call for more notifications, but a deleted subscription has no row to commit them
	// with. So an empty subscription stands in for it, and what that collects is queued afterwards.
	var standIn ims.Subscription
	var next Notice
	err := d.decide(func(sub *ims.Subscription, env ims.Env) {
		standIn = ims.Subscription{}
		next = request.Conclude(cmp.Or(sub, &standIn), env, answer)
	})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	if err := d.options.Store.FollowUp(ctx, d.claim, standIn.Outbox); err != nil {
		return nil, err
	}
	return next, nil
}

// rule reads a subscription, and may change it. sub is nil if there is none.
type rule func(sub *ims.Subscription, env ims.Env)

// decide applies a rule to the subscription that the notice is about, and commits what it changes.
func (d *delivery) decide(apply rule) error {
	queuedFor := store.Lookup{Key: d.claim.Subscription}
	notice, canMove := d.notice.(IdentityNotice)
	if !canMove {
		return d.decideOn(queuedFor, apply)
	}
	var belongs bool
	err := d.decideOn(queuedFor, func(sub *ims.Subscription, env ims.Env) {
		belongs = notice.BelongsTo(sub)
		if belongs {
			apply(sub, env)
		}
	})
	if err != nil || belongs {
		return err
	}
	return d.decideOn(notice.Move(), apply)
}

func (d *delivery) decideOn(lookup store.Lookup, apply rule) error {
	if notice, ok := d.notice.(LoadingNotice); ok {
		notice.Extend(&lookup)
	}
	return d.options.Batcher.Do(lookup, func(sub *ims.Subscription, catalog *ims.Catalog, now time.Time) {
		apply(sub, ims.Env{Policy: d.options.Policy, Catalog: catalog, Now: now})
	})
}
