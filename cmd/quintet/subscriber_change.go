package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/internal/provisioning"
	"github.com/quintet-hss/quintet/internal/store"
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
