// Package bench loads any HSS over Cx, S6a or Sh, checks its answers and measures their rate and latency.
package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/diameter/tgpp"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/tlsfiles"
)

// Limits on a run. Each answer takes 12 bytes of memory until the end.
const (
	MaxConnections = 1000
	MaxInFlight    = 100_000
	MaxRate        = 10_000_000
	MaxDuration    = time.Hour
)

const answerTimeout = 5 * time.Second

// Options describe a run.
type Options struct {
	// Addresses share the connections in turn.
	Addresses []diameter.Address
	TLS       *tlsfiles.Files
	// Host is the Origin-Host. The Server-Name is always sip:bench. and the realm.
	Host, Realm string

	Load       Load
	Population Population

	Connections int
	// InFlight is the number of users who each ask again as soon as they are answered.
	InFlight int
	// Rate, if not 0, is the number of requests a second to send instead, whatever the answers do.
	Rate int
	// Warmup is run before Duration, and not measured.
	Warmup, Duration time.Duration
}

// run is the state of one run.
type run struct {
	Options
	application diameter.Application
	script      []step
	verifier    *verifier
	scscf       ims.ServerName
	links       []*link

	from, until time.Time
	stopped     atomic.Bool
	users       sync.WaitGroup
}

// link is one connection. It has its own tally, so that connections do not wait for one lock.
type link struct {
	peer *diameter.Peer
	tally
}

// Run loads the HSS until the time is up or ctx ends.
func Run(ctx context.Context, options Options) (*Report, error) {
	r := &run{Options: options, script: scripts[options.Load], scscf: ims.ServerName("sip:bench." + options.Realm)}
	verifier, err := options.Population.verifier()
	if err != nil {
		return nil, err
	}
	r.verifier = verifier
	try := r.tryIMS
	switch {
	case r.Load == Attach:
		r.application = asMME()
		try = r.tryLTE
	case r.Load == Redirect:
		r.application = cx.CSCF()
		try = r.tryLocator
	case r.Load.usesSh():
		r.application = asApplicationServer()
		try = r.createDocument
	default:
		r.application = cx.CSCF()
	}
	node, err := diameter.NewNode(diameter.Config{
		OriginHost:     r.Host,
		OriginRealm:    r.Realm,
		ProductName:    "Quintet bench",
		Applications:   []diameter.Application{r.application},
		Handler:        r.accept,
		TLS:            r.TLS,
		RequestTimeout: answerTimeout,
	})
	if err != nil {
		return nil, err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), answerTimeout)
		defer cancel()
		_ = node.Shutdown(ctx) // the figures stand even if the HSS does not say goodbye
	}()
	for i := range r.Connections {
		peer, err := node.Dial(ctx, r.Addresses[i%len(r.Addresses)])
		if err != nil {
			return nil, err
		}
		r.links = append(r.links, &link{peer: peer})
	}
	if err := r.tryOnce(ctx, try); err != nil {
		return nil, err
	}
	if r.Load.usesSh() {
		if err := r.createDocuments(ctx); err != nil {
			return nil, err
		}
	}
	return r.measure(ctx), nil
}

func (r *run) accept(request *diameter.Request) {
	request.Answer(func(b *diameter.Builder) {
		tgpp.AddResult(b, ims.Success)
		b.Raw(tgpp.Preamble(r.application.ID))
	})
}

// ask sends one request outside the load.
func (r *run) ask(ctx context.Context, request request) (*diameter.Message, error) {
	peer := r.links[0].peer
	return peer.Request(ctx, r.application.ID, request.Command(), "", peer.Realm, request.Encode)
}

