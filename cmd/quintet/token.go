package main

import (
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning/access"
)

func tokenCommand() *cli.Command {
	return &cli.Command{
		Name:        "token",
		Usage:       "Manage the tokens of the HTTP API",
		Subcommands: []*cli.Command{tokenCreateCommand(), tokenListCommand(), tokenRevokeCommand()},
	}
}

func tokenCreateCommand() *cli.Command {
	var role access.Role
	var expiresAt *time.Time
	return command.WithExample(&cli.Command{
		Name:        "create",
		Usage:       "Make a token and print it",
		ArgsUsage:   "NAME",
		Description: "Only the token's hash is stored, so it cannot be shown again.",
		Flags: []cli.Flag{
			&cli.StringFlag{
				Name:     "role",
				Required: true,
				Usage:    "`ROLE`: admin does everything, provisioner manages subscribers, support reads and helps them, viewer reads, portal changes passwords, gateway binds GIBA addresses",
			},
			&cli.StringFlag{
				Name:  "expires",
				Usage: "end the token at `TIME`: 12h or 90d from now, a date in UTC, or an RFC 3339 time",
			},
			jsonFlag(),
		},
		Before: func(c *cli.Context) (err error) {
			role, err = access.ParseRole(c.String("role"))
			if err != nil {
				return command.Usagef("--role %v", err)
			}
			if c.IsSet("expires") {
				expiry, err := access.ParseExpiry(c.String("expires"))
				if err != nil {
					return command.Usagef("--expires %v", err)
				}
				expiresAt = &expiry
			}
			return nil
		},
		Action: withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			token, err := db.Access.CreateToken(c.Context, actor(), c.Args().First(), role, expiresAt)
			if err != nil {
				return err
			}
			if c.Bool("json") {
				return printJSON(c.App.Writer, token, "")
			}
			_, err = fmt.Fprintln(c.App.Writer, token.Secret)
			return err
		}),
	}, "quintet token create self-care --role portal", "quintet token create maria --role support --expires 90d")
}

func tokenListCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:  "list",
		Usage: "List the tokens' names, roles and times of expiry",
		Flags: []cli.Flag{&cli.BoolFlag{Name: "json", Usage: "print JSON Lines"}},
		Action: withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			tokens, err := db.Access.Tokens(c.Context)
			if err != nil {
				return err
			}
			heading := []string{"NAME", "ROLE", "CREATED", "EXPIRES"}
			return printList(c, tokens, "tokens", heading, func(t access.Token) []string {
				expires := "never"
				if t.ExpiresAt != nil {
					expires = t.ExpiresAt.Format(time.RFC3339)
				}
				return []string{t.Name, string(t.Role), t.CreatedAt.Format(time.RFC3339), expires}
			})
		}),
	}, "quintet token list")
}

func tokenRevokeCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "revoke",
		Usage:     "Make every node refuse a token from now on",
		ArgsUsage: "NAME",
		Flags:     []cli.Flag{jsonFlag()},
		Action: withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			token, err := db.Access.RevokeToken(c.Context, actor(), c.Args().First())
			if err != nil {
				return err
			}
			if c.Bool("json") {
				return printJSON(c.App.Writer, token, "")
			}
			_, err = fmt.Fprintf(c.App.Writer, "Revoked the token %s.\n", token.Name)
			return err
		}),
	}, "quintet token revoke self-care")
}
