package main

import (
	"fmt"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/provisioning/importer"
)

// printImportReport returns an error if the import was refused.
func printImportReport(c *cli.Context, report *importer.Report) (err error) {
	printRemarks(c, "not carried over: ", report.NotCarried)
	printRemarks(c, "skipped: ", report.Skipped)
	printRemarks(c, "warning: ", report.Warnings)
	printRemarks(c, "", report.Refused)
	if c.Bool("json") {
		err = printJSON(c.App.Writer, report, "  ")
	} else if report.Refused.Count == 0 {
		err = printChanges(c, report)
		if err == nil {
			_, err = fmt.Fprint(c.App.Writer, importSummary(report))
		}
	}
	if report.Refused.Count > 0 {
		return fmt.Errorf("nothing was imported, because of %s", counted(report.Refused.Count, "problem"))
	}
	return err
}

// printChanges lists what a dry run would do.
func printChanges(c *cli.Context, report *importer.Report) error {
	if len(report.Changes) == 0 {
		return nil
	}
	rows := [][]string{{"FILE", "LINE", "SUBSCRIPTION", "CHANGE"}}
	for _, change := range report.Changes {
		line := ""
		if change.Line > 0 {
			line = strconv.Itoa(change.Line)
		}
		rows = append(rows, []string{change.File, line, change.ID, change.Detail})
	}
	more := report.Created + report.Changed - len(report.Changes)
	if more > 0 {
		rows = append(rows, []string{fmt.Sprintf("and %d more", more)})
	}
	return printRows(c.App.Writer, rows)
}

func printRemarks(c *cli.Context, kind string, remarks importer.Remarks) {
	shown := remarks.Distinct()
	for _, remark := range shown {
		fmt.Fprintf(c.App.ErrWriter, "quintet: %s%s\n", kind, command.OneLine(remark.Error()))
	}
	more := remarks.Count - len(shown)
	if more > 0 {
		fmt.Fprintf(c.App.ErrWriter, "quintet: %sand %d more\n", kind, more)
	}
}

func importSummary(report *importer.Report) string {
	text := "Subscribers: " + report.String()
	if report.Skipped.Count > 0 {
		text += fmt.Sprintf(", %d skipped", report.Skipped.Count)
	}
	if report.Profiles != (importer.Counts{}) {
		text += ".\nService profiles: " + report.Profiles.String()
	}
	if report.EPSProfiles != (importer.Counts{}) {
		text += ".\nEPS profiles: " + report.EPSProfiles.String()
	}
	if report.ApplicationServers != (importer.Counts{}) {
		text += ".\nApplication servers: " + report.ApplicationServers.String()
	}
	if report.Documents != (importer.Counts{}) {
		text += ".\nRepository documents: " + report.Documents.String()
	}
	if !report.Stored {
		text += ".\nThis was a dry run: nothing was stored"
	}
	return text + ".\n"
}
