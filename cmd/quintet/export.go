package main

import (
	"bufio"
	"cmp"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning/document"
)

func exportCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:        "export",
		Usage:       "Print all subscribers and profiles as JSON Lines",
		Description: "The output is one consistent snapshot, which `quintet import` reads.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "with-secrets", Usage: "include keys and password hashes, in the clear"},
		},
		Action: withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			out := bufio.NewWriter(c.App.Writer)
			err := db.Provisioning.Export(c.Context, actor(), c.Bool("with-secrets"), func(entry document.Entry) error {
				return printJSON(out, entry, "")
			})
			return cmp.Or(out.Flush(), err)
		}),
	}, "quintet export --with-secrets > subscribers.jsonl")
}
