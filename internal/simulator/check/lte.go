package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/client"
	"github.com/quintet-hss/quintet/internal/simulator/mme"
)

// LTE is one attach to try, as an MME and a phone would (TS 23.401 5.3.2.1).
type LTE struct {
	IMSI ims.IMSI
	// User is the phone. Only its Card, SQN and Sequence are used.
	User User
	// PLMN is the network of the phone's cell.
	PLMN    ims.PLMN
	Address diameter.Address
	// MME needs a Realm. Its Host is the check's own unless one is given.
	MME client.Config
	// Stored reads the subscription from our database. It is nil if the database does not have the IMSI.
	Stored func(context.Context) (*ims.Subscription, error)
	// Stay keeps the phone attached, and tells of each push, until the context ends.
	Stay bool
	// TakeOver allows taking the phone from another MME.
	TakeOver bool
	// Say is as in Check.
	Say func(line string)
}

// attach is an LTE check under way.
type attach struct {
	LTE
	mme *mme.MME
	// attached says that the HSS may have stored this check as the phone's MME.
	attached bool
}

// Run returns nil if the phone could attach and be purged. When ctx ends it still tidies up.
func (c LTE) Run(ctx context.Context) error {
	plmn := c.PLMN.Bytes()
	config := mme.Config{Config: c.MME, PLMN: mme.PLMN(plmn[:]), Respond: c.acceptOwn}
	config.Host = cmp.Or(config.Host, thisRun(c.Stay).host(config.Realm))
	config.Timeout = answerTime
	peer, err := mme.Dial(ctx, c.Address, config)
	if _, refused := errors.AsType[*diameter.Fault](err); refused {
		return fmt.Errorf("%w; let QUINTET_ALLOW_S6A of the HSS admit %s from this machine, "+
			"or name a host that it admits with --origin-host", err, config.Host)
	}
	if err != nil {
		return unreachable(err)
	}
	defer peer.Close()
	a := &attach{LTE: c, mme: peer}
	a.say("CER", "connected to %s at %s, as the MME %s in the network %s",
		peer.Link().Host, c.Address, peer.Host, c.PLMN)

	err = a.attach(ctx)
	if err == nil && c.Stay {
		a.stay(ctx)
	}
	err = errors.Join(err, a.purge(context.WithoutCancel(ctx)))
	if err == nil {
		a.say("OK", "%s can attach", c.IMSI)
	}
	return err
}

// acceptOwn refuses a push for another IMSI, for the reason given at [Check.acceptOwn].
func (c LTE) acceptOwn(push *mme.Push) mme.Reply {
	if c.concerns(push) {
		return mme.Accept(push)
	}
	return mme.Reply{Result: diam.UnableToDeliver}
}

func (c LTE) concerns(push *mme.Push) bool {
	return push.Command == mme.RSR || push.IMSI == string(c.IMSI)
}

func (a *attach) say(step, format string, args ...any) { a.Say(line(step, format, args...)) }

// ask is like [session.ask], but a refusal is an answer.
func (a *attach) ask(ctx context.Context, step string, request mme.Request) (*mme.Answer, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ctx = context.WithoutCancel(ctx)
	answer, err := a.mme.Do(ctx, request)
	if err != nil {
		return nil, fmt.Errorf("%s to %s: %w", step, a.Address, err)
	}
	if len(answer.Redirected) > 0 {
		a.Address = answer.Link.Address
		a.say(step, "redirected to %s at %s", answer.Link.Host, a.Address)
		if err := a.mme.Connect(ctx, a.Address); err != nil {
			return nil, err
		}
	}
	return answer, nil
}

// remedies are for the refusals of an HSS that sends no Error-Message (TS 29.272 7.4).
var remedies = map[ims.Result]string{
	ims.ExperimentalResult(4181): "it cannot make vectors now, and its log may say why",
	ims.UserUnknown:              "provision the IMSI there",
	ims.RoamingNotAllowed:        "allow the user to roam there, or name the home network with --plmn",
	ims.ExperimentalResult(5420): "give the user LTE service, with at least one APN",
	ims.ExperimentalResult(5421): "lift the user's restriction on E-UTRAN",
}

func refusedOverS6a(step string, answer *mme.Answer) error {
	if remedy, known := remedies[answer.Result]; known && answer.ErrorMessage == "" {
		return fmt.Errorf("the HSS refused the %s with %s; %s", step, answer, remedy)
	}
	return fmt.Errorf("the HSS refused the %s with %s", step, answer)
}

func (a *attach) attach(ctx context.Context) error {
	before := a.readStored(ctx)
	if err := a.authenticate(ctx); err != nil {
		return err
	}
	if err := a.mayUpdateLocation(ctx, before); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	ula, err := a.ask(ctx, "ULR", mme.ULR{IMSI: string(a.IMSI)})
	if err == nil && !ula.Result.IsSuccess() {
		return refusedOverS6a("ULR", ula)
	}
	// The HSS may have carried out a ULR whose answer was lost, so that ULR is undone too.
	a.attached = true
	if err != nil {
		return err
	}
	if err := usable(ula); err != nil {
		return fmt.Errorf("the HSS accepted the ULR, but an MME would drop the answer: %w", err)
	}
	a.say("ULR", "attached (%s); %s", ula.Result, describeLimits(ula.Data))
	a.tellAPNs(ula.Data.Profile)
	if !slices.ContainsFunc(ula.Data.Profile.APNs, carriesIMS) {
		a.say("APN", "none is named ims, so the phone gets data but no VoLTE; for that, add one to its EPS profile")
	}
	return nil
}

