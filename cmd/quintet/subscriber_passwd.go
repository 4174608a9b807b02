package main

import (
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/provisioning"
)

func subscriberPasswdCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "passwd",
		Usage:     "Change a password, and tell the S-CSCF at once",
		ArgsUsage: "IDENTITY",
		Description: "If IDENTITY goes with several IMPIs that have a password, name the IMPI.\n" +
			"On a terminal, the password is asked for unless a flag gives it.",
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
	impi, err := p.PasswordHolder(c.Context, c.Args().First())
	if err != nil {
		return withPasswordAdvice(err)
	}
	result, err := p.ChangePassword(c.Context, actor(), provisioning.PasswordChange{
		IMPI:        string(impi),
		Password:    given.of("password"),
		Compromised: c.Bool("compromised"),
	})
	if err != nil {
		return withPasswordAdvice(err)
	}
	return reportChange(c, p, result, given, changeWords{done: fmt.Sprintf("Changed the password of %s.", impi)})
}

func withPasswordAdvice(err error) error {
	if errors.Is(err, provisioning.ErrNoDigest) {
		return fmt.Errorf("%w; `quintet subscriber set` can give it one", err)
	}
	return err
}
