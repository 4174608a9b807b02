package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/masterkey"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
)

func keyCommand() *cli.Command {
	return &cli.Command{
		Name:  "key",
		Usage: "Rotate the master key",
		Subcommands: []*cli.Command{command.WithExample(&cli.Command{
			Name:  "rotate",
			Usage: "Replace the master key while nodes serve",
			Description: "Both keys open the database until --finish, so that every machine can be given the new one.\n" +
				"If it is interrupted, run it again.",
			Flags: []cli.Flag{
				&cli.StringFlag{
					Name:  "new-key-file",
					Usage: "take the new key from `FILE`, which is made if need be, and leave the old key's file alone",
				},
				&cli.BoolFlag{Name: "finish", Usage: "retire the old key; run it with the new one"},
				&cli.BoolFlag{Name: "cancel", Usage: "retire the new key; run it with the old one"},
			},
			Before: func(c *cli.Context) error {
				given := flagsGiven(c, "new-key-file", "finish", "cancel")
				if len(given) > 1 {
					return command.Usagef("give %s or %s, not both", given[0], given[1])
				}
				return nil
			},
			Action: withDatabase(rotateKey),
		}, "quintet key rotate", "quintet key rotate --finish")},
	}
}

func rotateKey(c *cli.Context, s *settings.Settings, db *server.Database) error {
	if c.Bool("finish") || c.Bool("cancel") {
		return endRotation(c, s, db)
	}
	r := masterkey.Rotation{
		Store:    db.Store,
		Settings: s,
		Actor:    actor(),
		NewFile:  masterkey.KeyFile(c.String("new-key-file")),
	}
	if err := r.Run(c.Context); err != nil {
		return err
	}
	place := string(r.NewFile)
	if place == "" {
		place = masterkey.Source(s)
	}
	message := fmt.Sprintf("The new master key is in %s. Keep a copy of it apart from the backups.\n",
		command.OneLine(place))
	if r.OldFile != "" {
		message += fmt.Sprintf("The old one, which earlier backups need, is in %s.\n",
			command.OneLine(string(r.OldFile)))
	}
	if r.Finished {
		message += "Only the new key opens the database now.\n"
	} else {
		message += "Both keys open the database. " +
			"Set the new one on every machine, then run `quintet key rotate --finish`.\n"
	}
	_, err := fmt.Fprint(c.App.Writer, message)
	return err
}

func endRotation(c *cli.Context, s *settings.Settings, db *server.Database) error {
	end := masterkey.FinishRotation
	message := "Only the new master key opens the database now."
	if c.Bool("cancel") {
		end = masterkey.CancelRotation
		message = "Only the old master key opens the database now."
	}
	ended, err := end(c.Context, db.Store, s, actor())
	if err != nil {
		return err
	}
	if !ended {
		message = "No rotation is under way: only this master key opens the database."
	}
	_, err = fmt.Fprintln(c.App.Writer, message)
	return err
}
