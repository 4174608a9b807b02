package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

// listPage is how many subscriptions or audit records are in memory at once.
const listPage = 1000

// registrationStates are in rising order. The list shows the highest state among a subscription's sets.
var registrationStates = []ims.RegistrationState{ims.NotRegistered, ims.Unregistered, ims.Registered}

func subscriberListCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:  "list",
		Usage: "List subscribers, in the order of their ids",
		Flags: []cli.Flag{
			&cli.StringFlag{
				Name:  "search",
				Usage: "only those with `TEXT` in their id or an identity, in any letter case",
			},
			&cli.StringFlag{
				Name:  "state",
				Usage: "only those in this `STATE`: registered, unregistered, not_registered or disabled",
			},
			&cli.StringFlag{Name: "profile", Usage: "only those that use the service profile `NAME`"},
			&cli.StringFlag{Name: "scscf", Usage: "only those at the S-CSCF with this SIP URI or Diameter `NAME`"},
			&cli.StringFlag{Name: "mme", Usage: "only those attached at the MME with this Diameter `NAME`"},
			&cli.IntFlag{Name: "limit", DefaultText: "all", Usage: "at most `N`"},
			&cli.BoolFlag{Name: "json", Usage: "print JSON Lines, a document for each"},
		},
		Action: withProvisioning(nil, listSubscribers),
	}, "quintet subscriber list --state registered", "quintet subscriber list --search 555 --limit 20 --json")
}

func listSubscribers(c *cli.Context, p *provisioning.Service, _ secrets) error {
	filter := store.Filter{
		Search:  c.String("search"),
		State:   ims.RegistrationState(c.String("state")),
		Profile: ims.ProfileName(c.String("profile")),
		SCSCF:   c.String("scscf"),
		MME:     c.String("mme"),
	}
	for _, flag := range []string{"profile", "scscf", "mme"} {
		if c.IsSet(flag) && c.String(flag) == "" { // A script's unset variable must not choose everyone.
			return command.Usagef("--%s: give a name", flag)
		}
	}
	if c.IsSet("state") && filter.State != store.Disabled && !slices.Contains(registrationStates, filter.State) {
		return command.Usagef("--state: give registered, unregistered, not_registered or disabled")
	}
	if c.IsSet("limit") && c.Int("limit") < 1 {
		return command.Usagef("--limit: give 1 or more")
	}
	listed := 0
	var damaged provisioning.SkippedError
	for left := cmp.Or(c.Int("limit"), math.MaxInt); left > 0; left -= filter.Limit {
		filter.Limit = min(left, listPage)
		page, err := p.List(c.Context, filter)
		switch {
		case err != nil || len(page.Documents) == 0:
		case c.Bool("json"):
			err = printDocuments(c.App.Writer, page.Documents)
		default:
			err = printRows(c.App.Writer, listRows(page.Documents, listed == 0))
		}
		if err != nil {
			return err
		}
		listed += len(page.Documents)
		damaged = append(damaged, page.Damaged...)
		filter.After = page.Next
		if page.Next == "" {
			break
		}
	}
	if len(damaged) > 0 {
		return damaged
	}
	if listed == 0 && !c.Bool("json") {
		fmt.Fprintln(c.App.ErrWriter, "No subscribers found.")
	}
	return nil
}

func printDocuments(w io.Writer, docs []*document.Document) error {
	buffered := bufio.NewWriter(w)
	for _, doc := range docs {
		if err := printJSON(buffered, doc, ""); err != nil {
			return err
		}
	}
	return buffered.Flush()
}

func listRows(docs []*document.Document, heading bool) (rows [][]string) {
	if heading {
		rows = append(rows, []string{
			"ID", "DEFAULT IDENTITY", "CREDENTIALS", "STATE", "S-CSCF", "REGISTERED BY", "SINCE", "REFRESHED",
		})
	}
	for _, doc := range docs {
		highest := 0
		scscf := ims.ServerName("")
		for _, set := range doc.ImplicitSets {
			first := set.PublicIdentities[0]
			highest = max(highest, slices.Index(registrationStates, first.State))
			scscf = cmp.Or(scscf, first.SCSCF)
		}
		rows = append(rows, append([]string{
			doc.ID, cmp.Or(document.DefaultIdentity(doc.ImplicitSets[0]), "-"), cmp.Or(credentialKinds(doc), "-"),
			cmp.Or(when(!*doc.Enabled, "disabled"), string(registrationStates[highest])), cmp.Or(string(scscf), "-"),
		}, registrationCells(doc)...))
	}
	return rows
}

// registrationCells has the registered IMPI that has gone longest without a refresh, since that may be a dead
// line, and its times. Other registered IMPIs are only counted.
func registrationCells(doc *document.Document) []string {
	registered := slices.DeleteFunc(slices.Clone(doc.PrivateIdentities), func(p document.PrivateIdentity) bool {
		return !*p.Registered
	})
	if len(registered) == 0 {
		return []string{"-", "-", "-"}
	}
	p := slices.MinFunc(registered, func(a, b document.PrivateIdentity) int {
		return a.RefreshedAt.Compare(b.RefreshedAt)
	})
	return []string{
		p.IMPI + when(len(registered) > 1, fmt.Sprintf(",+%d", len(registered)-1)),
		cmp.Or(timeText(p.RegisteredAt), "unknown"),
		cmp.Or(timeText(p.RefreshedAt), "unknown"),
	}
}

func credentialKinds(doc *document.Document) string {
	var kinds []string
	for _, p := range doc.PrivateIdentities {
		kinds = append(kinds, when(p.Digest != nil, "digest"), when(p.AKA != nil, "aka"), when(p.NBA != nil, "nba"),
			when(p.GIBA != nil, "giba"), when(p.TrustedNode, "trusted_node"))
	}
	slices.Sort(kinds)
	return strings.TrimPrefix(strings.Join(slices.Compact(kinds), ","), ",")
}
