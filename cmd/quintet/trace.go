package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const maxTraceLimit = 100_000

func traceCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "trace",
		Usage:     "Show recent refusals and pushes, then follow the messages of all nodes",
		ArgsUsage: "[IDENTITY]",
		Description: "IDENTITY is a subscription's id, an IMPI, an IMPU, an IMSI or a number; each follows the whole\n" +
			"subscription. It need not be provisioned. Without it, everyone is followed.\n" +
			fmt.Sprintf("A node sends up to %d messages a second, and says how many it left out.", telemetry.TraceRate),
		Flags: []cli.Flag{
			&cli.IntFlag{Name: "limit", Value: 20, Usage: "begin with up to `N` recent events"},
			&cli.BoolFlag{Name: "no-follow", Usage: "stop after those"},
			&cli.BoolFlag{Name: "json", Usage: "print JSON Lines"},
		},
		Before: func(c *cli.Context) error {
			limit := c.Int("limit")
			if limit < 0 || limit > maxTraceLimit {
				return command.Usagef("--limit: give 0 to %d", maxTraceLimit)
			}
			// An empty argument usually comes from a shell variable that was never set, so it is refused.
			if c.Args().Present() && c.Args().First() == "" {
				return command.Usagef("IDENTITY is empty; leave it out to follow everyone")
			}
			return nil
		},
		Action: withDatabase(runTrace),
	}, "quintet trace alice", "quintet trace --no-follow --limit 1000 --json")
}

func runTrace(c *cli.Context, _ *settings.Settings, db *server.Database) error {
	query := operations.HistoryQuery{Identity: c.Args().First(), Limit: c.Int("limit")}
	note := func(text string) { fmt.Fprintln(c.App.ErrWriter, command.OneLine(text)) }
	show := func(e telemetry.Event) error {
		if c.Bool("json") {
			return printJSON(c.App.Writer, e, "")
		}
		_, err := fmt.Fprint(c.App.Writer, eventText(e))
		return err
	}
	if !c.Bool("no-follow") {
		return db.Operations.Trace(c.Context, query, show, note)
	}
	events, err := db.Operations.History(c.Context, query)
	if err != nil {
		return err
	}
	if len(events) == 0 {
		note("No recent refusals or pushes found.")
	}
	for _, event := range slices.Backward(events) {
		if err := show(event); err != nil {
			return err
		}
	}
	return nil
}

// eventText is a line for the message, and one for the reason if there is one.
func eventText(e telemetry.Event) string {
	result := e.Label()
	direction := "from"
	if e.Kind == telemetry.PushEvent {
		result = strings.TrimSpace(result + " " + string(e.Outcome))
		direction = "to"
	} else if e.Resync != "" {
		result += " (resynchronisation: " + string(e.Resync) + ")"
	}
	took := time.Duration(e.Microseconds) * time.Microsecond
	fields := []string{
		e.At.Format("2006-01-02T15:04:05.000Z07:00"),
		strings.TrimSpace(e.CommandLabel() + " " + e.Detail),
		result,
		e.Private(),
		e.Public(),
		fmt.Sprintf("%s %s on %s, %v", direction, e.PeerAndVia(), e.Node, took),
	}
	fields = slices.DeleteFunc(fields, func(field string) bool { return field == "" })
	text := command.OneLine(strings.Join(fields, "  ")) + "\n"
	if e.Reason != "" {
		text += "    " + command.OneLine(e.Reason) + "\n"
	}
	if e.Near != "" {
		text += "    the nearest provisioned identity is " + command.OneLine(e.Near) + "\n"
	}
	return text
}
