package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
	"github.com/xrash/smetrics"
)

// commandLine is a command line sorted into its parts. The library takes a command's flags only
// between its name and its first argument; people put them anywhere.
type commandLine struct {
	path      []string // the program, the command and any subcommand
	command   *cli.Command
	flags     []flagUse
	arguments []string
	help      bool
}

// flagUse is one flag on a command line.
type flagUse struct {
	name     string
	value    string
	hasValue bool
}

// parseLine also returns, with an error, what it had understood by then.
func parseLine(root *cli.Command, args []string) (*commandLine, error) {
	line := &commandLine{path: []string{root.Name}, command: root}
	for flagsEnded := false; len(args) > 0; {
		word := args[0]
		args = args[1:]
		switch {
		case flagsEnded || word == "-" || !strings.HasPrefix(word, "-"):
			if err := line.addWord(word); err != nil {
				return line, err
			}
		case word == "--":
			flagsEnded = true
		case word == "-h" || word == "-help" || word == "--help":
			line.help = true
		default:
			var use flagUse
			use.name, use.value, use.hasValue = strings.Cut(strings.TrimPrefix(word[1:], "-"), "=")
			flag := findFlagBelow(line.command, use.name)
			if flag == nil {
				return line, line.unknownFlag(use.name)
			}
			if takesValue(flag) && !use.hasValue && len(args) > 0 {
				use.value, use.hasValue, args = args[0], true, args[1:]
			}
			line.flags = append(line.flags, use)
		}
	}
	return line, nil
}

// addWord takes a word that is no flag as the name of a command, or else as an argument.
func (l *commandLine) addWord(word string) error {
	if sub := l.command.Command(word); sub != nil && len(l.arguments) == 0 {
		l.path, l.command = append(l.path, sub.Name), sub
		return nil
	}
	if l.command.Action != nil {
		l.arguments = append(l.arguments, word)
		return nil
	}
	if word == "help" {
		l.help = true
		return nil
	}
	return usagef("unknown command %q; %s", word, l.suggest(word, commandNames(l.command)))
}

// check finds what is missing or too much. It repeats no argument, which may be a stray password.
func (l *commandLine) check() error {
	for _, use := range l.flags {
		flag := findFlag(l.command, use.name)
		if flag == nil {
			return l.unknownFlag(use.name)
		}
		if takesValue(flag) && !use.hasValue {
			return usagef("--%s needs a value; %s", use.name, l.seeHelp())
		}
	}
	for _, flag := range l.command.Flags {
		used := slices.ContainsFunc(l.flags, func(use flagUse) bool { return slices.Contains(flag.Names(), use.name) })
		if f, ok := flag.(cli.RequiredFlag); ok && f.IsRequired() && !used {
			return usagef("--%s is required; %s", flag.Names()[0], l.seeHelp())
		}
	}
	return l.checkArguments()
}

// checkArguments holds the arguments to the command's ArgsUsage, such as "NAME [FILE...]".
func (l *commandLine) checkArguments() error {
	wanted := strings.Fields(l.command.ArgsUsage)
	if n := len(l.arguments); n < len(wanted) && !strings.HasPrefix(wanted[n], "[") {
		return usagef("missing %s; %s", strings.TrimSuffix(wanted[n], "..."), l.seeHelp())
	}
	if len(l.arguments) > len(wanted) && !strings.Contains(l.command.ArgsUsage, "...") {
		return usagef("too many arguments; usage: %s", synopsis(l.name(), l.command))
	}
	return nil
}

// ordered is the line as the library wants it.
func (l *commandLine) ordered() []string {
	words := slices.Clone(l.path)
	for _, use := range l.flags {
		if use.hasValue {
			words = append(words, "--"+use.name+"="+use.value)
		} else {
			words = append(words, "--"+use.name)
		}
	}
	return slices.Concat(words, []string{"--"}, l.arguments)
}

func (l *commandLine) name() string    { return strings.Join(l.path, " ") }
func (l *commandLine) seeHelp() string { return fmt.Sprintf("see `%s --help`", l.name()) }

func (l *commandLine) unknownFlag(name string) error {
	return usagef("unknown flag --%s; %s", name, l.suggest("--"+name, flagNames(l.command)))
}

// suggest offers the known word that is a slip of the finger away from word, or else the help.
func (l *commandLine) suggest(word string, known []string) string {
	nearest, edits := "", 3
	for _, candidate := range known {
		if n := smetrics.WagnerFischer(word, candidate, 1, 1, 1); n < edits {
			nearest, edits = candidate, n
		}
	}
	if nearest == "" {
		return l.seeHelp()
	}
	return "did you mean " + nearest + "?"
}

func commandNames(command *cli.Command) (names []string) {
	for _, sub := range command.VisibleCommands() {
		names = append(names, sub.Name)
	}
	return names
}

func flagNames(command *cli.Command) (names []string) {
	for _, flag := range command.Flags {
		names = append(names, "--"+flag.Names()[0])
	}
	return append(names, "--help")
}

func findFlag(command *cli.Command, name string) cli.Flag {
	for _, flag := range command.Flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

// findFlagBelow also looks in the subcommands, since a flag may come before its command.
func findFlagBelow(command *cli.Command, name string) cli.Flag {
	flag := findFlag(command, name)
	for _, sub := range command.Subcommands {
		if flag == nil {
			flag = findFlagBelow(sub, name)
		}
	}
	return flag
}

func takesValue(flag cli.Flag) bool {
	f, ok := flag.(interface{ TakesValue() bool })
	return ok && f.TakesValue()
}
