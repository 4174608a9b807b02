package command

import (
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"
)

const (
	settingsHeading = "Settings, each also a variable (--data-dir is QUINTET_DATA_DIR) and a key of the YAML file:"
	helpWidth       = 100
	// ExampleHeading comes before the examples in a Description.
	ExampleHeading = "Example:"
)

// WithExample ends a command's help with whole command lines to try. Every command has some.
func WithExample(command *cli.Command, examples ...string) *cli.Command {
	section := ExampleHeading + "\n  " + strings.Join(examples, "\n  ")
	command.Description = strings.TrimSpace(command.Description + "\n\n" + section)
	return command
}

func printHelp(w io.Writer, name string, command *cli.Command) error {
	var commands, flags, settings [][2]string
	for _, sub := range command.VisibleCommands() {
		commands = append(commands, [2]string{sub.Name, sub.Usage})
	}
	for _, flag := range command.VisibleFlags() {
		if setting, ok := flag.(*settingFlag); ok {
			settings = append(settings, setting.helpRow())
		} else {
			spelling, meaning, _ := strings.Cut(flag.String(), "\t")
			flags = append(flags, [2]string{spelling, strings.TrimSuffix(meaning, " (default: false)")})
		}
	}

	var b strings.Builder
	fmt.Fprintf(&b, "%s\n\nUsage:\n  %s\n", command.Usage, synopsis(name, command))
	writeTable(&b, "Commands:", commands)
	if command.Description != "" {
		fmt.Fprintf(&b, "\n%s\n", command.Description)
	}
	writeTable(&b, "Flags:", flags)
	writeTable(&b, settingsHeading, settings)
	if len(commands) > 0 {
		fmt.Fprintf(&b, "\n`%s COMMAND --help` explains a command.\n", name)
	} else if len(settings) > 0 && !listsAllSettings(command) {
		b.WriteString("\n`quintet serve --help` lists all settings.\n")
	}
	_, err := io.WriteString(w, b.String())
	return err
}

func synopsis(name string, command *cli.Command) string {
	switch {
	case command.UsageText != "":
		return strings.ReplaceAll(command.UsageText, "\n", "\n  ")
	case command.Action == nil:
		return name + " COMMAND"
	case len(command.VisibleFlags()) > 0:
		return strings.TrimSpace(name+" "+command.ArgsUsage) + " [flags]"
	default:
		return strings.TrimSpace(name + " " + command.ArgsUsage)
	}
}

// writeTable writes terms beside their meanings, which it wraps. A long term gets its own line.
func writeTable(b *strings.Builder, heading string, rows [][2]string) {
	const longestBeside = 30
	if len(rows) == 0 {
		return
	}
	column := 0
	for _, row := range rows {
		column = max(column, min(len(row[0]), longestBeside)+len("    "))
	}
	fmt.Fprintf(b, "\n%s\n", heading)
	for _, row := range rows {
		line := "  " + row[0] + " "
		for i, word := range strings.Fields(row[1]) {
			termTooLong := i == 0 && len(line) >= column
			if termTooLong || len(line)+len(word) >= helpWidth {
				b.WriteString(strings.TrimRight(line, " ") + "\n")
				line = ""
			}
			line = fmt.Sprintf("%-*s %s", column-1, line, word)
		}
		b.WriteString(line + "\n")
	}
}
