package main

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/test/pgtest"
)

var update = flag.Bool("update", false, "rewrite the expected output in the scripts")

// withPostgres stops the tests' PostgreSQL before testscript exits.
type withPostgres struct{ *testing.M }

func (m withPostgres) Run() int { return pgtest.Run(m.M) }

func TestMain(m *testing.M) {
	testscript.Main(withPostgres{m}, map[string]func(){
		"quintet": func() { os.Exit(run(os.Args)) },
	})
}

// TestScripts runs testdata/script/*.txtar, each with a database and a data directory of its own.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 filepath.Join("testdata", "script"),
		UpdateScripts:       *update,
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("QUINTET_DATABASE_URL", pgtest.URL(env.T().(testing.TB)))
			env.Setenv("QUINTET_DATA_DIR", filepath.Join(env.WorkDir, "data"))
			env.Setenv("GORACE", "atexit_sleep_ms=0") // or every command lingers for a second
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"status": expectStatus,
		},
	})
}

// expectStatus is the script command `status N PROGRAM ARG...`: exec, for one exit status.
func expectStatus(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: status N PROGRAM ARG...")
	}
	status := 0
	var exit *exec.ExitError
	if err := ts.Exec(args[1], args[2:]...); errors.As(err, &exit) {
		status = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}

func TestEveryCommandHasHelpWithAnExample(t *testing.T) {
	var visit func(name string, cmd *cli.Command)
	visit = func(name string, cmd *cli.Command) {
		_, examples, _ := strings.Cut(cmd.Description, command.ExampleHeading)
		if cmd.Usage == "" || (cmd.Action != nil && !strings.Contains(examples, name)) {
			t.Errorf("%s needs a Usage, and command.WithExample with a line that runs it", name)
		}
		for _, sub := range cmd.VisibleCommands() {
			visit(name+" "+sub.Name, sub)
		}
	}
	visit("quintet", command.Root(command.NewApp(commands())))
}
