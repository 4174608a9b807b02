package main

import (
	"io"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/internal/provisioning"
	"github.com/quintet-hss/quintet/internal/provisioning/importer"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
)

func importCommand() *cli.Command {
	return withExample(&cli.Command{
		Name:      "import",
		Usage:     "Add subscribers from files, all or none",
		ArgsUsage: "FILE...",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "dry-run", Usage: "check everything, and store nothing"},
			&cli.BoolFlag{Name: "update", Usage: "change the subscribers that differ from what is stored"},
			jsonFlag(),
		},
		Action: withDatabase(func(c *cli.Context, _ *settings.Settings, db *server.Database) error {
			var files []importer.File
			for _, name := range c.Args().Slice() {
				files = append(files, importer.File{Name: name, Open: func() (io.ReadCloser, error) {
					if name == "-" {
						return os.Stdin, nil
					}
					return os.Open(name)
				}})
			}
			options := provisioning.ImportOptions{DryRun: c.Bool("dry-run"), Update: c.Bool("update")}
			report, err := db.Provisioning.Import(c.Context, actor(), options, func(im *provisioning.Import) error {
				return importer.Read(c.Context, im, files)
			})
			if err != nil {
				return err
			}
			return printImportReport(c, report)
		}),
	}, "quintet import subscribers.jsonl")
}
