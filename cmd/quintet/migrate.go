package main

import (
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/store"
)

func migrateCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:  "migrate",
		Usage: "Bring the database to this version's schema",
		Action: command.WithSettings(func(c *cli.Context, s *settings.Settings) error {
			db, err := server.OpenDatabase(c.Context, s, true)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(c.App.Writer, "The database is at schema version %d.\n", store.SchemaVersion())
			return errors.Join(err, db.Close())
		}),
	}, "quintet migrate --database-url postgres://quintet@db.example.org/quintet")
}
