package command

import (
	"flag"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/internal/settings"
)

// commonSettings are in the help of every command that reads settings. The other settings are
// accepted too, but not listed.
var commonSettings = []string{"config", "database-url", "data-dir"}

// WithSettings makes an action of a function that needs the settings.
func WithSettings(action func(*cli.Context, *settings.Settings) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		load, err := SettingsLoader(c)
		if err != nil {
			return err
		}
		s, err := load()
		if err != nil {
			return err
		}
		PrintWarnings(c, s.Warnings...)
		return action(c, s)
	}
}

// SettingsLoader returns a function that reads the command's settings, from the same file at each call.
func SettingsLoader(c *cli.Context) (func() (*settings.Settings, error), error) {
	given := map[string][]string{}
	for _, f := range c.Command.Flags {
		if setting, ok := f.(*settingFlag); ok {
			given[setting.Name] = setting.values
		}
	}
	getenv, err := settings.Environment(len(given["config"]) > 0)
	if err != nil {
		return nil, err
	}
	return func() (*settings.Settings, error) { return settings.Load(given, getenv) }, nil
}

// addSettingFlags gives a command a flag for each setting, unless it has its own of that name.
func addSettingFlags(command *cli.Command) {
	readsSettings := command.Name != "version" && command.Name != "completion"
	for _, f := range settings.Flags() {
		if FindFlag(command, f.Name) == nil {
			visible := listsAllSettings(command) || (readsSettings && slices.Contains(commonSettings, f.Name))
			command.Flags = append(command.Flags, &settingFlag{Flag: f, visible: visible})
		}
	}
}

func listsAllSettings(command *cli.Command) bool {
	return command.Name == "serve" || command.Name == "slf"
}

// IsSetting reports whether a flag stands for a setting, rather than being a command's own.
func IsSetting(f cli.Flag) bool {
	_, ok := f.(*settingFlag)
	return ok
}

// settingFlag is both a cli.Flag and a flag.Value. It only collects text, which package settings parses.
type settingFlag struct {
	settings.Flag
	visible bool
	values  []string
}

func (f *settingFlag) Apply(set *flag.FlagSet) error {
	set.Var(f, f.Name, f.Help)
	return nil
}

func (f *settingFlag) Set(value string) error {
	f.values = append(f.values, value)
	return nil
}

func (f *settingFlag) Names() []string  { return []string{f.Name} }
func (f *settingFlag) String() string   { return "--" + f.Name }
func (f *settingFlag) IsSet() bool      { return len(f.values) > 0 }
func (f *settingFlag) IsVisible() bool  { return f.visible }
func (f *settingFlag) IsBoolFlag() bool { return !f.TakesValue() }
func (f *settingFlag) TakesValue() bool { return f.Placeholder != "" }

func (f *settingFlag) helpRow() [2]string {
	meaning := f.Help
	if f.Default != "" && f.TakesValue() {
		meaning += " (default: " + f.Default + ")"
	}
	return [2]string{strings.TrimSpace(f.String() + " " + f.Placeholder), meaning}
}
