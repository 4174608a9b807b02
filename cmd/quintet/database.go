package main

import (
	"errors"
	"os"
	"os/user"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning"
)

// withDatabase makes an action of a function that needs the database.
func withDatabase(action func(*cli.Context, *settings.Settings, *server.Database) error) cli.ActionFunc {
	return command.WithSettings(func(c *cli.Context, s *settings.Settings) error {
		db, err := server.OpenDatabase(c.Context, s, false)
		if err != nil {
			return err
		}
		return errors.Join(action(c, s, db), db.Close())
	})
}

// actor names the person at the command line, for audit records.
func actor() provisioning.Actor {
	name := strconv.Itoa(os.Getuid())
	if current, err := user.Current(); err == nil {
		name = current.Username
	}
	return provisioning.Actor("cli:" + name)
}
