// Quintet is a Home Subscriber Server for IMS: Diameter Cx and Dx on PostgreSQL.
//
// This package holds flags and printing only, one file for each command. Parsing, help and exit
// statuses are in internal/command.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
)

// commands lists the commands in the order of the help.
func commands() []*cli.Command {
	return []*cli.Command{
		serveCommand(),
		subscriberCommand(),
		importCommand(),
		exportCommand(),
		profileCommand(),
		epsProfileCommand(),
		scscfCommand(),
		asCommand(),
		repositoryCommand(),
		slfCommand(),
		tokenCommand(),
		auditCommand(),
		eventsCommand(),
		statusCommand(),
		traceCommand(),
		akaCommand(),
		checkCommand(),
		benchCommand(),
		keyCommand(),
		backupCommand(),
		restoreCommand(),
		sqnCommand(),
		migrateCommand(),
		command.Completion(),
		versionCommand(),
	}
}

func main() { os.Exit(run(os.Args)) }

// run carries out a command line, whose first word is the program, and returns the exit status.
func run(args []string) int {
	ctx, stop := signalContext()
	defer stop()
	return command.Report(os.Stderr, command.Execute(ctx, command.NewApp(commands()), args[1:]))
}

// signalContext ends at the first signal to stop, so that the command can finish its work and
// stop what it started. A second signal ends the process at once.
func signalContext() (context.Context, context.CancelFunc) {
	// A closed pipe, as in `quintet export | head`, becomes a failed write instead of sudden death.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	// make and timeout forward a signal that the whole process group has already had, so one Ctrl-C can
	// arrive twice. Only a signal that comes at least a second later counts as the second one.
	context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, stop) })
	return ctx, stop
}
