package command

import (
	"io"
	"strings"

	"github.com/urfave/cli/v2"
)

// completeWord, as the first argument, asks what the last argument may be completed to. The
// scripts ask the binary in this way for every completion, so an upgrade does not outdate them.
const completeWord = "__complete"

// completionScripts offer file names where the binary offers nothing.
var completionScripts = map[string]string{
	"bash": `_quintet() {
	local IFS=$'\n'
	COMPREPLY=($("${COMP_WORDS[0]}" __complete "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _quintet quintet
`,
	"zsh": `#compdef quintet
_quintet() {
	local -a found
	found=(${(f)"$(${words[1]} __complete "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (( $#found )); then compadd -a found; else _files; fi
}
if [[ $funcstack[1] == _quintet ]]; then _quintet; else compdef _quintet quintet; fi
`,
	"fish": `function __quintet_complete
	set -l words (commandline -opc)
	set -l current (commandline -ct)
	$words[1] __complete $words[2..] "$current" 2>/dev/null | string match -r '.+'
end
complete -c quintet -f -n '__quintet_complete >/dev/null' -a '(__quintet_complete)'
`,
}

// Completion is the command that prints the completion script for a shell.
func Completion() *cli.Command {
	return WithExample(&cli.Command{
		Name:      "completion",
		Usage:     "Print the script that makes a shell complete commands and flags",
		ArgsUsage: "bash|zsh|fish",
		Action: func(c *cli.Context) error {
			script, ok := completionScripts[c.Args().First()]
			if !ok {
				return Usagef("no completion for the shell %q; name bash, zsh or fish", c.Args().First())
			}
			_, err := io.WriteString(c.App.Writer, script)
			return err
		},
	},
		"source <(quintet completion bash)    # in ~/.bashrc",
		"source <(quintet completion zsh)     # in ~/.zshrc, after compinit",
		"quintet completion fish > ~/.config/fish/completions/quintet.fish")
}

func printCompletions(w io.Writer, root *cli.Command, words []string) error {
	if len(words) == 0 {
		return nil
	}
	typed := words[len(words)-1]
	line, _ := Parse(root, words[:len(words)-1]) // an unfinished line may well be faulty
	candidates := commandNames(line.Command)
	if strings.HasPrefix(typed, "-") {
		candidates = flagNames(line.Command)
	}
	if len(line.Flags) > 0 {
		last := line.Flags[len(line.Flags)-1]
		typingValue := !last.hasValue && takesValue(findFlagBelow(root, last.Name))
		if typingValue {
			return nil
		}
	}
	var b strings.Builder
	for _, candidate := range candidates {
		if strings.HasPrefix(candidate, typed) {
			b.WriteString(candidate + "\n")
		}
	}
	_, err := io.WriteString(w, b.String())
	return err
}
