// Package check registers one user at an HSS as an I-CSCF, an S-CSCF and a phone would (TS 29.228
// annex A.4.1), tells each step in plain words, and de-registers again. [LTE] does the same for an
// attach, as an MME and a phone would, and [Sh] for an application server.
package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
)

const answerTime = 10 * time.Second

// Check is one registration to try.
type Check struct {
	User    User
	Address diameter.Address
	// CSCF needs a Realm. Its Name is the check's own, as is its Host unless one is given.
	CSCF simulator.Config
	// Stay keeps the registration, and tells of each push, until the context ends.
	Stay bool
	// TakeOver allows taking the user from another S-CSCF.
	TakeOver bool
	// Say gets each line of output. A line may hold a peer's unchecked text, but never a secret.
	Say func(line string)
}

// session is a check under way.
type session struct {
	Check
	cscf *simulator.CSCF
	// hss is the connection to Address, which a redirect changes.
	hss *diameter.Peer
	// digest is what the S-CSCF holds.
	digest     *ims.Digest
	associated []string
	// displacing says that the user had another S-CSCF. A MAR moves its registrations to this check.
	displacing bool
	// ending is the SAR that undoes what has been done so far. NoAssignment means none.
	ending ims.AssignmentType
}

// Run returns nil if the user could register and de-register. When ctx ends it still tidies up.
func (c Check) Run(ctx context.Context) error {
	host := thisRun(c.Stay).host(c.CSCF.Realm)
	c.CSCF.Name = ims.ServerName("sip:" + host)
	c.CSCF.Host = cmp.Or(c.CSCF.Host, host)
	c.CSCF.Timeout = answerTime
	if c.CSCF.Host != host {
		c.CSCF.Respond = c.acceptOwn
	}
	cscf, err := simulator.Dial(ctx, c.Address, c.CSCF)
	if _, refused := errors.AsType[*diameter.Fault](err); refused {
		return fmt.Errorf("%w; let the HSS admit %s, or name a host that it admits with --origin-host",
			err, c.CSCF.Host)
	}
	if err != nil {
		return unreachable(err)
	}
	defer cscf.Close()
	s := &session{Check: c, cscf: cscf, hss: cscf.Peer()}
	s.say("CER", "connected to %s at %s, as %s", s.hss.Host, c.Address, cscf.Host)

	err = s.register(ctx)
	if err == nil && c.Stay {
		s.stay(ctx)
	}
	leaveErr := s.leave(context.WithoutCancel(ctx))
	err = errors.Join(err, leaveErr)
	if err == nil {
		s.say("OK", "%s can register", c.User.IMPI)
	}
	return err
}

// acceptOwn answers pushes when other checks may share the Origin-Host. A push for another user
// may be meant for one of those checks, so it is refused and stays in the HSS's queue.
func (c Check) acceptOwn(push *simulator.Push) simulator.Reply {
	if c.User.isNamedIn(push) {
		return simulator.Accept(push)
	}
	return simulator.Reply{Result: diam.UnableToDeliver}
}

func unreachable(err error) error {
	return fmt.Errorf("%w; start the HSS (`quintet serve`), or say where it is with --address", err)
}

func (s *session) say(step, format string, args ...any) { s.Say(line(step, format, args...)) }

func line(step, format string, args ...any) string {
	return fmt.Sprintf("%-6s", step) + fmt.Sprintf(format, args...)
}

// refusal is an answer that is no success.
type refusal struct {
	step   string
	answer *simulator.Answer
}

func (r refusal) Error() string {
	return fmt.Sprintf("the HSS refused the %s with %s", r.step, r.answer)
}

func refusedWith(err error, results ...ims.Result) bool {
	r, ok := errors.AsType[refusal](err)
	return ok && slices.Contains(results, r.answer.Result)
}

// ask sends a request unless ctx has ended. Without the answer the check would not know what to
// undo, so once the request is sent, ask waits for the answer even if ctx ends.
func (s *session) ask(ctx context.Context, step string, request simulator.Request) (*simulator.Answer, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ctx = context.WithoutCancel(ctx)
	answer, err := s.cscf.Do(ctx, request)
	if err != nil {
		return nil, fmt.Errorf("%s to %s: %w", step, s.Address, err)
	}
	if len(answer.Redirected) > 0 {
		s.Address = answer.Redirected[len(answer.Redirected)-1]
		s.hss = answer.Peer
		s.say(step, "redirected to %s at %s", s.hss.Host, s.Address)
		if err := s.cscf.Connect(ctx, s.Address); err != nil {
			return nil, err
		}
	}
	if !answer.Result.IsSuccess() {
		return nil, refusal{step, answer}
	}
	return answer, nil
}

func (s *session) sar(assignment ims.AssignmentType) simulator.SAR {
	return simulator.SAR{IMPI: string(s.User.IMPI), IMPU: s.User.impu(), Type: assignment}
}

func (s *session) register(ctx context.Context) error {
	if err := s.authorize(ctx); err != nil {
		return err
	}
	if err := s.authenticate(ctx); err != nil {
		return err
	}
	saa, err := s.ask(ctx, "SAR", s.sar(ims.Registration))
	if _, refused := errors.AsType[refusal](err); !refused {
		// The HSS may have carried out a SAR whose answer was lost, so that SAR is undone too.
		s.ending = ims.UserDeregistration
	}
	if err != nil {
		return err
	}
	s.associated = saa.Associated
	profile, err := describeProfile(saa.UserData)
	if err != nil {
		return fmt.Errorf("the HSS accepted the SAR, but %w", err)
	}
	s.say("SAR", "registered (%s); %s", saa.Result, profile)
	return nil
}

func (s *session) authorize(ctx context.Context) error {
	uaa, err := s.ask(ctx, "UAR", simulator.UAR{IMPI: string(s.User.IMPI), IMPU: s.User.impu()})
	if s.User.IMPU == "" && refusedWith(err, ims.UserUnknown, ims.IdentitiesDontMatch) {
		return fmt.Errorf("%w; if the user's public identity is not %s, give it with --impu", err, s.User.impu())
	}
	if err != nil {
		return err
	}
	// With DIAMETER_FIRST_REGISTRATION, a Server-Name only suggests an S-CSCF: none is assigned.
	if uaa.Result == ims.FirstRegistration || uaa.ServerName == "" {
		s.say("UAR", "%s may register as %s, and has no S-CSCF yet (%s)", s.User.IMPI, s.User.impu(), uaa.Result)
		return nil
	}
	s.displacing = true
	s.say("UAR", "%s may register as %s, and is assigned to %s (%s)",
		s.User.IMPI, s.User.impu(), uaa.ServerName, uaa.Result)
	holder := occupant(uaa.ServerName)
	switch {
	case holder == "":
		s.say("UAR", "an earlier check left that behind; taking its place")
	case s.TakeOver:
		s.say("UAR", "taking the user over from %s", holder)
	default:
		if err := s.compareWithStored(); err != nil {
			return err
		}
		return fmt.Errorf("stopped before the MAR, which would take %s away from %s; to do that, pass --take-over",
			s.User.IMPI, holder)
	}
	return nil
}
