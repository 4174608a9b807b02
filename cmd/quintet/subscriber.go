package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/provisioning"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/store"
)

func subscriberCommand() *cli.Command {
	return &cli.Command{
		Name:        "subscriber",
		Usage:       "Add, show, change and delete subscribers",
		Description: "IDENTITY is a subscription's id, or any of its private or public identities.",
		Subcommands: []*cli.Command{
			subscriberAddCommand(), subscriberShowCommand(), subscriberListCommand(), subscriberSetCommand(),
			subscriberPasswdCommand(), subscriberDeregisterCommand(), subscriberPushCommand(), subscriberDeleteCommand(),
		},
	}
}

// withProvisioning makes an action of a function that calls use cases. It reads the secrets before
// it opens the database, so that a prompt holds nothing open.
func withProvisioning(read func(*cli.Context) (secrets, error), action func(*cli.Context, *provisioning.Service, secrets) error) cli.ActionFunc {
	return func(c *cli.Context) (err error) {
		var given secrets
		if read != nil {
			if given, err = read(c); err != nil {
				return err
			}
		}
		return withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			if c.Bool("generate-password") {
				given["password"] = db.Provisioning.GeneratePassword()
			}
			return inFlagTerms(c, action(c, db.Provisioning, given))
		})(c)
	}
}

// inFlagTerms has an error name the flag that the user typed or left out, not a document's field.
func inFlagTerms(c *cli.Context, err error) error {
	fault, ok := errors.AsType[*ims.FieldError](err)
	if !ok {
		return err
	}
	name := strings.ReplaceAll(provisioning.SimpleField(fault.Field), "_", "-")
	problem := flagWords.Replace(fault.Problem)
	given := flagsGiven(c, name, "add-"+name, name+"-stdin", name+"-file")
	switch {
	case len(given) > 0:
		return fmt.Errorf("%s: %s", given[0], problem)
	case name == "password":
		return errors.New("the password " + problem)
	case findFlag(c.Command, name) != nil:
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

// changeFlags are those of every command whose change an S-CSCF may have to hear of.
func changeFlags(own ...cli.Flag) []cli.Flag {
	return append(own, &cli.DurationFlag{Name: "wait", Value: 2 * time.Second, Usage: "wait up to `TIME` for the S-CSCF's answer"}, jsonFlag())
}

// changeReport is what --json prints for a change.
type changeReport struct {
	ID       string        `json:"id"`
	Effect   store.Effect  `json:"effect"`
	Push     store.Outcome `json:"push"`
	Detail   string        `json:"detail,omitempty"`
	Password string        `json:"password,omitempty"` // if it was generated
}

// changeWords is how a command tells of its change.
type changeWords struct {
	done    string // follows the commit
	message string // what the S-CSCF is sent
	idle    string // stands in for done if nothing had to be sent
}

// reportChange says what was done and whether the S-CSCF has heard. The change is committed, so
// whatever the S-CSCF does is no error.
func reportChange(c *cli.Context, p *provisioning.Service, result *provisioning.Result, given secrets, words changeWords) error {
	printWarnings(c, result.Warnings...)
	delivery := p.Await(c.Context, result, c.Duration("wait"))
	report := changeReport{ID: result.ID, Effect: result.Effect, Push: delivery.Outcome, Detail: delivery.Detail}
	if c.Bool("generate-password") {
		report.Password = given["password"]
	}
	if c.Bool("json") {
		return printJSON(c.App.Writer, report, "")
	}
	lines := [][]string{{words.done}, {deliveryWords(delivery, words.message)}}
	if delivery.Outcome == store.NotNeeded {
		lines = [][]string{{cmp.Or(words.idle, words.done+" No S-CSCF had to be told.")}}
	}
	if report.Password != "" {
		lines = append(lines, []string{"Password, shown only now: " + report.Password})
	}
	return printRows(c.App.Writer, lines)
}

func deliveryWords(delivery store.Delivery, message string) string {
	switch delivery.Outcome {
	case store.Delivered:
		return "The S-CSCF accepted the " + message + "."
	case store.Rejected:
		return fmt.Sprintf("The S-CSCF refused the %s (%s). The change stands.", message, delivery.Detail)
	case store.Unanswered:
		return "The S-CSCF is connected but did not answer the " + message + ". The change stands."
	case store.Expired:
		return "The " + message + " could not be sent to the S-CSCF, and was given up. The change stands."
	default:
		return "The S-CSCF has not answered yet. The " + message + " stays queued, and `quintet serve` sends it when it can."
	}
}