// tryOnce asks about the first and the last subscriber before the load starts. It fails if the
// HSS does not know one of them, or if the load would take one away from a real S-CSCF.
func (r *run) tryOnce(ctx context.Context, try func(context.Context, subscriber) error) error {
	for _, n := range []int{0, r.Population.Size - 1} {
		if err := try(ctx, r.Population.subscriber(n)); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) tryIMS(ctx context.Context, who subscriber) error {
	answer, err := r.ask(ctx, locate.request(who, r.scscf))
	if err != nil {
		return err
	}
	result := tgpp.ResultOf(answer.AVPs)
	if !locate.accepts(result) {
		return fmt.Errorf("the HSS answers %v for %s (%.300q); provision the subscribers first, as with: "+
			"quintet bench --print-subscribers | quintet import -",
			result, who.impu, answer.Text(diameter.ErrorMessage))
	}
	name := ims.ServerName(answer.Text(tgpp.ServerName))
	servedElsewhere := name != "" && !name.Equal(r.scscf)
	if r.Load != LIR && servedElsewhere {
		return fmt.Errorf("%s is served by %.300q, and the load would take it away: "+
			"use subscribers made for the purpose", who.impu, name)
	}
	return nil
}

func (r *run) tryLocator(ctx context.Context, who subscriber) error {
	answer, err := r.ask(ctx, redirect.request(who, r.scscf))
	if err != nil {
		return err
	}
	result := tgpp.ResultOf(answer.AVPs)
	if !redirect.accepts(result) {
		return fmt.Errorf("the answer for %s is %v, not a redirection: "+
			"give the address of a locator whose shards have the subscribers", who.impu, result)
	}
	return nil
}

func (r *run) measure(ctx context.Context) *Report {
	start := time.Now()
	r.from = start.Add(r.Warmup)
	r.until = r.from.Add(r.Duration)
	ctx, cancel := context.WithDeadline(ctx, r.until)
	defer cancel()
	if r.Rate > 0 {
		r.pace(ctx, start)
	} else {
		for i := range r.InFlight {
			r.newUser(i).begin(start)
		}
		<-ctx.Done()
	}
	r.stopped.Store(true)
	elapsed := min(time.Since(r.from), r.Duration)
	r.users.Wait()
	return r.report(elapsed)
}

// pace starts users on a fixed schedule. A stall of the HSS or of this process can start a user
// late. So that the stall shows in the figures, latency counts from when the user was due.
func (r *run) pace(ctx context.Context, start time.Time) {
	interval := float64(time.Second) * float64(len(r.script)) / float64(r.Rate)
	for i := 0; ctx.Err() == nil; i++ {
		due := start.Add(time.Duration(float64(i) * interval))
		wait := time.Until(due)
		if wait > 0 {
			time.Sleep(wait)
		}
		r.newUser(i).begin(due)
	}
}

// user goes through the script, for one subscriber after another.
type user struct {
	*run
	link  *link
	who   subscriber
	step  int
	since time.Time
	done  func(*diameter.Message, error)
}

func (r *run) newUser(i int) *user {
	r.users.Add(1)
	u := &user{run: r, link: r.links[i%len(r.links)]}
	u.done = u.answered
	return u
}

func (u *user) begin(now time.Time) {
	u.who = u.Population.subscriber(rand.IntN(u.Population.Size))
	u.step = 0
	u.send(now)
}

func (u *user) send(now time.Time) {
	u.since = now
	request := u.script[u.step].request(u.who, u.scscf)
	peer := u.link.peer
	if err := peer.Send(u.application.ID, request.Command(), "", peer.Realm, request.Encode, u.done); err != nil {
		u.link.add(outcome{problem: problemOf(err), measured: u.measured(now)})
		u.users.Done()
	}
}

func (u *user) measured(now time.Time) bool { return !now.Before(u.from) && now.Before(u.until) }

func (u *user) answered(answer *diameter.Message, err error) {
	now := time.Now()
	o := outcome{
		problem:  problemOf(err),
		latency:  now.Sub(u.since),
		second:   int(now.Sub(u.from) / time.Second),
		measured: u.measured(now),
		first:    u.step == 0,
		last:     u.step == len(u.script)-1,
	}
	if err == nil {
		u.script[u.step].check(u.verifier, u.who, answer.AVPs, &o)
		u.who.version = o.version
	}
	// A timeout can come after the run has ended. So that no failure is missed, it counts whenever
	// its request was sent after the warm-up.
	if o.problem != "" && !u.since.Before(u.from) {
		o.measured = true
	}
	u.link.add(o)
	u.step++
	switch {
	case u.stopped.Load():
		u.users.Done()
	case u.step < len(u.script) && o.problem == "":
		u.send(now)
	case u.Rate == 0:
		u.begin(now)
	default:
		u.users.Done()
	}
}

func problemOf(err error) string {
	for _, known := range []error{diameter.ErrNoAnswer, diameter.ErrLinkLost, diameter.ErrCongested} {
		if errors.Is(err, known) {
			return known.Error()
		}
	}
	if err != nil {
		return err.Error()
	}
	return ""
}
