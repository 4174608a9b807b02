package main

import (
	"context"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/settings"
)

// reloader reads the settings of a node or a locator again at each SIGHUP.
type reloader struct {
	started *settings.Settings
	load    func() (*settings.Settings, error)
	level   slog.LevelVar
	log     *slog.Logger
	hangUps chan os.Signal
}

// newReloader takes SIGHUP over, so that it does not stop the command. One that comes while the node is
// starting waits for run.
func newReloader(c *cli.Context, s *settings.Settings) (*reloader, error) {
	load, err := command.SettingsLoader(c)
	if err != nil {
		return nil, err
	}
	r := &reloader{started: s, load: load, hangUps: make(chan os.Signal, 1)}
	r.level.Set(s.LogLevel)
	r.log = s.LoggerAt(&r.level)
	// Ignore undoes the Notify of signalContext. Reset would too, but would leave the signal fatal for a moment.
	signal.Ignore(syscall.SIGHUP)
	signal.Notify(r.hangUps, syscall.SIGHUP)
	return r, nil
}

// run gives apply the new settings after each SIGHUP, until ctx ends.
func (r *reloader) run(ctx context.Context, apply func(*settings.Settings) error) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.hangUps:
			if err := r.reload(apply); err != nil {
				r.log.Error("cannot reload the settings, so the old ones stay in force", "error", err)
			}
		}
	}
}

func (r *reloader) reload(apply func(*settings.Settings) error) error {
	if err := r.started.CheckReloadable(); err != nil {
		return err
	}
	next, err := r.load()
	if err != nil {
		return err
	}
	if err := apply(next); err != nil {
		return err
	}
	r.level.Set(next.LogLevel)
	for _, warning := range next.Warnings {
		r.log.Warn(warning)
	}
	pending := r.started.NeedRestart(next)
	if len(pending) > 0 {
		r.log.Warn("some changed settings take effect only after a restart", "settings", strings.Join(pending, ","))
	}
	r.log.Info("reloaded the settings")
	return nil
}
