package main

import (
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

type profileAction func(*cli.Context, *provisioning.Service) error

// profileSubcommand makes a command below profile or eps-profile.
func profileSubcommand(name, arguments, usage string, action profileAction, examples ...string) *cli.Command {
	return command.WithExample(&cli.Command{
		Name: name, ArgsUsage: arguments, Usage: usage, Flags: []cli.Flag{jsonFlag()},
		Action: withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			return action(c, db.Provisioning)
		}),
	}, examples...)
}

func profileCommand() *cli.Command {
	sub := profileSubcommand
	return &cli.Command{
		Name:  "profile",
		Usage: "Manage service profiles and their initial filter criteria",
		Subcommands: []*cli.Command{
			sub("put", "NAME FILE", "Create or replace a profile from YAML, JSON or iFC XML; - is standard input",
				putProfile,
				"quintet profile put volte examples/profiles/telephony.yaml",
				"quintet profile put default default_ifc.xml"),
			sub("show", "NAME", "Print a profile as YAML, which put takes back", showProfile,
				"quintet profile show volte"),
			sub("list", "", "List the profiles", listProfiles, "quintet profile list"),
			sub("delete", "NAME", "Delete a profile that nothing uses", deleteProfile, "quintet profile delete volte"),
		},
	}
}

// profileChange is what put and delete print as JSON.
type profileChange struct {
	Name   ims.ProfileName   `json:"name"`
	Effect store.Effect      `json:"effect"`
	Pushed []ims.ProfileName `json:"pushed,omitempty"`
}

func readProfileFile(path string) (data []byte, source string, err error) {
	return readFileArgument(path, document.MaxProfileFileSize)
}

// readFileArgument reads a file, or standard input for "-". It stops one byte after limit, so that the caller
// can tell that the file is too long. source is what to call the file in an error.
func readFileArgument(path string, limit int64) (data []byte, source string, err error) {
	source = "standard input"
	file := os.Stdin
	if path != "-" {
		file, err = os.Open(path)
		if err != nil {
			return nil, "", err
		}
		defer file.Close()
		source = path
	}
	data, err = io.ReadAll(io.LimitReader(file, limit+1))
	return data, source, err
}

func putProfile(c *cli.Context, p *provisioning.Service) error {
	name := ims.ProfileName(c.Args().First())
	data, source, err := readProfileFile(c.Args().Get(1))
	if err != nil {
		return err
	}
	profile, warnings, err := p.Builder.ParseProfile(data)
	if err != nil {
		return fmt.Errorf("%s: %w", source, err)
	}
	result, err := p.PutProfile(c.Context, actor(), name, *profile, nil)
	if err != nil {
		return err
	}
	command.PrintWarnings(c, warnings...)
	return printProfileChange(c, profileChange{name, result.Effect, result.Pushed})
}

func deleteProfile(c *cli.Context, p *provisioning.Service) error {
	name := ims.ProfileName(c.Args().First())
	if err := p.DeleteProfile(c.Context, actor(), name); err != nil {
		return err
	}
	return printProfileChange(c, profileChange{Name: name, Effect: store.Deleted})
}

func printProfileChange(c *cli.Context, change profileChange) error {
	if c.Bool("json") {
		return printJSON(c.App.Writer, change, "")
	}
	message := fmt.Sprintf("Profile %s was %s.", change.Name, change.Effect)
	switch {
	case change.Effect == store.Unchanged:
		message = fmt.Sprintf("Profile %s is unchanged, so nothing is pushed.", change.Name)
	case len(change.Pushed) > 0:
		message += fmt.Sprintf(" A running node will push the change to the S-CSCFs, for the registered users of %s.",
			listed(change.Pushed))
	case change.Effect == store.Changed:
		message += " An S-CSCF would see no difference, so nothing is pushed."
	}
	_, err := fmt.Fprintln(c.App.Writer, message)
	return err
}

func listed[T any](values []T) string {
	texts := make([]string, len(values))
	for i, value := range values {
		texts[i] = fmt.Sprint(value)
	}
	return strings.Join(texts, ", ")
}

func showProfile(c *cli.Context, p *provisioning.Service) error {
	profile, err := p.Profile(c.Context, ims.ProfileName(c.Args().First()))
	if err != nil {
		return err
	} else if c.Bool("json") {
		return printJSON(c.App.Writer, profile, "  ")
	}
	unnamed := *profile // so that it can be put under another name
	unnamed.Name = ""
	text, err := document.ProfileYAML(&unnamed)
	if err == nil {
		_, err = c.App.Writer.Write(text)
	}
	return err
}

func listProfiles(c *cli.Context, p *provisioning.Service) error {
	profiles, err := p.Profiles(c.Context)
	if err != nil {
		return err
	} else if c.Bool("json") {
		return printJSON(c.App.Writer, profiles, "  ")
	}
	rows := [][]string{{"NAME", "IFCS", "SHARED SETS", "APPLICATION SERVERS"}}
	for _, profile := range profiles {
		var servers []ims.ServerName
		for _, ifc := range profile.IFCs {
			name := ifc.ApplicationServer.ServerName
			if !slices.Contains(servers, name) {
				servers = append(servers, name)
			}
		}
		shared := ""
		id := profile.SharedIFCSetID
		if id != nil {
			shared = fmt.Sprint("is ", *id)
		} else if len(profile.SharedIFCSets) > 0 {
			shared = "uses " + listed(profile.SharedIFCSets)
		}
		rows = append(rows, []string{string(profile.Name), strconv.Itoa(len(profile.IFCs)), shared, listed(servers)})
	}
	return printRows(c.App.Writer, rows)
}
