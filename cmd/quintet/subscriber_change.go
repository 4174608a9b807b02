package main

import (
	"cmp"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
)

// changeFlags are those of every command whose change an S-CSCF may have to hear of.
func changeFlags(own ...cli.Flag) []cli.Flag {
	wait := &cli.DurationFlag{Name: "wait", Value: 2 * time.Second, Usage: "wait up to `TIME` for the S-CSCF's answer"}
	return append(own, wait, jsonFlag())
}

// changeReport is what --json prints for a change.
type changeReport struct {
	ID     string       `json:"id"`
	Effect store.Effect `json:"effect"`
	provisioning.PushReport
	Password string `json:"password,omitempty"` // if it was generated
}

// changeWords are the sentences with which a command reports its change.
type changeWords struct {
	done string // says what was changed
	idle string // replaces done if nothing had to be sent to an S-CSCF
}

// reportChange says what was done and whether the S-CSCF has heard. The change is committed, so
// whatever the S-CSCF does is no error.
func reportChange(
	c *cli.Context,
	p *provisioning.Service,
	result *provisioning.Result,
	given secrets,
	words changeWords,
) error {
	command.PrintWarnings(c, result.Warnings...)
	outcome := p.Await(c.Context, result, c.Duration("wait"))
	report := changeReport{ID: result.ID, Effect: result.Effect, PushReport: outcome.Report()}
	if c.Bool("generate-password") {
		report.Password = given["password"]
	}
	if c.Bool("json") {
		return printJSON(c.App.Writer, report, "")
	}
	lines := [][]string{{words.done}, {report.PushDetail}}
	if report.Push == store.NotNeeded {
		lines = [][]string{{cmp.Or(words.idle, words.done+" "+report.PushDetail)}}
	}
	if report.Password != "" {
		lines = append(lines, []string{"Password, shown only now: " + report.Password})
	}
	return printRows(c.App.Writer, lines)
}
