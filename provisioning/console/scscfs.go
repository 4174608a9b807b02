package console

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/access"
)

// releaseWait is how long the form waits for a release before it leaves it to the background.
const releaseWait = 3 * time.Second

func (c *console) routeSCSCFs() {
	c.route("GET /scscfs", access.MayRead, c.scscfs)
	c.routeForm("/scscf/drain", access.MayMoveUsers, c.drain)
	c.routeForm("/scscf/undrain", access.MayMoveUsers, c.undrain)
	c.routeForm("/scscf/release", access.MayMoveUsers, c.release)
}

type scscfRow struct {
	provisioning.SCSCF
	// Moving says that this node is moving the users away, and Problem why it has stopped doing so.
	Moving  bool
	Problem string
}

func (r scscfRow) Users() int { return r.Registered + r.Unregistered }

func (c *console) scscfs(ctx context.Context, v *visit) error {
	scscfs, err := c.service.SCSCFs(ctx)
	if err != nil {
		return err
	}
	var rows []scscfRow
	for _, scscf := range scscfs {
		running, err := c.moves.state(scscf.Name)
		row := scscfRow{SCSCF: scscf, Moving: running}
		if err != nil {
			row.Problem = whyStopped(err)
		}
		rows = append(rows, row)
	}
	return c.show(v, page{template: "scscfs", Title: "S-CSCFs", Content: rows})
}

// whyStopped words the error of a move. The text of an unknown error may describe the database.
func whyStopped(err error) string {
	if errors.Is(err, provisioning.ErrRTRsUnanswered) {
		return "The S-CSCF has not answered, so the drain has stopped. If it is gone for good, release its users."
	}
	if skipped, ok := errors.AsType[provisioning.SkippedError](err); ok {
		return sentence(skipped.Error())
	}
	return "Moving its users has failed. The server's log has the cause."
}

// namedSCSCF returns the S-CSCF that the address names, with the users of all its hosts.
func (c *console) namedSCSCF(ctx context.Context, v *visit) (found scscfRow, err error) {
	scscfs, err := c.service.SCSCFs(ctx)
	if err != nil {
		return found, err
	}
	name := ims.ServerName(v.query("name"))
	for _, scscf := range scscfs {
		if scscf.Name.SameAddress(name) {
			found.Name = name
			found.Drain = scscf.Drain
			found.Registered += scscf.Registered
			found.Unregistered += scscf.Unregistered
		}
	}
	if found.Name == "" {
		return found, refuse(http.StatusNotFound,
			"This S-CSCF has no users and is not drained, so there is nothing to do.")
	}
	return found, nil
}

// drainRevision changes when a drain begins, ends or gets other successors.
func drainRevision(drain *ims.Drain) string {
	if drain == nil {
		return "none"
	}
	return fmt.Sprint(drain.Since.UnixMicro(), drain.Successors)
}

func subscriptions(n int) string {
	if n == 1 {
		return "1 subscription"
	}
	return number(int64(n)) + " subscriptions"
}

func (c *console) drain(ctx context.Context, v *visit) (*form, error) {
	scscf, err := c.namedSCSCF(ctx, v)
	if err != nil {
		return nil, err
	}
	var successors []string
	if scscf.Drain != nil {
		for _, name := range scscf.Drain.Successors {
			successors = append(successors, string(name))
		}
	}
	return &form{
		Title: "Drain this S-CSCF?",
		About: fmt.Sprintf("%s has %s. Each is de-registered, and its phones register again elsewhere. "+
			"The S-CSCF gets no new users until you end the drain.", scscf.Name, subscriptions(scscf.Users())),
		Button:   "Drain S-CSCF",
		Destroys: true,
		Cancel:   "/scscfs",
		Fields: []*field{
			{
				Name: "rate", Label: "Rate",
				Hint: "Subscriptions a second.", Value: strconv.Itoa(provisioning.DefaultDrainRate),
			},
			{
				Name:     "to",
				Label:    "Successors",
				Kind:     linesField,
				Optional: true,
				Hint:     "SIP URIs, one on each line. They are named wherever the I-CSCF would choose an S-CSCF itself.",
				Value:    strings.Join(successors, "\n"),
			},
		},
		Subject:  "S-CSCF's drain",
		Revision: drainRevision(scscf.Drain),
		submit:   func(ctx context.Context, f *form) error { return c.startDrain(ctx, v, scscf, f) },
	}, nil
}

