package settings

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
)

// Flag describes a setting to a command line.
type Flag struct {
	Name string
	// Placeholder stands for the value in help. It is empty for a switch, which needs no value.
	Placeholder string
	Help        string
	// Default is the default value, or a description of it; empty if there is none.
	Default string
}

// Flags lists the flags whose values Load takes: --config, and one for each setting.
func Flags() []Flag {
	flags := []Flag{{Name: configFlag, Placeholder: "FILE", Help: "YAML file of settings"}}
	for _, e := range table {
		flags = append(flags, Flag{e.name, e.value.placeholder, e.help, cmp.Or(e.fallback, e.derived)})
	}
	return flags
}

// Markdown is the reference of all settings, as a table.
func Markdown() string {
	var b strings.Builder
	b.WriteString("| Flag and YAML key | Variable | Default | Meaning |\n|---|---|---|---|\n")
	for _, e := range table {
		fallback := cmp.Or(e.derived, "none")
		if e.fallback != "" {
			fallback = "`" + e.fallback + "`"
		}
		fmt.Fprintf(&b, "| `%s` | `%s` | %s | %s |\n", e.name, Variable(e.name), fallback, e.meaning())
	}
	return b.String()
}

// YAML is a settings file in which every setting is explained, and commented out at its default.
func YAML() string {
	var b strings.Builder
	b.WriteString("# Settings of Quintet, for --config or QUINTET_CONFIG. Flags and QUINTET_* variables\n" +
		"# take precedence. A relative path starts at this file's directory.\n")
	for _, e := range table {
		fmt.Fprintf(&b, "\n# %s\n", e.meaning())
		if e.derived != "" {
			fmt.Fprintf(&b, "# Default: %s.\n", e.derived)
		}
		fmt.Fprintf(&b, "#%s\n", strings.TrimSpace(e.name+": "+e.yamlDefault()))
	}
	return b.String()
}

func (e entry) meaning() string {
	if e.value.isList {
		return e.help + ". Takes a list."
	}
	return e.help + "."
}

func (e entry) yamlDefault() string {
	if !e.value.isList {
		return e.fallback
	}
	var items []string
	for item := range strings.FieldsFuncSeq(e.fallback, func(r rune) bool { return r == ',' }) {
		items = append(items, strconv.Quote(item))
	}
	return "[" + strings.Join(items, ", ") + "]"
}
