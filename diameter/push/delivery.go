package cx

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store"
)

const (
	// maxTries is how often an S-CSCF that is connected may stay silent, or ask for patience.
	maxTries   = 3
	retryPause = time.Second
)

// notice is an RTR or a PPR.
type notice interface {
	// begin reads what to send from the subscription. It returns nil if nothing is due any more.
	begin(sub *ims.Subscription, env ims.Env) (*outgoing, error)
}

// outgoing is a request that is ready to be sent.
type outgoing struct {
	command uint32
	to      ims.SCSCF
	event   Event
	encode  func(*diameter.Builder)
	// end acts on the final answer, which is nil after silence. It may return a notice to send next.
	end func(sub *ims.Subscription, env ims.Env, answer *diameter.Message) notice
	// done lists the results, besides success, that leave the S-CSCF as it should be.
	done func(answer *diameter.Message) bool
}

type reply struct {
	answer *diameter.Message
	err    error
}

// delivery is one attempt at one claimed notification.
type delivery struct {
	*Notifier
	*store.Claim
	dispatcher *dispatcher

	sent    *outgoing
	sentAt  time.Time
	peer    *diameter.Peer
	route   diameter.RouteKind
	replies chan reply
	// attempt is the outcome, if nothing was sent.
	attempt store.Attempt
	// stalled says that a PPR may still be on its way over a link that does not answer.
	stalled bool
}

func (d *delivery) start() {
	if d.Push != nil {
		d.send(ppr{push: *d.Push})
	} else {
		d.send(rtr{d.Notification})
	}
}

func later(format string, args ...any) store.Attempt {
	return store.Attempt{Outcome: store.Pending, Detail: fmt.Sprintf(format, args...), Pause: retryPause}
}

// decide runs a rule on the subscription and commits what it changes. An RTR follows its identity
// to the subscription that has it now, because that is whose registration the S-CSCF will end.
func (d *delivery) decide(rule func(*ims.Subscription, ims.Env)) error {
	var orphaned bool
	err := d.decideOn(store.Lookup{Key: d.Subscription}, func(sub *ims.Subscription, env ims.Env) {
		if orphaned = d.Termination != nil && !sub.Owns(d.Termination); !orphaned {
			rule(sub, env)
		}
	})
	if err != nil || !orphaned {
		return err
	}
	d.Termination.Final = true // its serial means nothing in another subscription
	return d.decideOn(store.Lookup{Identity: string(ims.NewPublicID(d.Termination.IMPU).IMPU)}, rule)
}

func (d *delivery) decideOn(lookup store.Lookup, rule func(*ims.Subscription, ims.Env)) error {
	return d.batcher.Do(lookup, func(sub *ims.Subscription, catalog *ims.Catalog, now time.Time) {
		rule(sub, ims.Env{Policy: d.options.Policy, Catalog: catalog, Now: now})
	})
}

// send leaves either d.sent or d.attempt set.
func (d *delivery) send(next notice) {
	d.sent = nil
	var out *outgoing
	var unsendable error
	err := d.decide(func(sub *ims.Subscription, env ims.Env) { out, unsendable = next.begin(sub, env) })
	switch {
	case err != nil:
		d.attempt = later("%v", err)
		return
	case unsendable != nil:
		d.attempt = store.Attempt{Outcome: store.Rejected, Detail: unsendable.Error()}
		return
	case out == nil:
		if d.attempt.Outcome == "" {
			d.attempt.Outcome = store.NotNeeded
		}
		return
	}
	if d.peer, d.route = d.node.Route(out.to.Host, out.to.Via); d.peer == nil {
		d.attempt = later("%s is not connected", out.to.Host)
		return
	}
	replies := make(chan reply, 1)
	err = d.peer.Send(out.command, out.to.Host, out.to.Realm, func(b *diameter.Builder) {
		b.Raw(Preamble)
		out.encode(b)
	}, func(answer *diameter.Message, err error) { replies <- reply{answer, err} })
	if err != nil {
		d.attempt = later("%v", err)
		return
	}
	d.sent, d.sentAt, d.replies = out, time.Now(), replies
}

// finish waits for the answer, acts on it and ends the lease.
func (d *delivery) finish(ctx context.Context) {
	for d.sent != nil {
		out := d.sent
		d.sent = nil
		select {
		case r := <-d.replies:
			d.conclude(ctx, out, r)
		case <-ctx.Done():
			d.attempt = store.Attempt{Outcome: store.Pending, Detail: "the node stopped"}
		}
	}
	d.persist(ctx, func(ctx context.Context) error { return d.store.Settle(ctx, d.Claim, d.attempt) })
	d.mu.Lock()
	delete(d.held, d.Claim)
	d.mu.Unlock()

	if d.stalled {
		// If the link revives, this PPR may arrive after a newer one that went another way.
		for ctx.Err() == nil && errors.Is(d.probe(ctx), diameter.ErrNoAnswer) {
			continue
		}
		d.persist(ctx, func(ctx context.Context) error { return d.store.PushAgain(ctx, d.Claim) })
	}
}

