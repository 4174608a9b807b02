package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
	"github.com/xrash/smetrics"
)

// Line is a command line sorted into its parts. People put flags anywhere, but urfave/cli takes
// them only between the command's name and its first argument, so the parts must be put in order.
type Line struct {
	Path      []string // the program, the command and any subcommand
	Command   *cli.Command
	Flags     []FlagUse
	Arguments []string
	Help      bool
}

// FlagUse is one flag on a command line.
type FlagUse struct {
	Name     string
	Value    string
	hasValue bool
}

// Parse sorts args into their parts. With an error, it also returns the parts before the fault.
func Parse(root *cli.Command, args []string) (*Line, error) {
	line := &Line{Path: []string{root.Name}, Command: root}
	flagsEnded := false
	for len(args) > 0 {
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
			line.Help = true
		default:
			var use FlagUse
			use.Name, use.Value, use.hasValue = strings.Cut(strings.TrimPrefix(word[1:], "-"), "=")
			flag := findFlagBelow(line.Command, use.Name)
			if flag == nil {
				return line, line.unknownFlag(use.Name)
			}
			if takesValue(flag) && !use.hasValue && len(args) > 0 {
				use.Value = args[0]
				use.hasValue = true
				args = args[1:]
			}
			line.Flags = append(line.Flags, use)
		}
	}
	return line, nil
}

// addWord takes a word that is no flag as the name of a command, or else as an argument.
func (l *Line) addWord(word string) error {
	sub := l.Command.Command(word)
	if sub != nil && len(l.Arguments) == 0 {
		l.Path = append(l.Path, sub.Name)
		l.Command = sub
		return nil
	}
	if l.Command.Action != nil {
		l.Arguments = append(l.Arguments, word)
		return nil
	}
	if word == "help" {
		l.Help = true
		return nil
	}
	return Usagef("unknown command %q; %s", word, l.suggest(word, commandNames(l.Command)))
}

// Check finds flags and arguments that are missing or not allowed. A stray argument may be a
// password, so the error repeats none.
func (l *Line) Check() error {
	for _, use := range l.Flags {
		flag := FindFlag(l.Command, use.Name)
		if flag == nil {
			return l.unknownFlag(use.Name)
		}
		if takesValue(flag) && !use.hasValue {
			return Usagef("--%s needs a value; %s", use.Name, l.seeHelp())
		}
	}
	for _, flag := range l.Command.Flags {
		used := slices.ContainsFunc(l.Flags, func(use FlagUse) bool { return slices.Contains(flag.Names(), use.Name) })
		f, ok := flag.(cli.RequiredFlag)
		if ok && f.IsRequired() && !used {
			return Usagef("--%s is required; %s", flag.Names()[0], l.seeHelp())
		}
	}
	return l.checkArguments()
}

// checkArguments compares the arguments with the command's ArgsUsage, such as "NAME [FILE...]".
func (l *Line) checkArguments() error {
	wanted := strings.Fields(l.Command.ArgsUsage)
	n := len(l.Arguments)
	if n < len(wanted) && !strings.HasPrefix(wanted[n], "[") {
		return Usagef("missing %s; %s", strings.TrimSuffix(wanted[n], "..."), l.seeHelp())
	}
	if len(l.Arguments) > len(wanted) && !strings.Contains(l.Command.ArgsUsage, "...") {
		return Usagef("too many arguments; usage: %s", synopsis(l.Name(), l.Command))
	}
	return nil
}

// ordered returns the words in the order that urfave/cli needs: commands, flags, arguments.
func (l *Line) ordered() []string {
	words := slices.Clone(l.Path)
	for _, use := range l.Flags {
		if use.hasValue {
			words = append(words, "--"+use.Name+"="+use.Value)
		} else {
			words = append(words, "--"+use.Name)
		}
	}
	return slices.Concat(words, []string{"--"}, l.Arguments)
}

// Name is the whole name of the command, such as "quintet subscriber add".
func (l *Line) Name() string { return strings.Join(l.Path, " ") }

func (l *Line) seeHelp() string { return fmt.Sprintf("see `%s --help`", l.Name()) }

func (l *Line) unknownFlag(name string) error {
	return Usagef("unknown flag --%s; %s", name, l.suggest("--"+name, flagNames(l.Command)))
}

// suggest offers the nearest known word within two edits of word, or else points to the help.
func (l *Line) suggest(word string, known []string) string {
	nearest := ""
	edits := 3
	for _, candidate := range known {
		n := smetrics.WagnerFischer(word, candidate, 1, 1, 1)
		if n < edits {
			nearest = candidate
			edits = n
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

// FindFlag returns the command's flag of this name, or nil.
func FindFlag(command *cli.Command, name string) cli.Flag {
	for _, flag := range command.Flags {
		if slices.Contains(flag.Names(), name) {
			return flag
		}
	}
	return nil
}

// findFlagBelow also looks in the subcommands, since a flag may come before its command.
func findFlagBelow(command *cli.Command, name string) cli.Flag {
	flag := FindFlag(command, name)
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