func (c *console) startDrain(ctx context.Context, v *visit, scscf scscfRow, f *form) error {
	request := provisioning.DrainRequest{SCSCF: string(scscf.Name)}
	request.Rate, _ = strconv.Atoi(f.value("rate")) // Drain refuses the 0 that other text gives.
	for name := range strings.FieldsSeq(f.value("to")) {
		request.Successors = append(request.Successors, ims.ServerName(name))
	}
	actor := v.token.Actor()
	started, err := c.moves.start(ctx, scscf.Name, func(ctx context.Context, begin func()) error {
		request.OnProgress = func(provisioning.DrainReport) { begin() }
		_, err := c.service.Drain(ctx, actor, request)
		return err
	})
	if err != nil {
		return err
	}
	select {
	case <-started.began:
	case <-started.ended:
		if !isClosed(started.began) {
			return started.err
		}
	case <-ctx.Done():
		started.stop()
		return ctx.Err()
	}
	duration := time.Duration((scscf.Users()+request.Rate-1)/request.Rate) * time.Second
	v.finish("/scscfs", notice{Text: fmt.Sprintf("The drain has begun. Moving %s takes about %s.",
		subscriptions(scscf.Users()), duration)})
	return nil
}

func (c *console) undrain(ctx context.Context, v *visit) (*form, error) {
	name := ims.ServerName(v.query("name"))
	status, err := c.operations.Status(ctx)
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(status.Drains, func(d ims.Drain) bool { return d.Covers(string(name)) })
	if i < 0 {
		return nil, refuse(http.StatusNotFound, "This S-CSCF is not drained, so there is nothing to do.")
	}
	return &form{
		Title:    "End this drain?",
		About:    fmt.Sprintf("%s may then get users again. Those who were moved stay where they are.", name),
		Button:   "End drain",
		Cancel:   "/scscfs",
		Subject:  "S-CSCF's drain",
		Revision: drainRevision(&status.Drains[i]),
		submit: func(ctx context.Context, _ *form) error {
			if _, err := c.service.EndDrain(ctx, v.token.Actor(), string(name)); err != nil {
				return err
			}
			c.moves.forget(name, nil)
			v.finish("/scscfs", notice{Text: fmt.Sprintf("%s may get users again.", name)})
			return nil
		},
	}, nil
}

func (c *console) release(ctx context.Context, v *visit) (*form, error) {
	scscf, err := c.namedSCSCF(ctx, v)
	if err != nil {
		return nil, err
	}
	return &form{
		Title: "Release the users of this S-CSCF?",
		About: fmt.Sprintf("Do this only if %s is gone for good. It has %s, which can then register elsewhere. "+
			"No phone is told, so each gets no calls until it next registers.",
			scscf.Name, subscriptions(scscf.Users())),
		Button:   "Release users",
		Destroys: true,
		Cancel:   "/scscfs",
		Subject:  "S-CSCF's drain",
		Revision: drainRevision(scscf.Drain),
		submit:   func(ctx context.Context, _ *form) error { return c.startRelease(ctx, v, scscf.Name) },
	}, nil
}

func (c *console) startRelease(ctx context.Context, v *visit, name ims.ServerName) error {
	var released int
	actor := v.token.Actor()
	started, err := c.moves.start(ctx, name, func(ctx context.Context, begin func()) (err error) {
		// A release reports no progress. One that outlasts the form's wait has passed its checks.
		defer time.AfterFunc(releaseWait, begin).Stop()
		released, err = c.service.Release(ctx, actor, string(name))
		if err == nil || released > 0 {
			begin()
		}
		return err
	})
	if err != nil {
		return err
	}
	done := notice{Text: "The release has begun, and goes on in the background."}
	select {
	case <-started.ended:
		if !isClosed(started.began) {
			return started.err
		}
		done.Text = fmt.Sprintf("Released %s from %s.", subscriptions(released), name)
		if started.err != nil {
			done.Warnings = []string{whyStopped(started.err)}
		}
	case <-time.After(releaseWait):
	}
	v.finish("/scscfs", done)
	return nil
}
