package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/provisioning/importer"
)

func importCommand() *cli.Command {
	return command.WithExample(&cli.Command{
		Name:      "import",
		Usage:     "Add subscribers from files, all or none",
		ArgsUsage: "FILE...",
		Description: "Reads JSON, YAML, CSV, xlsx, SIM vendors' files, htdigest, and the data of srsRAN, Open5GS, PyHSS,\n" +
			"FHoSS, OsmoHLR, OpenAirInterface, Kamailio, Asterisk and FreeSWITCH. A FILE of - is standard input.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "dry-run", Usage: "check everything, list the changes, and store nothing"},
			&cli.BoolFlag{Name: "update", Usage: "change the subscribers that differ from what is stored"},
			&cli.StringFlag{
				Name:  "format",
				Usage: "the format's `NAME`, if it is not recognised: " + strings.Join(importer.Formats(), ", "),
			},
			&cli.StringFlag{
				Name:  "encoding",
				Usage: "the `CODEPAGE` of files that are not Unicode, such as windows-1252",
			},
			&cli.StringSliceFlag{
				Name:  "column",
				Usage: "read a column of a table or a dump as another, or as none: `NAME=FIELD`; may be repeated",
			},
			&cli.IntFlag{
				Name:        "mnc-length",
				DefaultText: "from the realm",
				Usage:       "how many `DIGITS` the IMSIs' network code has: 2 or 3",
			},
			keyFlag("op", "OP, for SIMs that come without OPc"),
			keyFlag("transport-key", "the key that K is encrypted with, or none"),
			keyFlag("opc-transport-key", "the key that OPc is encrypted with, or same, or none"),
			&cli.StringFlag{
				Name:  "cipher",
				Usage: "the transport keys' `CIPHER`: " + strings.Join(importer.Ciphers(), ", "),
			},
			&cli.StringFlag{
				Name:  "digest-realm",
				Usage: "the `REALM` to take from an htdigest file, or that FreeSWITCH's hashes were made with",
			},
			&cli.StringFlag{
				Name:  "login",
				Usage: "the `NAME` that phones with a password log in with: bare (alice) or full (alice@example.org)",
			},
			&cli.StringFlag{
				Name:  "numbers",
				Usage: "with `as-written`, phone numbers get no plus sign, and may begin with 0",
			},
			&cli.StringFlag{Name: "apn", Usage: "the `NAME` of the APN in a file of srsRAN; by default srsapn"},
			jsonFlag(),
		},
		Action: runImport,
	},
		"quintet import users.csv --dry-run",
		"quintet import batch.out --mnc-length 2 --cipher aes-ecb --transport-key @key.txt --opc-transport-key same")
}

// clearLine erases the line that shows an import's progress.
const clearLine = "\r\x1b[K"

// runImport checks what it can before it opens the database.
func runImport(c *cli.Context) error {
	files, err := importFiles(c)
	if err != nil {
		return err
	}
	reader, err := importReader(c)
	if err != nil {
		return err
	}
	return withDatabase(func(c *cli.Context, s *settings.Settings, db *server.Database) error {
		job := importer.Job{
			Store:   db.Store,
			Builder: db.Provisioning.Builder,
			Actor:   actor(),
			DryRun:  c.Bool("dry-run"),
			Update:  c.Bool("update"),

			WarnOfSeparationBit: !s.ClearsSeparationBit(),
		}
		progress := io.Discard
		if term.IsTerminal(int(os.Stderr.Fd())) {
			progress = c.App.ErrWriter
		}
		job.Progress = func(rows int) { fmt.Fprintf(progress, "%sImporting: %d", clearLine, rows) }
		report, err := reader.Import(c.Context, job, files)
		fmt.Fprint(progress, clearLine)
		if errors.Is(err, document.ErrMNCLength) {
			return command.Usagef("%w", inFlagTerms(c, err))
		} else if err != nil {
			return err
		}
		command.PrintWarnings(c, db.Provisioning.RealmWarnings(c.Context, s.Realm)...)
		return printImportReport(c, report)
	})(c)
}

func importReader(c *cli.Context) (*importer.Reader, error) {
	keys := []string{"op", "transport-key", "opc-transport-key"}
	for _, name := range keys {
		if c.String(name) == "-" && slices.Contains(c.Args().Slice(), "-") {
			return nil, command.Usagef("--%s: standard input is taken by the subscribers; give @FILE", name)
		} else if c.IsSet(name) && c.String(name) == "" {
			return nil, command.Usagef("--%s: is empty", name)
		}
	}
	given, err := readSecrets(c, keys...)
	if err != nil {
		return nil, err
	}
	reader, err := importer.New(importer.Options{
		Format: c.String("format"), Encoding: c.String("encoding"), Columns: c.StringSlice("column"),
		MNCLength: c.Int("mnc-length"), OP: given["op"], DigestRealm: c.String("digest-realm"),
		APN:    ims.APNName(c.String("apn")),
		Cipher: c.String("cipher"), TransportKey: given["transport-key"], OPcTransportKey: given["opc-transport-key"],
		Login: importer.Login(c.String("login")), AskLogin: loginQuestion(c),
		Numbers: importer.Numbers(c.String("numbers")),
	})
	if err != nil {
		return nil, command.Usagef("%w", err)
	}
	return reader, nil
}

// loginQuestion returns nil unless someone can both see the question and answer it.
func loginQuestion(c *cli.Context) func() (importer.Login, error) {
	isWatched := onTerminal() && term.IsTerminal(int(os.Stderr.Fd()))
	if !isWatched || c.Bool("json") || slices.Contains(c.Args().Slice(), "-") {
		return nil
	}
	return func() (importer.Login, error) {
		fmt.Fprint(c.App.ErrWriter, clearLine,
			"The table does not show which name the phones log in with, and the wrong one locks them out.\n",
			"  bare  alice, as most soft phones, desk phones and adapters do\n",
			"  full  alice@example.org, as IMS phones do\n")
		for {
			answer, err := ask(c, "Login name (bare or full): ", false)
			login := importer.Login(strings.ToLower(strings.TrimSpace(answer)))
			if err != nil || login == importer.BareLogin || login == importer.FullLogin {
				return login, err
			}
		}
	}
}

func importFiles(c *cli.Context) (files []importer.File, err error) {
	names := c.Args().Slice()
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return nil, command.Usagef("%s is named twice", name)
		}
		file := importer.File{Name: name}
		open := func() (*os.File, error) { return os.Open(name) }
		if name == "-" {
			file.Name = "standard input"
			open = func() (*os.File, error) { return os.Stdin, nil }
		} else if _, err := os.Stat(name); err != nil {
			named, _ := errors.AsType[*fs.PathError](err) // every error of Stat is one
			return nil, fmt.Errorf("cannot read %s: %w", name, named.Err)
		}
		file.Open = func() (io.ReadCloser, error) { return openInterruptibly(c.Context, open), nil }
		files = append(files, file)
	}
	return files, nil
}

// openInterruptibly lets a signal end an import that waits on a pipe or a terminal.
func openInterruptibly(ctx context.Context, open func() (*os.File, error)) io.ReadCloser {
	r, w := io.Pipe()
	stop := context.AfterFunc(ctx, func() { w.CloseWithError(ctx.Err()) })
	go func() {
		defer stop()
		f, err := open()
		if err == nil {
			defer f.Close()
			_, err = io.Copy(w, f)
		}
		w.CloseWithError(err)
	}()
	return r
}
