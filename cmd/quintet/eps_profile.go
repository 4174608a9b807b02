package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func epsProfileCommand() *cli.Command {
	return &cli.Command{
		Name:  "eps-profile",
		Usage: "Manage the APNs and bit rates of LTE service",
		Subcommands: []*cli.Command{
			profileSubcommand("put", "NAME FILE",
				"Create or replace an EPS profile from YAML or JSON; - is standard input", putEPSProfile,
				"quintet eps-profile put sensors examples/eps-profiles/sensors.yaml"),
			profileSubcommand("show", "NAME", "Print an EPS profile as YAML, which put takes back", showEPSProfile,
				"quintet eps-profile show default"),
			profileSubcommand("list", "", "List the EPS profiles", listEPSProfiles, "quintet eps-profile list"),
			profileSubcommand("delete", "NAME", "Delete an EPS profile that no subscription uses", deleteEPSProfile,
				"quintet eps-profile delete sensors"),
		},
	}
}

// epsProfileChange is what put and delete print as JSON.
type epsProfileChange struct {
	Name   ims.EPSProfileName `json:"name"`
	Effect store.Effect       `json:"effect"`
}

func putEPSProfile(c *cli.Context, p *provisioning.Service) error {
	name := ims.EPSProfileName(c.Args().First())
	data, source, err := readProfileFile(c.Args().Get(1))
	if err != nil {
		return err
	}
	profile, err := document.ParseEPSProfile(data)
	if err != nil {
		return fmt.Errorf("%s: %w", source, err)
	}
	result, err := p.PutEPSProfile(c.Context, actor(), name, *profile)
	if err != nil {
		return err
	}
	command.PrintWarnings(c, result.Warnings...)
	return printEPSProfileChange(c, epsProfileChange{name, result.Effect})
}

func deleteEPSProfile(c *cli.Context, p *provisioning.Service) error {
	name := ims.EPSProfileName(c.Args().First())
	if err := p.DeleteEPSProfile(c.Context, actor(), name); err != nil {
		return err
	}
	return printEPSProfileChange(c, epsProfileChange{name, store.Deleted})
}

func printEPSProfileChange(c *cli.Context, change epsProfileChange) error {
	if c.Bool("json") {
		return printJSON(c.App.Writer, change, "")
	}
	message := fmt.Sprintf("EPS profile %s was %s.", change.Name, change.Effect)
	switch change.Effect {
	case store.Unchanged:
		message = fmt.Sprintf("EPS profile %s is unchanged, so nothing is pushed.", change.Name)
	case store.Changed:
		message += " A running node will push the change to the MMEs of its attached users."
	}
	_, err := fmt.Fprintln(c.App.Writer, message)
	return err
}

func showEPSProfile(c *cli.Context, p *provisioning.Service) error {
	profile, err := p.EPSProfile(c.Context, ims.EPSProfileName(c.Args().First()))
	if err != nil {
		return err
	} else if c.Bool("json") {
		return printJSON(c.App.Writer, profile, "  ")
	}
	text, err := document.EPSProfileYAML(profile)
	if err == nil {
		_, err = c.App.Writer.Write(text)
	}
	return err
}

func listEPSProfiles(c *cli.Context, p *provisioning.Service) error {
	profiles, err := p.EPSProfiles(c.Context)
	if err != nil {
		return err
	} else if c.Bool("json") {
		return printJSON(c.App.Writer, profiles, "  ")
	}
	rows := [][]string{{"NAME", "UPLINK", "DOWNLINK", "APNS"}}
	for _, profile := range profiles {
		var apns []ims.APNName
		for _, apn := range profile.APNs {
			apns = append(apns, apn.Name)
		}
		ambr := profile.AMBR
		rows = append(rows, []string{string(profile.Name), ambr.Uplink.String(), ambr.Downlink.String(), listed(apns)})
	}
	return printRows(c.App.Writer, rows)
}
