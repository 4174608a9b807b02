package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// cardFlagNames are those of the simpleFlags that describe a SIM.
var cardFlagNames = []string{"iccid", "k", "opc", "op", "algorithm", "topc", "top", "amf", "sqn"}

func subscriberSwapSIMCommand() *cli.Command {
	cardFlags := slices.DeleteFunc(simpleFlags(), func(f cli.Flag) bool {
		return !slices.Contains(cardFlagNames, f.Names()[0])
	})
	flags := slices.Concat([]cli.Flag{
		&cli.StringFlag{Name: "to", Usage: "the `IMSI` or ICCID of a SIM in stock"},
		&cli.StringFlag{Name: "imsi", Usage: "the `IMSI` of a SIM that is not in stock"},
		&cli.StringFlag{Name: "impi", Usage: "that SIM's `IMPI`, if it has one of its own"},
		&cli.IntFlag{
			Name:        "mnc-length",
			DefaultText: "as before",
			Usage:       "how many `DIGITS` the IMSI's network code has: 2 or 3",
		},
	}, cardFlags)
	return command.WithExample(&cli.Command{
		Name:      "swap-sim",
		Usage:     "Replace a subscriber's SIM",
		ArgsUsage: "IDENTITY",
		Description: "Give --to, or --imsi with the keys. The id, numbers, profile and name stay, and the old SIM\n" +
			"stops working at once. A SIM in stock is a subscriber with a SIM and nothing else; the swap deletes it.",
		Flags:  changeFlags(flags...),
		Action: withProvisioning(readCardSecrets, swapSIM),
	},
		"quintet subscriber swap-sim +15550100 --to 001010000000002",
		"quintet subscriber swap-sim +15550100 --imsi 001010000000003 --k @k.txt --opc @opc.txt")
}

func readCardSecrets(c *cli.Context) (secrets, error) {
	if c.IsSet("to") == c.IsSet("imsi") {
		return nil, command.Usagef("give either --to, or --imsi with the keys")
	}
	return readSecrets(c, keyNames...)
}

func swapSIM(c *cli.Context, p *provisioning.Service, given secrets) error {
	common, err := readCommonFields(c, given)
	if err != nil {
		return err
	}
	swap := provisioning.Swap{
		To:     c.String("to"),
		NewSIM: document.NewSIM{IMPI: c.String("impi"), MNCLength: c.Int("mnc-length")},
	}
	if c.IsSet("imsi") || len(flagsGiven(c, cardFlagNames...)) > 0 {
		swap.AKA = new(common.Flat().AKA)
		swap.AKA.IMSI = ifSet(c, "imsi", c.String)
	}
	result, err := p.SwapSIM(c.Context, actor(), p.Ref(c.Args().First()), swap)
	if err != nil {
		return err
	}
	return reportChange(c, p, result, nil, changeWords{done: fmt.Sprintf("Swapped the SIM of %s.", result.ID)})
}

func subscriberMoveNumberCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "move-number",
		Usage:     "Move a phone number to another subscriber",
		ArgsUsage: "NUMBER",
		Flags:     changeFlags(&cli.StringFlag{Name: "to", Usage: "the `IDENTITY` of the subscriber who gets it"}),
		Action: withProvisioning(nil, func(c *cli.Context, p *provisioning.Service, _ secrets) error {
			number := c.Args().First()
			result, err := p.MoveNumber(c.Context, actor(), number, p.Ref(c.String("to")))
			if fault, ok := errors.AsType[*ims.FieldError](err); ok && fault.Field == "number" {
				return fmt.Errorf("the number %s", fault.Problem)
			}
			if err != nil {
				return err
			}
			return reportChange(c, p, result, nil, changeWords{done: fmt.Sprintf("Moved %s to %s.", number, result.ID)})
		}),
	}, "quintet subscriber move-number +15550100 --to bob")
}
