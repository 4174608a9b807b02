package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
)

func subscriberCommand() *cli.Command {
	return &cli.Command{
		Name:        "subscriber",
		Usage:       "Add, show, change and delete subscribers",
		Description: "IDENTITY is a subscription's id, any of its private or public identities, an IMSI or an ICCID.",
		Subcommands: []*cli.Command{
			subscriberAddCommand(),
			subscriberShowCommand(),
			subscriberListCommand(),
			withList(subscriberSetCommand()),
			subscriberSwapSIMCommand(),
			subscriberMoveNumberCommand(),
			subscriberPasswdCommand(),
			withList(subscriberDeregisterCommand()),
			subscriberPushCommand(),
			withList(subscriberDeleteCommand()),
		},
	}
}

// withProvisioning makes an action of a function that calls use cases. It reads the secrets before
// it opens the database, so that a prompt holds nothing open.
func withProvisioning(
	read func(*cli.Context) (secrets, error),
	action func(*cli.Context, *provisioning.Service, secrets) error,
) cli.ActionFunc {
	return func(c *cli.Context) (err error) {
		var given secrets
		if read != nil {
			given, err = read(c)
			if err != nil {
				return err
			}
		}
		return withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			if c.Bool("generate-password") {
				given["password"] = db.Provisioning.Builder.GeneratePassword()
			}
			return inFlagTerms(c, action(c, db.Provisioning, given))
		})(c)
	}
}

// failed reports whether err stopped a command's work. Skipping damaged subscriptions does not count:
// the command then prints its result as usual, and returns the error afterwards.
func failed(err error) bool { return err != nil && !errors.As(err, new(provisioning.SkippedError)) }

// inFlagTerms rewords an error about a field of a document. The user wrote no document, so the new
// error names the flag that was typed or left out.
func inFlagTerms(c *cli.Context, err error) error {
	fault, ok := errors.AsType[*ims.FieldError](err)
	if !ok {
		return err
	}
	name := strings.ReplaceAll(document.FlatField(fault.Field), "_", "-")
	problem := flagWords.Replace(fault.Problem)
	given := flagsGiven(c, name, "add-"+name, name+"-stdin", name+"-file")
	switch {
	case len(given) > 0:
		return fmt.Errorf("%s: %s", given[0], problem)
	case name == "password":
		return errors.New("the password " + problem)
	case command.FindFlag(c.Command, name) != nil:
		return fmt.Errorf("--%s: %s", name, problem)
	}
	return errors.New(problem)
}

// flagWords turns the remedies that speak of a document into those for a command line.
var flagWords = strings.NewReplacer(
	"digest, aka, nba, giba or trusted_node", "give it --password, --k, --line-id, --giba-ip or --trusted-node",
	"both digest and nba", "both a password and --line-id",
	"password or ha1_md5", "a password or --ha1-md5",
	"takes password or ha1_md5", "give a password or --ha1-md5",
	"topc or top", "--topc or --top", "opc or op", "--opc or --op",
	"needs the algorithm", "needs --algorithm",
)
