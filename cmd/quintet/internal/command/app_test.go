package command

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/internal/settings"
)

// tryLine runs a command line against commands that print what they were given.
func tryLine(t *testing.T, line string) (output string, status int) {
	t.Helper()
	echo := WithSettings(func(c *cli.Context, s *settings.Settings) error {
		if c.Args().First() == "refuse" {
			return errors.New("failed:\n\tfirst\n\tsecond \x1b[2J")
		}
		_, err := fmt.Fprintln(c.App.Writer, c.Args().Slice(), len(c.StringSlice("uri")), c.StringSlice("uri"),
			c.Bool("json"), s.Realm)
		return err
	})
	app := NewApp([]*cli.Command{
		{Name: "serve", Action: echo},
		{Name: "user", Subcommands: []*cli.Command{
			{Name: "add", ArgsUsage: "NAME [MORE...]", Action: echo, Flags: []cli.Flag{
				&cli.StringSliceFlag{Name: "uri"}, &cli.BoolFlag{Name: "json"}, &cli.IntFlag{Name: "n"},
			}},
			{Name: "role", Action: echo, Flags: []cli.Flag{&cli.StringFlag{Name: "realm", Required: true}}},
		}},
	})
	var b strings.Builder
	app.Writer = &b
	app.ErrWriter = &b
	status = Report(&b, Execute(t.Context(), app, strings.Fields(line)))
	return strings.TrimSpace(b.String()), status
}

func TestCommandLines(t *testing.T) {
	t.Setenv("QUINTET_REALM", "env")
	t.Setenv("QUINTET_DATA_DIR", t.TempDir())
	for _, c := range []struct {
		line, want string
		status     int
	}{
		{"user add a --json b --realm r", "[a b] 0 [] true r", 0},
		{"--realm user --json user --uri x add a", "[a] 1 [x] true user", 0},
		{"user add --uri a,b a --uri=c=d --uri --json", "[a] 3 [a,b c=d --json] false env", 0},
		{"user add - --json=false -- --json -h -- x", "[- --json -h -- x] 0 [] false env", 0},
		{"user add help --uri --", "[help] 1 [--] false env", 0},
		{"user role --realm own", "[] 0 [] false env", 0},
		{"user add refuse", `quintet: failed: first; second \x1b[2J`, 1},
		{"user add", "quintet: missing NAME; see `quintet user add --help`", 2},
		{"user role", "quintet: --realm is required; see `quintet user role --help`", 2},
		{"user ad", `quintet: unknown command "ad"; did you mean add?`, 2},
		{"--json serve", "quintet: unknown flag --json; see `quintet serve --help`", 2},
		{"user add a --n many", "quintet: --n: cannot use that value; give a whole number within its range", 2},
		{"user add a --json=maybe", "quintet: --json: cannot use that value; give true or false, or no value", 2},
		{"serve --pprof=maybe", `quintet: --pprof: cannot use "maybe"; give true or false`, 2},
	} {
		got, status := tryLine(t, c.line)
		if got != c.want || status != c.status {
			t.Errorf("%s:\n got %d %s\nwant %d %s", c.line, status, got, c.status, c.want)
		}
	}
}

func TestOnlyServeListsAllSettings(t *testing.T) {
	serve, _ := tryLine(t, "serve --help")
	add, _ := tryLine(t, "help user add")
	for _, f := range settings.Flags() {
		if !strings.Contains(serve, "\n  --"+f.Name) {
			t.Errorf("the help of serve lacks --%s", f.Name)
		}
	}
	if !strings.Contains(add, "--uri") || !strings.Contains(add, "--database-url") || strings.Contains(add, "--pprof") {
		t.Errorf("want the command's own flags and only the common settings:\n%s", add)
	}
}