func (a *attach) authenticate(ctx context.Context) error {
	usim := a.User.usim()
	air := mme.AIR{IMSI: string(a.IMSI)}
	for range 1 + maxResyncs {
		aia, err := a.ask(ctx, "AIR", air)
		switch {
		case err != nil:
			return err
		case !aia.Result.IsSuccess():
			return refusedOverS6a("AIR", aia)
		case len(aia.Vectors) == 0:
			return errors.New("the HSS accepted the AIR, but sent no E-UTRAN vector")
		case air.Resync == nil:
			a.say("AIR", "got a vector for %s (%s)", a.IMSI, aia.Result)
		default:
			a.say("AIR", "sent the AUTS, and got a new vector (%s)", aia.Result)
		}
		air.Resync, err = a.mme.Challenge(usim, aia.Vectors[0])
		if err != nil {
			a.say("Phone", "%v", err)
			return a.explainChallenge(err)
		}
		if air.Resync == nil {
			a.say("Phone", "response and KASME verified: the SIM and the HSS have the same key; SQN %d", usim.SQN())
			return nil
		}
		a.say("Phone", "the SQN is out of range for a SIM at %d, which asks to resynchronise", usim.SQN())
	}
	return errAUTSIgnored
}

func (a *attach) explainChallenge(err error) error {
	switch {
	case errors.Is(err, mme.ErrNoSeparationBit):
		return errors.New("authentication failed: LTE needs the top bit of AMF; give the SIM an AMF such as 8000")
	case errors.Is(err, mme.ErrWrongXRES):
		return errors.New(
			"authentication failed: the key is right, so the HSS probably expects a RES of another length")
	case errors.Is(err, mme.ErrWrongKASME):
		return fmt.Errorf("the phone would pass authentication and then refuse the security mode command: "+
			"the HSS must derive KASME for the network of the request, %s", a.PLMN)
	}
	return errAnotherKey
}

// readStored returns nil if the database cannot tell.
func (a *attach) readStored(ctx context.Context) *ims.Subscription {
	if a.Stored == nil {
		return nil
	}
	sub, err := a.Stored(ctx)
	if err != nil {
		a.say("ULR", "cannot read from the database where the phone is attached: %v", err)
		return nil
	}
	return sub
}

// mayUpdateLocation refuses to go on if a ULR could take the phone away from an MME.
//
// S6a has no way to ask where a phone is attached, so only the database can tell. But the HSS at the address may
// have another database with the same SIMs, as during a migration. It has ours if its vector moved our counter
// from where it was before.
func (a *attach) mayUpdateLocation(ctx context.Context, before *ims.Subscription) error {
	now := a.readStored(ctx)
	if before == nil || now == nil || a.counterIn(before) == a.counterIn(now) {
		if a.TakeOver {
			return nil
		}
		return fmt.Errorf("stopped before the ULR, which would take %s away from its MME if it has one; "+
			"without the database of this HSS the check cannot tell; to go on, pass --take-over", a.IMSI)
	}
	attachment := now.State.Attachment(a.IMSI)
	if attachment == nil || attachment.Purged {
		return nil
	}
	holder := occupantMME(attachment.MME.Host)
	switch {
	case holder == "":
		a.say("ULR", "an earlier check left the phone attached; taking its place")
	case a.TakeOver:
		a.say("ULR", "taking the phone over from %s; it has no service until it attaches again", holder)
	default:
		return fmt.Errorf("stopped before the ULR, which would take %s away from %s; to do that, pass --take-over",
			a.IMSI, holder)
	}
	return nil
}

func (a *attach) counterIn(sub *ims.Subscription) ims.Counter {
	for _, private := range sub.Privates {
		if private.AKA != nil && private.AKA.IMSI == a.IMSI {
			return sub.SIM(private.AKA).Counter()
		}
	}
	return ims.Counter{}
}

// purge undoes the ULR.
func (a *attach) purge(ctx context.Context) error {
	if !a.attached {
		return nil
	}
	err := a.mme.Connect(ctx, a.Address)
	var pua *mme.Answer
	if err == nil {
		pua, err = a.ask(ctx, "PUR", mme.PUR{IMSI: string(a.IMSI)})
	}
	switch {
	case err != nil:
	case pua.Result == ims.UserUnknown:
		a.say("PUR", "nothing to undo: the HSS answers %s", pua)
	case !pua.Result.IsSuccess():
		err = refusedOverS6a("PUR", pua)
	default:
		a.say("PUR", "detached (%s)", pua.Result)
	}
	if err != nil {
		return fmt.Errorf("%s may still be attached at this check, until its next attach: %w", a.IMSI, err)
	}
	return nil
}
