package main

import (
	"context"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning"
)

const maxAuditLimit = 1_000_000

func auditCommand() *cli.Command {
	var query provisioning.AuditQuery
	return command.WithExample(&cli.Command{
		Name:      "audit",
		Usage:     "Show who changed what, newest first",
		ArgsUsage: "[IDENTITY]",
		Description: "IDENTITY is a subscription's id, an identity that it has or once had,\n" +
			"or the name of a service profile or a token.",
		Flags: []cli.Flag{
			&cli.StringFlag{
				Name:  "since",
				Usage: "only from `WHEN` on: an age (90m, 7d), a date in UTC or an RFC 3339 time",
			},
			&cli.IntFlag{Name: "limit", Value: 100, Usage: "at most `N` records"},
			&cli.BoolFlag{Name: "json", Usage: "print JSON Lines"},
		},
		Before: func(c *cli.Context) (err error) {
			query, err = readAuditQuery(c)
			return err
		},
		Action: withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			return printAudit(c, db.Provisioning.AuditLog, query)
		}),
	}, "quintet audit alice", "quintet audit --since 7d --limit 10000 --json")
}

func readAuditQuery(c *cli.Context) (query provisioning.AuditQuery, err error) {
	query = provisioning.AuditQuery{Identity: c.Args().First(), Limit: c.Int("limit")}
	if query.Limit < 1 || query.Limit > maxAuditLimit {
		return query, command.Usagef("--limit: give 1 to %d", maxAuditLimit)
	}
	if c.IsSet("since") {
		query.Since, err = provisioning.ParseSince(c.String("since"))
		if err != nil {
			return query, command.Usagef("--since %v", err)
		}
	}
	return query, nil
}

// auditReader returns a page of the audit log, and the AuditQuery.Before of the next.
type auditReader func(context.Context, provisioning.AuditQuery) ([]provisioning.AuditEntry, int64, error)

// printAudit prints up to query.Limit records, and holds only one page of them in memory.
func printAudit(c *cli.Context, read auditReader, query provisioning.AuditQuery) error {
	for left := query.Limit; left > 0; left -= query.Limit {
		query.Limit = min(left, listPage)
		entries, next, err := read(c.Context, query)
		if err != nil {
			return err
		}
		if query.Before == 0 || c.Bool("json") {
			heading := []string{"TIME", "ACTOR", "ACTION", "SUBJECT", "DETAIL"}
			err = printList(c, entries, "records", heading, auditRow)
		} else {
			err = printAuditRows(c, entries)
		}
		if err != nil || next == 0 {
			return err
		}
		query.Before = next
	}
	fmt.Fprintln(c.App.ErrWriter, "There are older records; a higher --limit shows them.")
	return nil
}

// printAuditRows continues the table, without a heading.
func printAuditRows(c *cli.Context, entries []provisioning.AuditEntry) error {
	rows := make([][]string, len(entries))
	for i, entry := range entries {
		rows[i] = auditRow(entry)
	}
	return printRows(c.App.Writer, rows)
}

func auditRow(e provisioning.AuditEntry) []string {
	return []string{e.At.Format(time.RFC3339), string(e.Actor), e.Action, e.Subject, e.Detail}
}
