package main

import (
	"cmp"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning"
)

// maxAdvance stays well within the 2^28 by which a card lets SEQ jump (TS 33.102 C.3).
const maxAdvance = 100_000_000

// advanceDue is said of a restored database until its SQNs have been advanced.
const advanceDue = "the database was restored from a backup, and `quintet sqn advance` is due"

func sqnCommand() *cli.Command {
	return &cli.Command{
		Name:  "sqn",
		Usage: "Move the SIMs' sequence numbers ahead after a restore",
		Subcommands: []*cli.Command{command.WithExample(&cli.Command{
			Name:        "advance",
			Usage:       "Move every SIM's SQN past those that a restored backup has forgotten",
			Description: "Run it before the restored database serves, with the nodes' settings. Running it twice does no harm.",
			Flags: []cli.Flag{
				&cli.IntFlag{
					Name:  "vectors",
					Value: provisioning.DefaultAdvance,
					Usage: "skip `N` vectors: more than any SIM has had since the backup",
				},
				jsonFlag(),
			},
			Before: func(c *cli.Context) error {
				n := c.Int("vectors")
				if n < 1 || n > maxAdvance {
					return command.Usagef("--vectors must be 1 to %d", maxAdvance)
				}
				return nil
			},
			Action: withDatabase(advanceSQNs),
		}, "quintet sqn advance")},
	}
}

func advanceSQNs(c *cli.Context, s *settings.Settings, db *server.Database) error {
	done, err := db.Provisioning.AdvanceSQNs(c.Context, actor(), server.Policy(s), uint32(c.Int("vectors")))
	switch {
	case failed(err):
		return fmt.Errorf("not all SQNs were moved, so run it again: %w", err)
	case c.Bool("json"):
		return cmp.Or(printJSON(c.App.Writer, done, ""), err)
	}
	_, printErr := fmt.Fprintf(c.App.Writer, "Moved the SQNs of %s and %s ahead by %s.\n",
		counted(done.Subscriptions, "subscription"),
		counted(done.RetiredCards, "deleted SIM"),
		counted(c.Int("vectors"), "vector"))
	return cmp.Or(printErr, err)
}
