package main

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning"
)

// drainProgressInterval is the least time between two lines about a drain's progress.
const drainProgressInterval = 5 * time.Second

func scscfDrainCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "drain",
		Usage:     "Move the users of a live S-CSCF to others at a set pace, and send it no new ones",
		ArgsUsage: "NAME-OR-HOST",
		Description: "Name the S-CSCF by its SIP URI or its Diameter identity. It gets an RTR for each user, whose\n" +
			"phone then registers elsewhere. If the command is interrupted, run it again. The S-CSCF is\n" +
			"offered to nobody until `quintet scscf undrain`.",
		Flags: []cli.Flag{
			&cli.IntFlag{
				Name:  "rate",
				Value: provisioning.DefaultDrainRate,
				Usage: "move at most `N` subscriptions a second",
			},
			&cli.StringSliceFlag{
				Name:  "to",
				Usage: "name the S-CSCF with this SIP `URI` wherever the I-CSCF would choose one itself",
			},
			&cli.BoolFlag{Name: "dry-run", Usage: "only say how many would be moved, and how long that takes"},
			jsonFlag(),
		},
		Action: withDatabase(drainSCSCF),
	},
		"quintet scscf drain sip:scscf1.ims.example.org:6060 --dry-run",
		"quintet scscf drain sip:scscf1.ims.example.org:6060 --rate 200 --to sip:scscf2.ims.example.org:6060")
}

func drainSCSCF(c *cli.Context, _ *settings.Settings, db *server.Database) error {
	name := c.Args().First()
	request := provisioning.DrainRequest{SCSCF: name, Rate: c.Int("rate"), DryRun: c.Bool("dry-run")}
	if request.Rate < 1 || request.Rate > provisioning.MaxDrainRate {
		return command.Usagef("--rate: give 1 to %d", provisioning.MaxDrainRate)
	}
	for _, successor := range c.StringSlice("to") {
		request.Successors = append(request.Successors, ims.ServerName(successor))
	}
	var lastShown time.Time
	request.OnProgress = func(r provisioning.DrainReport) {
		if time.Since(lastShown) < drainProgressInterval {
			return
		}
		lastShown = time.Now()
		if r.Users > 0 {
			fmt.Fprintf(c.App.ErrWriter, "Moved %d of %d.\n", r.Moved, r.Users)
		}
	}
	report, err := db.Provisioning.Drain(c.Context, actor(), request)
	inForce := !lastShown.IsZero() && !errors.Is(err, provisioning.ErrDrainEnded)
	if failed(err) && inForce {
		return fmt.Errorf("stopped after %s, and the S-CSCF stays drained; run it again to finish: %w",
			counted(report.Moved, "subscription"), err)
	}
	if failed(err) {
		return err
	}
	if report.Refusal != "" {
		command.PrintWarnings(c, fmt.Sprintf("the S-CSCF refused RTRs (%.200s); a phone that it has not told "+
			"gets no calls until it next registers", report.Refusal))
	}
	if report.Left > 0 && !request.DryRun && err == nil {
		err = fmt.Errorf("it has been given %s meanwhile: if an I-CSCF chooses it, take it off that I-CSCF's list "+
			"or give --to; then run the command again", counted(report.Left, "subscription"))
	}
	if c.Bool("json") {
		return cmp.Or(printJSON(c.App.Writer, report, ""), err)
	}
	return cmp.Or(printRows(c.App.Writer, drainSummary(request, report)), err)
}

func drainSummary(request provisioning.DrainRequest, report provisioning.DrainReport) [][]string {
	name := request.SCSCF
	if request.DryRun {
		duration := time.Duration((report.Users+request.Rate-1)/request.Rate) * time.Second
		return [][]string{{fmt.Sprintf("Would move %s from %s, in about %s. Nothing was changed.",
			counted(report.Users, "subscription"), name, duration)}}
	}
	done := fmt.Sprintf("Moved %s from %s.", counted(report.Moved, "subscription"), name)
	if report.Users+report.Moved == 0 {
		done = fmt.Sprintf("No subscription is assigned to %s. `quintet scscf list` shows the S-CSCFs in use.", name)
	}
	return [][]string{{done}, {"It is offered to nobody until `quintet scscf undrain`."}}
}

// describeDrain returns the cell of a table for a drain, which may be nil.
func describeDrain(d *ims.Drain) string {
	if d == nil {
		return "-"
	}
	text := "for " + timeSince(d.Since)
	for i, successor := range d.Successors {
		text += cmp.Or(when(i == 0, ", to "), " or ") + string(successor)
	}
	return text
}

func scscfUndrainCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:        "undrain",
		Usage:       "End a drain, so that the S-CSCF gets users again",
		ArgsUsage:   "NAME-OR-HOST",
		Description: "A `quintet scscf drain` that is still running stops. Moved users stay where they are.",
		Flags:       []cli.Flag{jsonFlag()},
		Action:      withDatabase(undrainSCSCF),
	}, "quintet scscf undrain sip:scscf1.ims.example.org:6060")
}

func undrainSCSCF(c *cli.Context, _ *settings.Settings, db *server.Database) error {
	name := c.Args().First()
	ended, err := db.Provisioning.EndDrain(c.Context, actor(), name)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return printJSON(c.App.Writer, struct {
			Ended bool `json:"ended"`
		}{ended}, "")
	}
	done := fmt.Sprintf("%s may get users again.", name)
	if !ended {
		done = fmt.Sprintf("%s is not drained. `quintet scscf list` shows those that are.", name)
	}
	return printRows(c.App.Writer, [][]string{{done}})
}
