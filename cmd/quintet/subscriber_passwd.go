package main

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/provisioning"
)

func subscriberPasswdCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:        "passwd",
		Usage:       "Change a password, and tell the S-CSCF at once",
		ArgsUsage:   "IMPI",
		Description: "On a terminal, the password is asked for unless a flag gives it.",
		Flags: changeFlags(append(passwordFlags(), generatePasswordFlag(),
			&cli.BoolFlag{
				Name:  "compromised",
				Usage: "someone else may know the old password: also end the registrations",
			})...),
		Action: withProvisioning(readNewPassword, changePassword),
	},
		"quintet subscriber passwd alice",
		"quintet subscriber passwd alice --compromised --generate-password")
}

func readNewPassword(c *cli.Context) (secrets, error) {
	given, err := readSecrets(c)
	switch {
	case err != nil || len(given) > 0 || c.Bool("generate-password"):
		return given, err
	case !onTerminal():
		return nil, command.Usagef("there is no terminal to ask on: " +
			"give --password, --password-stdin, --password-file or --generate-password")
	}
	return given, given.readStdin(c, "password")
}

func changePassword(c *cli.Context, p *provisioning.Service, given secrets) error {
	change := provisioning.PasswordChange{
		IMPI:        c.Args().First(),
		Password:    given.of("password"),
		Compromised: c.Bool("compromised"),
	}
	result, err := p.ChangePassword(c.Context, actor(), change)
	if errors.Is(err, provisioning.ErrNoDigest) {
		return fmt.Errorf("%w; `quintet subscriber set` can give it one", err)
	} else if errors.Is(err, provisioning.ErrNotFound) {
		return cmp.Or(notAnIMPI(c, p, change.IMPI), err)
	} else if err != nil {
		return err
	}
	impi, _ := p.Builder.ParseIMPI(change.IMPI) // ChangePassword has already parsed it without error
	return reportChange(c, p, result, given, changeWords{done: fmt.Sprintf("Changed the password of %s.", impi)})
}

// notAnIMPI returns an error if name is a subscriber's id or IMPU, which the other commands take.
func notAnIMPI(c *cli.Context, p *provisioning.Service, name string) error {
	if sub, err := p.Get(c.Context, p.Ref(name)); err == nil {
		return fmt.Errorf("%s is no private identity: give one of that subscriber's, such as %s",
			name, sub.PrivateIdentities[0].IMPI)
	}
	return nil
}
