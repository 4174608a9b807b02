package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/store"
)

const (
	eventsWait  = time.Minute
	eventsRetry = time.Second
)

func eventsCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:  "events",
		Usage: "Show registrations, attachments and changes, oldest first",
		Description: "Each event has a cursor. Given the last one that you have seen, --after goes on from there,\n" +
			"and misses nothing.",
		Flags: []cli.Flag{
			&cli.StringFlag{
				Name:        "after",
				DefaultText: "all that are kept",
				Usage:       "only the events after `CURSOR`; now skips those so far",
			},
			&cli.BoolFlag{Name: "follow", Usage: "wait for more events, until interrupted"},
			&cli.BoolFlag{Name: "json", Usage: "print JSON Lines"},
		},
		Before: func(c *cli.Context) error {
			after := c.String("after")
			if _, err := store.ParseCursor(after); err != nil && after != "" && after != provisioning.FromNow {
				return command.Usagef("--after %v, or %s", err, provisioning.FromNow)
			}
			return nil
		},
		Action: withProvisioning(nil, showEvents),
	}, "quintet events --after now --follow", "quintet events --after 42-hgad1u5t1c --json")
}

func showEvents(c *cli.Context, p *provisioning.Service, _ secrets) error {
	query := provisioning.EventQuery{After: c.String("after"), Limit: listPage}
	following := false // whether a page has been read, and --follow waits for the next
	for {
		page, err := nextEvents(c, p, query, following)
		if following && c.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
		if err := printEvents(c, page.Items); err != nil {
			return err
		}
		query.After = page.NextCursor
		if c.Bool("follow") {
			following = true
			query.Wait = eventsWait
		} else if len(page.Items) < query.Limit {
			fmt.Fprintf(c.App.ErrWriter, "For later events, pass --after %s\n", page.NextCursor)
			return nil
		}
	}
}

// nextEvents reads a page. If patient is set, it outlasts a restart or a failover of the database.
func nextEvents(
	c *cli.Context, p *provisioning.Service, query provisioning.EventQuery, patient bool,
) (*provisioning.EventPage, error) {
	for warned := false; ; warned = true {
		page, err := p.Events(c.Context, query)
		if !patient || err == nil || !store.IsUnavailable(err) || c.Err() != nil {
			return page, err
		}
		if !warned {
			command.PrintWarnings(c, fmt.Sprintf("waiting for the database: %v", err))
		}
		select {
		case <-c.Done():
		case <-time.After(eventsRetry):
		}
	}
}

func printEvents(c *cli.Context, events []provisioning.FeedEvent) error {
	for _, e := range events {
		var err error
		if c.Bool("json") {
			err = printJSON(c.App.Writer, e, "")
		} else {
			_, err = fmt.Fprintln(c.App.Writer, command.OneLine(eventLine(e)))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func eventLine(e provisioning.FeedEvent) string {
	what := string(e.Type)
	if e.Type == ims.EventChanged {
		what = e.Effect
	}
	details := []string{
		string(e.IMPU), labelled("by", e.IMPI), labelled("at", e.SCSCF),
		labelled("IMSI", e.IMSI), labelled("at", e.MME),
	}
	details = slices.DeleteFunc(details, func(detail string) bool { return detail == "" })
	return strings.TrimSpace(fmt.Sprintf("%s  %s  %-12s  %s  %s",
		e.Cursor, e.At.Format(time.RFC3339), what, e.Subscription, strings.Join(details, " ")))
}