// persist tries a write until it works. Once the node is stopping, it tries once more.
func (d *delivery) persist(ctx context.Context, write func(context.Context) error) {
	try := func() bool {
		d.dispatcher.settling <- struct{}{}
		defer func() { <-d.dispatcher.settling }()
		return d.chore(d.lingering, "update the outbox", write)
	}
	for !try() && ctx.Err() == nil {
		time.Sleep(retryPause)
	}
}

func (d *delivery) probe(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, d.options.Timeout)
	defer cancel()
	return d.peer.Probe(ctx)
}

func (d *delivery) conclude(ctx context.Context, out *outgoing, r reply) {
	event := out.event
	event.Command, event.Peer, event.Subscription = requestNames[out.command], out.to.Host, d.SubscriptionID
	event.Duration = time.Since(d.sentAt)
	if r.err != nil {
		d.attempt = d.judgeSilence(ctx, out, r.err)
	} else {
		event.Verdict.Result = ResultOf(r.answer.AVPs)
		d.attempt = d.judgeAnswer(out, r.answer, event.Verdict.Result)
	}
	if d.attempt.Outcome != store.Pending {
		if next, err := d.end(out, r.answer); err != nil {
			d.attempt = later("%v", err)
		} else if next != nil {
			defer d.send(next)
		}
	}
	event.Outcome, event.Verdict.Reason = d.attempt.Outcome, d.attempt.Detail
	d.options.Observe(event)
}

// end commits what follows from the final answer. A subscription that has been deleted has no
// outbox to commit, so what its stand-in queues goes in beside the claim.
func (d *delivery) end(out *outgoing, answer *diameter.Message) (notice, error) {
	var next notice
	var standIn ims.Subscription
	err := d.decide(func(sub *ims.Subscription, env ims.Env) {
		standIn = ims.Subscription{}
		next = out.end(cmp.Or(sub, &standIn), env, answer)
	})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(d.lingering, storeTimeout)
	defer cancel()
	return next, d.store.FollowUp(ctx, d.Claim, standIn.Outbox)
}

// judgeSilence counts a try only if the link proves alive: then the S-CSCF chose not to answer.
func (d *delivery) judgeSilence(ctx context.Context, out *outgoing, err error) store.Attempt {
	if errors.Is(err, diameter.ErrNoAnswer) {
		err = d.probe(ctx)
		d.stalled = d.Push != nil && errors.Is(err, diameter.ErrNoAnswer)
	}
	switch {
	case err != nil:
		return later("the link to %s failed: %v", out.to.Host, err)
	case d.route == diameter.AnyRelay: // freeDiameter gives a request for an unknown host to any peer
		return later("%s is not connected, and nothing came back through %s", out.to.Host, d.peer.Host)
	}
	return d.useTry(store.Unanswered, fmt.Sprintf("%s is connected but does not answer the %s", out.to.Host, requestNames[out.command]))
}

func (d *delivery) judgeAnswer(out *outgoing, answer *diameter.Message, result ims.Result) store.Attempt {
	if result.IsSuccess() || out.done != nil && out.done(answer) {
		return store.Attempt{Outcome: store.Delivered}
	}
	detail := fmt.Sprintf("%s answered %v", excerpt(answer.OriginHost()), result)
	if message := answer.Text(diameter.ErrorMessage); message != "" {
		detail += ": " + excerpt(message)
	}
	const transientClass = 4
	// An agent's protocol error says only that the S-CSCF has not had the request.
	undelivered := answer.IsError() && (d.route == diameter.AnyRelay || !strings.EqualFold(answer.OriginHost(), out.to.Host))
	switch {
	case result == diam.UnableToDeliver, undelivered:
		return later("%s", detail)
	case result == diam.TooBusy, result.Code()/1000 == transientClass:
		return d.useTry(store.Rejected, detail)
	}
	return store.Attempt{Outcome: store.Rejected, Detail: detail}
}

func (d *delivery) useTry(last store.Outcome, detail string) store.Attempt {
	attempt := later("%s", detail)
	if attempt.Counts = true; d.Tries+1 >= maxTries {
		attempt.Outcome = last
	}
	return attempt
}

func excerpt(text string) string { return ims.Printable(text, ims.MaxIdentityLength) }
