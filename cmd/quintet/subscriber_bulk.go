package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
)

// maxListRemarks is how many faults of a list are printed, and how many warnings.
const maxListRemarks = 20

// withList lets a command take a list of subscribers in place of its IDENTITY, and make a dry run.
func withList(cmd *cli.Command) *cli.Command {
	cmd.ArgsUsage = "[IDENTITY]"
	cmd.Flags = append([]cli.Flag{
		&cli.StringFlag{
			Name:  "from-file",
			Usage: "do it for everyone in `FILE`, all or none: one IDENTITY a line; - is standard input",
		},
		&cli.BoolFlag{Name: "dry-run", Usage: "list the changes, and make none"},
	}, cmd.Flags...)
	cmd.Before = checkListFlags
	return cmd
}

func checkListFlags(c *cli.Context) error {
	secret := flagsGiven(c, append([]string{"password", "password-stdin", "password-file", "generate-password"},
		keyNames...)...)
	switch {
	case c.Args().Present() && c.IsSet("from-file"):
		return command.Usagef("give IDENTITY or --from-file, not both")
	case !c.Args().Present() && !c.IsSet("from-file"):
		return command.Usagef("missing IDENTITY or --from-file; see `quintet subscriber %s --help`", c.Command.Name)
	case c.IsSet("from-file") && c.String("from-file") == "":
		return command.Usagef("--from-file: is empty")
	case c.IsSet("from-file") && len(secret) > 0:
		return command.Usagef("%s: a secret is for one subscriber; to change many, import a table with --update",
			secret[0])
	}
	return nil
}

// isBulk reports whether a command of withList is to call changeInBulk.
func isBulk(c *cli.Context) bool { return c.IsSet("from-file") || c.Bool("dry-run") }

// subscriberList is the subscribers that a command line names.
type subscriberList struct {
	file    string // "" if the command has an IDENTITY
	entries []provisioning.ListEntry
}

func readSubscriberList(c *cli.Context) (subscriberList, error) {
	if !c.IsSet("from-file") {
		return subscriberList{entries: []provisioning.ListEntry{{Identity: c.Args().First(), Line: 1}}}, nil
	}
	list := subscriberList{file: c.String("from-file")}
	open := func() (*os.File, error) { return os.Open(c.String("from-file")) }
	if list.file == "-" {
		list.file = "standard input"
		open = func() (*os.File, error) { return os.Stdin, nil }
	}
	file := openInterruptibly(c.Context, open)
	defer file.Close()
	var err error
	list.entries, err = provisioning.ReadList(file)
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		return list, fmt.Errorf("cannot read %s: %w", list.file, named.Err)
	} else if err != nil {
		return list, fmt.Errorf("%s: %w", list.file, err)
	}
	return list, nil
}

// at puts the place of an entry before a text about it.
func (l subscriberList) at(index int, text string) string {
	if l.file == "" {
		return text
	}
	return fmt.Sprintf("%s: line %d: %s", l.file, l.entries[index].Line, text)
}

// changeInBulk carries out an operation for each subscriber that the command line names.
func changeInBulk(c *cli.Context, p *provisioning.Service, operation provisioning.Operation) error {
	list, err := readSubscriberList(c)
	if err != nil {
		return err
	}
	request := provisioning.BulkRequest{DryRun: c.Bool("dry-run"), Origin: fmt.Sprintf("from %.255q", list.file)}
	for _, entry := range list.entries {
		operation.Identity = entry.Identity
		request.Operations = append(request.Operations, operation)
	}
	report, err := p.Bulk(c.Context, actor(), request)
	if refusal, ok := errors.AsType[*provisioning.BulkError](err); ok {
		return list.refuse(c, refusal)
	} else if err != nil {
		return err
	}
	list.warn(c, report)
	return list.report(c, report, p.AwaitBulk(c.Context, report, c.Duration("wait")).Report())
}

func (l subscriberList) refuse(c *cli.Context, refusal *provisioning.BulkError) error {
	if l.file == "" {
		return refusal.Unwrap()
	}
	var problems []string
	for _, fault := range refusal.Faults {
		problems = append(problems, l.at(fault.Index, inFlagTerms(c, fault.Err).Error()))
	}
	for _, problem := range firstRemarks(problems) {
		fmt.Fprintf(c.App.ErrWriter, "quintet: %s\n", command.OneLine(problem))
	}
	return fmt.Errorf("nothing was changed, because of %s", counted(len(problems), "problem"))
}

func (l subscriberList) warn(c *cli.Context, report *provisioning.BulkReport) {
	var warnings []string
	for i, result := range report.Results {
		if result.Repeats != nil {
			first := l.entries[*result.Repeats].Line
			warnings = append(warnings,
				l.at(i, fmt.Sprintf("%s is also on line %d, and counts once", result.ID, first)))
		}
		for _, warning := range result.Warnings {
			warnings = append(warnings, l.at(i, warning))
		}
	}
	command.PrintWarnings(c, firstRemarks(warnings)...)
	command.PrintWarnings(c, report.Warnings...)
}

func firstRemarks(all []string) []string {
	if len(all) <= maxListRemarks {
		return all
	}
	return append(all[:maxListRemarks:maxListRemarks], fmt.Sprintf("and %d more", len(all)-maxListRemarks))
}

// listReport is what --json prints for a list. Its Results are those of the bulk change, with their lines.
type listReport struct {
	*provisioning.BulkReport
	Results []listResult `json:"results"`
	provisioning.PushReport
}

type listResult struct {
	Line int `json:"line"`
	provisioning.OperationResult
}

func (l subscriberList) report(c *cli.Context, report *provisioning.BulkReport, push provisioning.PushReport) error {
	if c.Bool("json") {
		printed := listReport{BulkReport: report, PushReport: push}
		for i, result := range report.Results {
			printed.Results = append(printed.Results, listResult{l.entries[i].Line, result})
		}
		return printJSON(c.App.Writer, printed, "")
	}
	if report.DryRun && report.Changed+report.Deleted > 0 {
		rows := [][]string{{"LINE", "SUBSCRIPTION", "CHANGE", "SENDS"}}
		for i, result := range report.Results {
			if result.Effect != store.Unchanged {
				rows = append(rows, []string{fmt.Sprint(l.entries[i].Line), result.ID, result.Detail, result.Sends})
			}
		}
		if err := printRows(c.App.Writer, rows); err != nil {
			return err
		}
	}
	summary := fmt.Sprintf("Subscribers: %d changed, %d unchanged.", report.Changed, report.Unchanged)
	if report.Deleted > 0 {
		summary = fmt.Sprintf("Subscribers: %d deleted.", report.Deleted)
	}
	return printRows(c.App.Writer, [][]string{{summary}, {push.PushDetail}})
}
