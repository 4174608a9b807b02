package main

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/store/telemetry"
)

func statusCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:  "status",
		Usage: "Show the nodes, their peers, subscribers by state and waiting pushes",
		Flags: []cli.Flag{jsonFlag()},
		Action: withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			status, err := db.Operations.Status(c.Context)
			if err != nil {
				return err
			}
			if status.SQNAdvanceDue {
				command.PrintWarnings(c, advanceDue)
			}
			if c.Bool("json") {
				return printJSON(c.App.Writer, status, "  ")
			}
			var report bytes.Buffer
			writeCensus(&report, status.Subscribers)
			writeNodes(&report, status.Nodes)
			writeBacklogs(&report, status.Pushes)
			writeDrains(&report, status.Drains)
			_, err = report.WriteTo(c.App.Writer)
			return err
		}),
	}, "quintet status")
}

func writeCensus(report *bytes.Buffer, c telemetry.SubscriberCounts) {
	fmt.Fprintf(report, "%s: %d registered, %d unregistered, %d not registered",
		counted(int(c.Total), "subscription"), c.Registered, c.Unregistered, c.NotRegistered)
	if c.Attached > 0 {
		fmt.Fprintf(report, "; %d attached to LTE", c.Attached)
	}
	if c.Estimated {
		report.WriteString(" (estimated from a sample)")
	}
	report.WriteString(".\n")
}

func writeNodes(report *bytes.Buffer, nodes []telemetry.Node) {
	rows := [][]string{{"NODE", "STATE", "ORIGIN-HOST", "VERSION", "HTTP"}}
	peers := [][]string{{"PEER", "ADDRESS", "PRODUCT", "CONNECTED", "NODE"}}
	showApplications := slices.ContainsFunc(nodes, servesMoreThanCx)
	if showApplications {
		peers[0] = append(peers[0], "APPLICATIONS")
	}
	for _, n := range nodes {
		state := "up " + timeSince(n.StartedAt)
		if !n.Up {
			state = "silent " + timeSince(n.SeenAt)
		}
		rows = append(rows, []string{n.Name, state, n.OriginHost, n.Version, n.HTTP})
		for _, p := range n.Peers {
			row := []string{p.Host, p.Address, p.Product, timeSince(p.Since), n.Name}
			if showApplications {
				row = append(row, strings.Join(p.Applications, ", "))
			}
			peers = append(peers, row)
		}
	}
	writeSection(report, rows, "No node is running on this database.")
	if len(nodes) > 0 {
		writeSection(report, peers, "No peer is connected.")
	}
}

func servesMoreThanCx(n telemetry.Node) bool {
	for _, p := range n.Peers {
		if slices.ContainsFunc(p.Applications, func(name string) bool { return name != ims.Cx.Title() }) {
			return true
		}
	}
	return false
}

func writeBacklogs(report *bytes.Buffer, backlogs []telemetry.Backlog) {
	rows := [][]string{{"S-CSCF", "WAITING PUSHES", "OLDEST"}}
	var total int64
	for _, b := range backlogs {
		destination := b.Host
		if b.Application != ims.Cx {
			rows[0][0] = "DESTINATION"
			destination += " (" + b.Application.Title() + ")"
		}
		rows = append(rows, []string{destination, strconv.FormatInt(b.Waiting, 10), timeSince(b.Oldest)})
		total += b.Waiting
	}
	writeSection(report, rows, "No push is waiting.")
	if total == telemetry.MaxBacklog {
		fmt.Fprintf(report, "Counting stopped at %d.\n", total)
	}
}

func writeDrains(report *bytes.Buffer, drains []ims.Drain) {
	if len(drains) == 0 {
		return
	}
	rows := [][]string{{"S-CSCF", "DRAINING"}}
	for _, d := range drains {
		rows = append(rows, []string{string(d.Name), describeDrain(&d)})
	}
	writeSection(report, rows, "")
}

// writeSection writes a heading and rows, or a sentence if there is only the heading.
func writeSection(report *bytes.Buffer, rows [][]string, empty string) {
	report.WriteString("\n")
	if len(rows) == 1 {
		rows = [][]string{{empty}}
	}
	_ = printRows(report, rows) // a write to a buffer cannot fail
}

func timeSince(moment time.Time) string {
	return max(0, time.Since(moment)).Round(time.Second).String()
}
