package main

import (
	"context"
	"errors"
	"fmt"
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
		err = explainMiss(c.Context, db.Provisioning, action(c, s, db))
		return errors.Join(err, db.Close())
	})
}

// explainMiss adds to an error that says "not found" the near identity, and a warning if no node serves the
// command's realm. It returns any other error as it is.
func explainMiss(ctx context.Context, p *provisioning.Service, err error) error {
	miss, ok := errors.AsType[*provisioning.NotFoundError](err)
	if !ok {
		return err
	}
	near, _ := p.NearName(ctx, miss.Name) // If the look-up fails, the error only lacks its hint.
	if near != nil {
		err = fmt.Errorf("%w; the nearest identity is %s", err, near)
	}
	for _, warning := range p.RealmWarnings(ctx, p.Builder.Realm) {
		err = fmt.Errorf("%w; %s", err, warning)
	}
	return err
}

// actor names the person at the command line, for audit records.
func actor() provisioning.Actor {
	name := strconv.Itoa(os.Getuid())
	if current, err := user.Current(); err == nil {
		name = current.Username
	}
	return provisioning.Actor("cli:" + name)
}
