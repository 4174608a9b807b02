package main

import (
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func amendmentFlags() []cli.Flag {
	return slices.Concat([]cli.Flag{
		&cli.StringSliceFlag{Name: "add-impu", Usage: "add the public identity `URI`"},
		&cli.StringSliceFlag{Name: "remove-impu", Usage: "remove the public identity `URI`"},
		&cli.StringSliceFlag{Name: "add-msisdn", Usage: "add the SIP and tel identities of `NUMBER`"},
		&cli.StringSliceFlag{Name: "remove-msisdn", Usage: "remove the SIP and tel identities of `NUMBER`"},
		&cli.StringSliceFlag{Name: "add-range", Usage: "add the numbers `FIRST..LAST`, as for a PBX"},
		&cli.StringSliceFlag{Name: "remove-range", Usage: "remove the numbers `FIRST..LAST` from their range"},
		&cli.StringFlag{Name: "add-impi", Usage: "add the private identity `IMPI`, with the credential flags"},
		&cli.StringSliceFlag{Name: "remove-impi", Usage: "remove the private identity `IMPI`"},
		&cli.StringSliceFlag{Name: "bar", Usage: "bar the public identity `URI`"},
		&cli.StringSliceFlag{Name: "unbar", Usage: "lift the bar on `URI`"},
		&cli.BoolFlag{Name: "disable", Usage: "end all registrations, and refuse new ones"},
		&cli.BoolFlag{Name: "enable", Usage: "undo --disable"},
	}, simpleFlags(), []cli.Flag{
		&cli.StringSliceFlag{
			Name:  "remove-credential",
			Usage: "remove the credential of this `KIND`: digest, aka, nba or giba",
		},
	})
}

func subscriberSetCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "set",
		Usage:     "Change a subscriber's identities, credentials or services",
		ArgsUsage: "IDENTITY",
		Description: "What no flag names stays as it is. Flags that add, remove or bar may be repeated.\n" +
			"If IDENTITY is a public identity, --profile and --display-name apply to it and its aliases alone.",
		Flags:  changeFlags(amendmentFlags()...),
		Action: withProvisioning(readChangedSecrets, setSubscriber),
	},
		"quintet subscriber set alice --add-msisdn +15550100 --display-name 'Alice Liddell'",
		"quintet subscriber set +15550100 --add-impi alice-desk --generate-password",
		"quintet subscriber set pbx --add-range +15550120..+15550169",
		"quintet subscriber set alice --disable",
		"quintet subscriber set --from-file unpaid.txt --disable --dry-run")
}

func readChangedSecrets(c *cli.Context) (secrets, error) {
	switch {
	case !slices.ContainsFunc(amendmentFlags(), func(f cli.Flag) bool { return c.IsSet(f.Names()[0]) }):
		return nil, command.Usagef("give a flag that says what to change; see `quintet subscriber set --help`")
	case c.IsSet("enable") && c.IsSet("disable"):
		return nil, command.Usagef("give --enable or --disable, not both")
	}
	return readSecrets(c, keyNames...)
}

// readSetRequest reads the amendmentFlags.
func readSetRequest(c *cli.Context, given secrets) (document.SetRequest, error) {
	fields := document.SetFields{
		Enabled:           ifSet(c, "enable", c.Bool),
		AddIMPUs:          c.StringSlice("add-impu"),
		RemoveIMPUs:       c.StringSlice("remove-impu"),
		AddMSISDNs:        c.StringSlice("add-msisdn"),
		RemoveMSISDNs:     c.StringSlice("remove-msisdn"),
		AddRanges:         c.StringSlice("add-range"),
		RemoveRanges:      c.StringSlice("remove-range"),
		AddIMPI:           c.String("add-impi"),
		RemoveIMPIs:       c.StringSlice("remove-impi"),
		Bar:               c.StringSlice("bar"),
		Unbar:             c.StringSlice("unbar"),
		RemoveCredentials: c.StringSlice("remove-credential"),
	}
	if c.IsSet("disable") {
		fields.Enabled = new(!c.Bool("disable"))
	}
	common, err := readCommonFields(c, given)
	return document.SetRequest{SetFields: fields, CommonFields: common}, err
}

func setSubscriber(c *cli.Context, p *provisioning.Service, given secrets) error {
	request, err := readSetRequest(c, given)
	if err != nil {
		return err
	}
	if isBulk(c) {
		amendment := request.Amendment()
		return changeInBulk(c, p, provisioning.Operation{Kind: provisioning.SetOperation, Amendment: &amendment})
	}
	result, err := p.Set(c.Context, actor(), p.Ref(c.Args().First()), request.Amendment())
	if err != nil {
		return err
	}
	words := changeWords{done: fmt.Sprintf("Changed %s.", result.ID)}
	if result.Effect == store.Unchanged {
		words.idle = fmt.Sprintf("Nothing changed for %s.", result.ID)
	}
	return reportChange(c, p, result, given, words)
}
