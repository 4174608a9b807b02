package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/fiorix/go-diameter/v4/diam"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator/as"
	"github.com/quintet-hss/quintet/internal/simulator/client"
)

// Sh is one user to try Sh with, as an application server would. The check reads what the HSS knows of the user. It
// then writes, reads, watches and deletes a document of its own, and touches no other.
type Sh struct {
	IMPU    ims.IMPU
	Address diameter.Address
	// AS needs a Realm. Permissions go by Origin-Host, so the default Host is the same in every run.
	AS client.Config
	// DeleteStored deletes the user's document of a service in our database, and reports whether there was one.
	// It is nil if the database does not have the user.
	DeleteStored func(ctx context.Context, service string) (bool, error)
	// Say is as in Check.
	Say func(line string)
}

// visit is an Sh check under way.
type visit struct {
	Sh
	server *as.Server
	// lacks has the Data-References that were refused, for each flag of `quintet as allow`.
	lacks map[permission][]string
	// written says that the HSS may hold the check's document.
	written bool
}

// permission is named as the flag of `quintet as allow` that grants it.
type permission string

const (
	mayRead  permission = "--read"
	mayWrite permission = "--write"
	mayWatch permission = "--notify"
)

// errNotPermitted ends one part of the check. The others go on, so that one run names all that is missing.
var errNotPermitted = errors.New("not permitted")

// Run returns nil if the HSS did all that it was asked to. When ctx ends it still tidies up.
func (c Sh) Run(ctx context.Context) error {
	config := as.Config{Config: c.AS, Respond: c.acceptOwn}
	config.Host = cmp.Or(config.Host, "quintet-check-sh."+config.Realm)
	config.Timeout = answerTime
	server, err := as.Dial(ctx, c.Address, config)
	if _, refused := errors.AsType[*diameter.Fault](err); refused {
		return fmt.Errorf("%w; let QUINTET_ALLOW_SH of the HSS admit %s from this machine, "+
			"or name a host that it admits with --origin-host", err, config.Host)
	}
	if err != nil {
		return unreachable(err)
	}
	defer server.Close()
	v := &visit{Sh: c, server: server, lacks: map[permission][]string{}}
	v.say("CER", "connected to %s at %s, as the application server %s", server.Link().Host, c.Address, server.Host)

	err = v.readUser(ctx)
	if err == nil {
		err = v.tryDocument(ctx)
	}
	if errors.Is(err, errNotPermitted) {
		err = nil
	}
	removeErr := v.removeDocument(context.WithoutCancel(ctx))
	err = errors.Join(err, removeErr, v.missingPermissions())
	if err == nil {
		v.say("OK", "%s can read, store and watch the data of %s", server.Host, c.IMPU)
	}
	return err
}

// acceptOwn answers a PNR. The check may have borrowed the Origin-Host of a real application server, so it refuses
// any PNR but those about its own document, which keeps them in the HSS's queue.
func (c Sh) acceptOwn(push *as.Push) ims.Result {
	if c.concerns(push) {
		return ims.Success
	}
	return diam.UnableToDeliver
}

func (c Sh) concerns(push *as.Push) bool {
	documents := push.Data.Documents
	return len(documents) == 1 && documents[0].Service == ownService && push.User.IMPU == string(c.IMPU)
}

func (v *visit) say(step, format string, args ...any) { v.Say(line(step, format, args...)) }

func (v *visit) user() as.User { return as.User{IMPU: string(v.IMPU)} }

// shRemedies are for the refusals of an HSS that sends no Error-Message (TS 29.329 6.2).
var shRemedies = map[ims.Result]string{
	ims.UserUnknown:     "provision the public identity there",
	ims.TooMuchData:     "raise its limit on repository data, or delete some of the user's documents",
	as.NotRecognized:    "it does not understand the XML, and its log may say why",
	as.NotAllowed:       "check another of the user's public identities",
	as.OutOfSync:        "another check may be writing the document, so try again",
	as.UpdateInProgress: "another check may be writing the document, so try again",
	as.DataAbsent:       "another check may have deleted the document, so try again",
}

