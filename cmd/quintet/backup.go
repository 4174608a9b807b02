package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/authvec"
	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/files"
	"github.com/quintet-hss/quintet/internal/masterkey"
	"github.com/quintet-hss/quintet/internal/privatepg"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/store"
)

func backupCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:        "backup",
		Usage:       "Save the private PostgreSQL's database in a new file",
		ArgsUsage:   "FILE",
		Description: "Nodes can serve meanwhile. The file does not hold the master key: keep a copy of that elsewhere.",
		Action:      withPrivatePostgres("pg_dump --format=custom", backUp),
	}, "quintet backup /var/backups/quintet-monday.dump")
}

func restoreCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:        "restore",
		Usage:       "Fill an empty private PostgreSQL from a backup",
		ArgsUsage:   "FILE",
		Description: "It needs the master key that was in use when the backup was made.",
		Action:      withPrivatePostgres("pg_restore", restore),
	}, "quintet restore quintet-monday.dump --data-dir /var/lib/quintet --master-key-file /etc/quintet/master.key")
}

// withPrivatePostgres makes an action of a function that needs the private PostgreSQL. otherwise is
// the tool to recommend for any other database.
func withPrivatePostgres(
	otherwise string,
	action func(*cli.Context, *settings.Settings, *privatepg.Server) error,
) cli.ActionFunc {
	return command.WithSettings(func(c *cli.Context, s *settings.Settings) error {
		if s.DatabaseURL != "" {
			return fmt.Errorf("this is for the private PostgreSQL; "+
				"for the one that QUINTET_DATABASE_URL names, use %s", otherwise)
		}
		// If the key file is missing, Load generates a new key, which opens no backup. So the file must exist.
		file := masterkey.FileOf(s)
		if file != "" {
			if _, err := file.Read(); err != nil {
				return fmt.Errorf("master key: %w; "+
					"put the database's key there, or name its place with --data-dir or --master-key-file", err)
			}
		}
		if _, err := masterkey.Load(s); err != nil {
			return err
		}
		postgres, err := privatepg.Open(c.Context, s.DataDir)
		if err != nil {
			return err
		}
		return errors.Join(action(c, s, postgres), postgres.Close())
	})
}

func backUp(c *cli.Context, s *settings.Settings, postgres *privatepg.Server) error {
	path := c.Args().First()
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s exists; name a new file", path)
	}
	if err := files.Create(path, func(w io.Writer) error { return postgres.Dump(c.Context, w) }); err != nil {
		return err
	}
	_, err := fmt.Fprintf(c.App.Writer, "Saved the database in %s. To restore it you need the master key too (%s).\n",
		command.OneLine(path), command.OneLine(masterkey.Source(s)))
	return err
}

func restore(c *cli.Context, s *settings.Settings, postgres *privatepg.Server) error {
	file, err := os.Open(c.Args().First())
	if err != nil {
		return err
	}
	defer file.Close()
	err = checkKeyOfDump(c.Context, s, postgres, file)
	if err == nil {
		err = postgres.Restore(c.Context, file)
	}
	if notEmpty, ok := errors.AsType[*privatepg.NotEmptyError](err); ok && notEmpty.Restored {
		remindOfAdvance(c, s)
	}
	if err != nil {
		return fmt.Errorf("nothing was restored: %w", err)
	}
	db, err := server.OpenDatabase(c.Context, s, true)
	if err != nil {
		return fmt.Errorf("the backup is restored, but does not open: %w; once it does, run `quintet sqn advance`", err)
	}
	_, err = fmt.Fprintln(c.App.Writer,
		"Restored the database. Run `quintet sqn advance` before it serves, so that no SQN is used twice.")
	return errors.Join(err, db.Close())
}

// checkKeyOfDump refuses a dump that the master key does not open, and leaves the file at its start. A pipe
// cannot be read twice, so a dump that comes through one is not checked.
func checkKeyOfDump(ctx context.Context, s *settings.Settings, postgres *privatepg.Server, dump *os.File) error {
	info, err := dump.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return err
	}
	wrapped, err := postgres.WrappedKeys(ctx, dump)
	if err != nil {
		return err
	}
	key, err := masterkey.Load(s)
	if err != nil {
		return err
	}
	if len(wrapped) > 0 {
		if err := store.CheckMasterKey(wrapped, authvec.NewSecret(key[:])); err != nil {
			return fmt.Errorf("%w (this one is from %s)", err, masterkey.Source(s))
		}
	}
	_, err = dump.Seek(0, io.SeekStart)
	return err
}

// remindOfAdvance warns if an earlier restore, which may have been killed before it could say so, has left
// the SQNs to be advanced.
func remindOfAdvance(c *cli.Context, s *settings.Settings) {
	due, err := isAdvanceDue(c, s)
	if err != nil {
		command.PrintWarnings(c, fmt.Sprintf(
			"an earlier backup is restored, but does not open: %v; once it does, run `quintet sqn advance`", err))
	} else if due {
		command.PrintWarnings(c, advanceDue)
	}
}

func isAdvanceDue(c *cli.Context, s *settings.Settings) (bool, error) {
	db, err := server.OpenDatabase(c.Context, s, false)
	if err != nil {
		return false, err
	}
	due, err := db.Store.SQNAdvanceDue(c.Context)
	return due, errors.Join(err, db.Close())
}
