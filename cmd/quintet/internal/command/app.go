// Package command is the frame around quintet's commands. It adds to urfave/cli flags in any place,
// a flag for each setting, help, shell completion, and one form for errors and exit statuses.
package command

import (
	"context"
	"os"
	"slices"

	"github.com/urfave/cli/v2"
)

// NewApp completes the commands with what they all share: the settings' flags, and usage errors.
func NewApp(commands []*cli.Command) *cli.App {
	app := &cli.App{
		Name:                      "quintet",
		Usage:                     "A Home Subscriber Server for IMS: Diameter Cx and Dx on PostgreSQL",
		Commands:                  commands,
		Writer:                    os.Stdout,
		ErrWriter:                 os.Stderr,
		HideHelp:                  true, // Execute shows help, wherever on the line it is asked for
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

// Root presents the application as the command at the top of the tree of commands.
func Root(app *cli.App) *cli.Command {
	return WithExample(&cli.Command{Name: app.Name, Usage: app.Usage, Subcommands: app.Commands},
		"quintet serve",
		"quintet subscriber add --impi alice --password secret",
		"quintet check alice --password secret")
}

// Execute runs a command line. args does not begin with the program's name.
func Execute(ctx context.Context, app *cli.App, args []string) error {
	root := Root(app)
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
	line, err := Parse(root, args)
	switch {
	case err != nil:
		return err
	case line.Help:
		return printHelp(app.Writer, line.Name(), line.Command)
	case line.Command.Action == nil:
		// A failure to write to standard error cannot be reported.
		_ = printHelp(app.ErrWriter, line.Name(), line.Command)
		return Usagef("name one of the commands above")
	}
	if err := line.Check(); err != nil {
		return err
	}
	err = app.RunContext(ctx, line.ordered())
	if err != nil && ctx.Err() != nil {
		return interrupted(ctx, err)
	}
	return err
}
