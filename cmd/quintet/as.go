package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/internal/sh"
	"github.com/quintet-hss/quintet/provisioning"
	"github.com/quintet-hss/quintet/provisioning/document"
	"github.com/quintet-hss/quintet/store"
)

func asCommand() *cli.Command {
	allow := &cli.Command{
		Name:        "allow",
		Usage:       "Add to what an application server may do",
		ArgsUsage:   "ORIGIN-HOST",
		Description: "The server must also be admitted by QUINTET_ALLOW_SH.\n" + referencesHelp(),
		Flags:       permissionFlags(),
		Before: func(c *cli.Context) error {
			if !namesPermissions(c) {
				return command.Usagef("give at least one of --read, --write and --notify")
			}
			return checkPermissionFlags(c)
		},
		Action: withDatabase(allowServer),
	}
	list := &cli.Command{
		Name:   "list",
		Usage:  "List what each application server may do",
		Flags:  []cli.Flag{jsonFlag()},
		Action: withDatabase(listServers),
	}
	revoke := &cli.Command{
		Name:        "revoke",
		Usage:       "Take permissions away, and end the watches that rest on them",
		ArgsUsage:   "ORIGIN-HOST",
		Description: "Without --read, --write or --notify, the server loses all its permissions and leaves the list.",
		Flags:       permissionFlags(),
		Before:      checkPermissionFlags,
		Action:      withDatabase(revokeServer),
	}
	return &cli.Command{
		Name:  "as",
		Usage: "Manage what application servers may do over Sh",
		Subcommands: []*cli.Command{
			command.WithExample(allow, "quintet as allow as.ims.example.org --read all --write 0 --notify 0,11"),
			command.WithExample(list, "quintet as list"),
			command.WithExample(revoke,
				"quintet as revoke as.ims.example.org --write 0", "quintet as revoke as.ims.example.org"),
		},
	}
}

func permissionFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringSliceFlag{Name: "read", Usage: "the `REFS` that it reads with a UDR, such as 0,11 or all"},
		&cli.StringSliceFlag{Name: "write", Usage: "the `REFS` that it writes with a PUR"},
		&cli.StringSliceFlag{Name: "notify", Usage: "the `REFS` that it watches with an SNR"},
		jsonFlag(),
	}
}

func referencesHelp() string {
	help := "REFS are values of Data-Reference, or all. These are the most used:"
	for _, reference := range []ims.DataReference{
		sh.RepositoryData, sh.IMSPublicIdentity, sh.IMSUserState, sh.SCSCFName, sh.InitialFilterCriteria, sh.MSISDN,
	} {
		help += fmt.Sprintf("\n  %2d  %s", reference, sh.ReferenceName(reference))
	}
	return help
}

func namesPermissions(c *cli.Context) bool { return len(flagsGiven(c, "read", "write", "notify")) > 0 }

func checkPermissionFlags(c *cli.Context) error {
	_, err := readPermissionFlags(c)
	return err
}

func readPermissionFlags(c *cli.Context) (given document.ShPermissions, err error) {
	given.Host = c.Args().First()
	if given.Read, err = readReferences(c, sh.Read); err != nil {
		return given, err
	}
	if given.Write, err = readReferences(c, sh.Write); err != nil {
		return given, err
	}
	given.Notify, err = readReferences(c, sh.Notify)
	return given, err
}

// readReferences reads the flag that is named after an operation.
func readReferences(c *cli.Context, operation sh.Operation) ([]ims.DataReference, error) {
	var references []ims.DataReference
	for _, value := range c.StringSlice(operation.String()) {
		for item := range strings.SplitSeq(value, ",") {
			item = strings.TrimSpace(item)
			if strings.EqualFold(item, "all") {
				references = append(references, operation.References()...)
				continue
			}
			number, err := strconv.ParseUint(item, 10, 32)
			if err != nil {
				return nil, command.Usagef("--%s: %.70q is no Data-Reference; give numbers such as 0,11, or all",
					operation, item)
			}
			references = append(references, ims.DataReference(number))
		}
	}
	return references, nil
}

func allowServer(c *cli.Context, _ *settings.Settings, db *server.Database) error {
	added, err := readPermissionFlags(c)
	if err != nil {
		return err
	}
	result, err := db.Provisioning.Allow(c.Context, actor(), added)
	if err != nil {
		return err
	}
	return printServerChange(c, result)
}

func revokeServer(c *cli.Context, _ *settings.Settings, db *server.Database) error {
	revoked, err := readPermissionFlags(c)
	if err != nil {
		return err
	}
	result := &provisioning.ApplicationServerResult{
		ShPermissions: document.DescribeApplicationServer(ims.Permissions{Host: revoked.Host}),
		Effect:        store.Deleted,
	}
	if namesPermissions(c) {
		result, err = db.Provisioning.Revoke(c.Context, actor(), revoked)
	} else {
		err = db.Provisioning.DeleteApplicationServer(c.Context, actor(), revoked.Host)
	}
	if err != nil {
		return err
	}
	return printServerChange(c, result)
}

func printServerChange(c *cli.Context, result *provisioning.ApplicationServerResult) error {
	if c.Bool("json") {
		return printJSON(c.App.Writer, result, "")
	}
	message := fmt.Sprintf("%s may read %s, write %s, and be notified of %s.", result.Host,
		referencesText(sh.Read, result.Read),
		referencesText(sh.Write, result.Write),
		referencesText(sh.Notify, result.Notify))
	switch result.Effect {
	case store.Deleted:
		message = result.Host + " has lost all its permissions and watches."
	case store.Unchanged:
		message = "Nothing was changed: " + message
	}
	return printRows(c.App.Writer, [][]string{{message}})
}

func referencesText(operation sh.Operation, references []ims.DataReference) string {
	switch {
	case len(references) == 0:
		return "nothing"
	case slices.Equal(references, operation.References()):
		return "all"
	}
	return strings.ReplaceAll(listed(references), " ", "")
}

func listServers(c *cli.Context, _ *settings.Settings, db *server.Database) error {
	servers, err := db.Provisioning.ApplicationServers(c.Context)
	if err != nil {
		return err
	}
	if c.Bool("json") {
		return printJSON(c.App.Writer, servers, "  ")
	}
	if len(servers) == 0 {
		return printRows(c.App.Writer,
			[][]string{{"No application server has a permission; quintet as allow gives one."}})
	}
	rows := [][]string{{"ORIGIN-HOST", "READ", "WRITE", "NOTIFY"}}
	for _, s := range servers {
		rows = append(rows, []string{
			s.Host,
			referencesText(sh.Read, s.Read),
			referencesText(sh.Write, s.Write),
			referencesText(sh.Notify, s.Notify),
		})
	}
	return printRows(c.App.Writer, rows)
}
