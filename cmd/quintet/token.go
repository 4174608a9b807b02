package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/internal/provisioning"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
)

func tokenCommand() *cli.Command {
	return withExample(&cli.Command{
		Name:        "token",
		Usage:       "Manage the tokens of the HTTP API",
		Subcommands: []*cli.Command{tokenCreateCommand()},
	}, "quintet token create billing --role admin")
}

func tokenCreateCommand() *cli.Command {
	var role provisioning.Role
	return withExample(&cli.Command{
		Name:        "create",
		Usage:       "Make a token and print it",
		ArgsUsage:   "NAME",
		Description: "Only the token's hash is stored, so it cannot be shown again.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "role", Required: true, Usage: "`ROLE`: admin does everything, viewer reads, portal changes passwords"},
		},
		Before: func(c *cli.Context) (err error) {
			if role, err = provisioning.ParseRole(c.String("role")); err != nil {
				return usagef("--role %v", err)
			}
			return nil
		},
		Action: withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			token, err := db.Provisioning.CreateToken(c.Context, actor(), c.Args().First(), role)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintln(c.App.Writer, token.Secret)
			return err
		}),
	}, "quintet token create self-care --role portal")
}