var refusedPermissions = map[ims.Result]permission{
	as.CannotBeRead:     mayRead,
	as.CannotBeModified: mayWrite,
	as.CannotBeNotified: mayWatch,
}

// shRefusal is an answer that is no success.
type shRefusal struct {
	step   string
	answer *as.Answer
}

func (r shRefusal) Error() string {
	text := fmt.Sprintf("the HSS refused the %s with %s", r.step, r.answer)
	if remedy, known := shRemedies[r.answer.Result]; known && r.answer.ErrorMessage == "" {
		return text + "; " + remedy
	}
	return text
}

// ask is like [session.ask]. It notes a refused permission for the reference, and returns errNotPermitted.
func (v *visit) ask(ctx context.Context, step string, reference as.Reference, request as.Request) (*as.Answer, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ctx = context.WithoutCancel(ctx)
	answer, err := v.server.Do(ctx, request)
	if err != nil {
		return nil, fmt.Errorf("%s to %s: %w", step, v.Address, err)
	}
	if len(answer.Redirected) > 0 {
		v.Address = answer.Link.Address
		v.say(step, "redirected to %s at %s", answer.Link.Host, v.Address)
		if err := v.server.Connect(ctx, v.Address); err != nil {
			return nil, err
		}
	}
	if lacking, refused := refusedPermissions[answer.Result]; refused {
		v.say(step, "not permitted for reference %d (%s)", reference, answer.Result)
		v.lacks[lacking] = append(v.lacks[lacking], fmt.Sprint(reference))
		return nil, errNotPermitted
	}
	if !answer.Result.IsSuccess() {
		return nil, shRefusal{step, answer}
	}
	return answer, nil
}

// missingPermissions returns an error with the one command that grants all that was refused, or nil.
func (v *visit) missingPermissions() error {
	if len(v.lacks) == 0 {
		return nil
	}
	command := "quintet as allow " + v.server.Host
	for _, flag := range []permission{mayRead, mayWrite, mayWatch} {
		if references := v.lacks[flag]; references != nil {
			command += fmt.Sprintf(" %s %s", flag, strings.Join(references, ","))
		}
	}
	return fmt.Errorf("%s lacks permissions; on Quintet, grant them with: %s", v.server.Host, command)
}

// readUser asks for one reference at a time, since one that is refused would fail a UDR for several.
func (v *visit) readUser(ctx context.Context) error {
	for _, item := range []struct {
		reference as.Reference
		name      string
		describe  func(as.Data) string
	}{
		{as.IMSPublicIdentity, "public identities", func(d as.Data) string { return strings.Join(d.IMPUs, ", ") }},
		{as.IMSUserState, "state", describeState},
		{as.SCSCFName, "S-CSCF", func(d as.Data) string { return *cmp.Or(d.SCSCFName, new("")) }},
		{as.MSISDN, "MSISDN", func(d as.Data) string { return strings.Join(d.MSISDNs, ", ") }},
	} {
		uda, err := v.ask(ctx, "UDR", item.reference, as.UDR{User: v.user(), Selection: as.References(item.reference)})
		refusal, refused := errors.AsType[shRefusal](err)
		switch {
		case err == nil:
			v.say("UDR", "%s: %s", item.name, cmp.Or(item.describe(uda.Data), "none"))
		case refused && refusal.answer.Result == as.NotAllowed: // as for the state of a PSI
			v.say("UDR", "%s: not kept for this kind of identity (%s)", item.name, refusal.answer.Result)
		case !errors.Is(err, errNotPermitted):
			return err
		}
	}
	return nil
}

func describeState(data as.Data) string {
	if data.State == nil {
		return ""
	}
	names := map[as.UserState]string{
		as.NotRegistered:           "not registered",
		as.Registered:              "registered",
		as.RegisteredUnregServices: "not registered, but served by an S-CSCF",
		as.AuthenticationPending:   "being authenticated",
	}
	return cmp.Or(names[*data.State], fmt.Sprintf("the unknown value %d", *data.State))
}
