package main

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func repositoryCommand() *cli.Command {
	put := &cli.Command{
		Name:      "put",
		Usage:     "Create or replace a document from an XML file; - is standard input",
		ArgsUsage: "IDENTITY SERVICE FILE",
		Description: "SERVICE is the document's Service-Indication. As with a PUR, the sequence number rises, and the\n" +
			"application servers that watch the document are notified.",
		Flags:  []cli.Flag{jsonFlag()},
		Action: withDatabase(putRepositoryData),
	}
	show := &cli.Command{
		Name:      "show",
		Usage:     "List an identity's documents, or print one",
		ArgsUsage: "IDENTITY [SERVICE]",
		Flags:     []cli.Flag{jsonFlag()},
		Action: withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			if c.NArg() == 1 {
				return listRepository(c, db.Provisioning)
			}
			return showRepositoryData(c, db.Provisioning)
		}),
	}
	remove := &cli.Command{
		Name:      "delete",
		Usage:     "Delete a document, and notify those who watch it",
		ArgsUsage: "IDENTITY SERVICE",
		Flags:     []cli.Flag{jsonFlag()},
		Action:    withDatabase(deleteRepositoryData),
	}
	return &cli.Command{
		Name:  "repository",
		Usage: "Manage the documents that application servers keep for subscribers",
		Subcommands: []*cli.Command{
			command.WithExample(put, "quintet repository put +15550100 MMTEL-Services services.xml"),
			command.WithExample(show,
				"quintet repository show +15550100", "quintet repository show +15550100 MMTEL-Services"),
			command.WithExample(remove, "quintet repository delete +15550100 MMTEL-Services"),
		},
	}
}

func putRepositoryData(c *cli.Context, _ *settings.Settings, db *server.Database) error {
	p := db.Provisioning
	file, source, err := readFileArgument(c.Args().Get(2), document.MaxServiceDataFileSize)
	if err != nil {
		return err
	}
	text, warnings, err := document.ServiceDataText(file)
	if err == nil {
		text, err = document.ParseServiceData(text)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", source, err)
	}
	result, err := p.PutRepositoryData(c.Context, actor(), p.Ref(c.Args().First()), c.Args().Get(1), text, nil)
	if err != nil {
		return err
	}
	command.PrintWarnings(c, warnings...)
	return printRepositoryChange(c, result)
}

func deleteRepositoryData(c *cli.Context, _ *settings.Settings, db *server.Database) error {
	p := db.Provisioning
	result, err := p.DeleteRepositoryData(c.Context, actor(), p.Ref(c.Args().First()), c.Args().Get(1), nil)
	if err != nil {
		return err
	}
	return printRepositoryChange(c, result)
}

// repositoryChange is what put and delete print as JSON.
type repositoryChange struct {
	Identity string       `json:"identity"`
	Service  string       `json:"service"`
	Sequence uint16       `json:"sequence"`
	Effect   store.Effect `json:"effect"`
}

func printRepositoryChange(c *cli.Context, result *provisioning.RepositoryResult) error {
	command.PrintWarnings(c, result.Warnings...)
	if c.Bool("json") {
		change := repositoryChange{result.Identity, result.Service, result.Sequence, result.Effect}
		return printJSON(c.App.Writer, change, "")
	}
	name := fmt.Sprintf("document %s of %s", result.Service, result.Identity)
	var message string
	switch result.Effect {
	case store.Created:
		message = fmt.Sprintf("Created the %s, with sequence number %d.", name, result.Sequence)
	case store.Changed:
		message = fmt.Sprintf("Changed the %s, whose sequence number is now %d.", name, result.Sequence)
	case store.Unchanged:
		message = fmt.Sprintf("The %s is unchanged, so nobody is notified.", name)
	case store.Deleted:
		message = fmt.Sprintf("Deleted the %s.", name)
	}
	if result.Notified > 0 {
		message += fmt.Sprintf(" A running node will send %s.", counted(result.Notified, "notification"))
	}
	return printRows(c.App.Writer, [][]string{{message}})
}

func showRepositoryData(c *cli.Context, p *provisioning.Service) error {
	found, err := p.RepositoryData(c.Context, p.Ref(c.Args().First()), c.Args().Get(1))
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return printJSON(c.App.Writer, found, "  ")
	}
	// What goes into a file is not added to, so that put takes it back unchanged.
	text := found.Data
	if term.IsTerminal(int(os.Stdout.Fd())) && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	_, err = io.WriteString(c.App.Writer, text)
	return err
}

func listRepository(c *cli.Context, p *provisioning.Service) error {
	documents, err := p.Repository(c.Context, p.Ref(c.Args().First()))
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return printJSON(c.App.Writer, documents, "  ")
	}
	if len(documents) == 0 {
		return printRows(c.App.Writer, [][]string{{c.Args().First() + " has no documents."}})
	}
	rows := [][]string{{"IDENTITY", "SERVICE", "SEQUENCE", "BYTES"}}
	for _, d := range documents {
		rows = append(rows, []string{d.Identity, d.Service, strconv.Itoa(int(d.Sequence)), strconv.Itoa(len(d.Data))})
	}
	return printRows(c.App.Writer, rows)
}
