package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/provisioning"
)

func subscriberDeregisterCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:        "deregister",
		Usage:       "End a subscriber's registrations",
		ArgsUsage:   "IDENTITY",
		Description: "An IMPI ends its own, an IMPU those of its implicit set, an id all. The phone may register again.",
		Flags: changeFlags(&cli.StringFlag{
			Name:  "reason",
			Usage: "`TEXT` for the S-CSCF to pass on to the user",
		}),
		Action: withProvisioning(nil, func(c *cli.Context, p *provisioning.Service, _ secrets) error {
			if isBulk(c) {
				operation := provisioning.Operation{Kind: provisioning.DeregisterOperation, Reason: c.String("reason")}
				return changeInBulk(c, p, operation)
			}
			identity := c.Args().First()
			result, err := p.Deregister(c.Context, actor(), p.Ref(identity), c.String("reason"))
			if err != nil {
				return err
			}
			return reportChange(c, p, result, nil, changeWords{
				done: fmt.Sprintf("De-registered %s.", identity),
				idle: fmt.Sprintf("%s is not registered, so there was nothing to send.", identity),
			})
		}),
	}, "quintet subscriber deregister alice --reason 'Please restart your phone'")
}

func subscriberPushCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "push",
		Usage:     "Send a subscriber's profile to the S-CSCF again",
		ArgsUsage: "IDENTITY",
		Flags:     changeFlags(),
		Action: withProvisioning(nil, func(c *cli.Context, p *provisioning.Service, _ secrets) error {
			result, err := p.Push(c.Context, actor(), p.Ref(c.Args().First()))
			if err != nil {
				return err
			}
			return reportChange(c, p, result, nil, changeWords{
				done: fmt.Sprintf("Queued the profile of %s.", result.ID),
				idle: fmt.Sprintf("No S-CSCF holds the profile of %s, so there was nothing to send.", result.ID),
			})
		}),
	}, "quintet subscriber push alice")
}

func subscriberDeleteCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "delete",
		Usage:     "Delete a subscription with all its identities, and end its registrations",
		ArgsUsage: "IDENTITY",
		Flags:     changeFlags(),
		Action: withProvisioning(nil, func(c *cli.Context, p *provisioning.Service, _ secrets) error {
			if isBulk(c) {
				return changeInBulk(c, p, provisioning.Operation{Kind: provisioning.DeleteOperation})
			}
			result, err := p.Delete(c.Context, actor(), p.Ref(c.Args().First()), nil)
			if err != nil {
				return err
			}
			return reportChange(c, p, result, nil, changeWords{done: fmt.Sprintf("Deleted %s.", result.ID)})
		}),
	}, "quintet subscriber delete alice")
}
