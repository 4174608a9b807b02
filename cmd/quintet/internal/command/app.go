package main

import (
	"context"
	"os"
	"slices"

	"github.com/urfave/cli/v2"
)

// newApp completes the commands with what they all share: the settings' flags, and usage errors.
func newApp(commands []*cli.Command) *cli.App {
	app := &cli.App{
		Name:                      "quintet",
		Usage:                     "A Home Subscriber Server for IMS: Diameter Cx and Dx on PostgreSQL",
		Commands:                  commands,
		Writer:                    os.Stdout,
		ErrWriter:                 os.Stderr,
		HideHelp:                  true, // execute shows help, wherever on the line it is asked for
		DisableSliceFlagSeparator: true, // a URI or a line identifier may hold a comma
		ExitErrHandler:            func(*cli.Context, error) {},
	}
	for _, command := range commands {
		prepare(command)
	}
	return app
}

func prepare(command *cli.Command) {
	command.HideHelp = true
	command.OnUsageError = func(_ *cli.Context, err error, _ bool) error { return badFlagValue(command, err) }
	if command.Action != nil {
		addSettingFlags(command)
	}
	for _, sub := range command.Subcommands {
		prepare(sub)
	}
}

// rootOf presents the application as the command that all others are under.
func rootOf(app *cli.App) *cli.Command {
	return withExample(&cli.Command{Name: app.Name, Usage: app.Usage, Subcommands: app.Commands},
		"quintet serve",
		"quintet subscriber add --impi alice --password secret",
		"quintet check alice --password secret")
}

// execute runs the command that args, which lack the program's name, ask for.
func execute(ctx context.Context, app *cli.App, args []string) error {
	root := rootOf(app)
	if len(args) > 0 {
		switch args[0] {
		case "help":
			args = slices.Concat([]string{"--help"}, args[1:])
		case "--version":
			args = slices.Concat([]string{"version"}, args[1:])
		case completeWord:
			return printCompletions(app.Writer, root, args[1:])
		}
	}
	line, err := parseLine(root, args)
	switch {
	case err != nil:
		return err
	case line.help:
		return printHelp(app.Writer, line.name(), line.command)
	case line.command.Action == nil:
		_ = printHelp(app.ErrWriter, line.name(), line.command) // there is nowhere left to complain
		return usagef("name one of the commands above")
	}
	if err := line.check(); err != nil {
		return err
	}
	err = app.RunContext(ctx, line.ordered())
	if err != nil && ctx.Err() != nil {
		return interrupted(ctx, err)
	}
	return err
}
