package main

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
)

func scscfCommand() *cli.Command {
	return &cli.Command{
		Name:  "scscf",
		Usage: "List the S-CSCFs, drain a live one, or free the users of one that is gone",
		Subcommands: []*cli.Command{
			scscfListCommand(), scscfDrainCommand(), scscfUndrainCommand(), scscfReleaseCommand(),
		},
	}
}

func scscfListCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:   "list",
		Usage:  "List the S-CSCFs that have users or are drained",
		Flags:  []cli.Flag{&cli.BoolFlag{Name: "json", Usage: "print JSON Lines, an object for each"}},
		Action: withDatabase(listSCSCFs),
	}, "quintet scscf list")
}

func listSCSCFs(c *cli.Context, _ *settings.Settings, db *server.Database) error {
	all, err := db.Provisioning.SCSCFs(c.Context)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		for _, scscf := range all {
			if err := printJSON(c.App.Writer, scscf, ""); err != nil {
				return err
			}
		}
		return nil
	}
	if len(all) == 0 {
		fmt.Fprintln(c.App.ErrWriter, "No S-CSCF has users.")
		return nil
	}
	rows := [][]string{{"S-CSCF", "HOST", "REGISTERED", "UNREGISTERED", "DRAINING"}}
	for _, s := range all {
		rows = append(rows, []string{
			string(s.Name), cmp.Or(s.Host, "-"), strconv.Itoa(s.Registered), strconv.Itoa(s.Unregistered),
			describeDrain(s.Drain),
		})
	}
	return printRows(c.App.Writer, rows)
}

func scscfReleaseCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "release",
		Usage:     "Free the users of an S-CSCF that is gone for good, so that they can register at another",
		ArgsUsage: "NAME-OR-HOST",
		Description: "Name the S-CSCF by its SIP URI or its Diameter identity. It is sent nothing, and what was\n" +
			"queued for it is given up.",
		Flags:  []cli.Flag{jsonFlag()},
		Action: withDatabase(releaseSCSCF),
	}, "quintet scscf release sip:scscf1.ims.example.org:6060")
}

func releaseSCSCF(c *cli.Context, _ *settings.Settings, db *server.Database) error {
	name := c.Args().First()
	released, err := db.Provisioning.Release(c.Context, actor(), name)
	switch {
	case failed(err) && released > 0:
		return fmt.Errorf("stopped after %s; run it again to finish: %w", counted(released, "subscription"), err)
	case failed(err):
		return err
	case c.Bool("json"):
		return cmp.Or(printJSON(c.App.Writer, struct {
			Released int `json:"released"`
		}{released}, ""), err)
	}
	done := fmt.Sprintf("Released %s from %s.", counted(released, "subscription"), name)
	if released == 0 && err == nil {
		done = fmt.Sprintf("No subscription is assigned to %s. `quintet scscf list` shows the S-CSCFs in use.",
			name)
	}
	_, printErr := fmt.Fprintln(c.App.Writer, command.OneLine(done))
	return cmp.Or(printErr, err)
}
