package hsstest_test

import (
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

func TestThisTreeServesWhatTheReleaseWrote(t *testing.T) {
	env := hsstest.NewEnv(t)
	released := env.WithProgram(hsstest.ReleasedProgram(t, hsstest.FirstRelease))
	released.Run(t, 0, "subscriber", "add", "--impi", hsstest.IMPI("alice"), "--password", "secret")
	hsstest.Serve(t, env).Dial(simulator.Config{}).Register("alice", ims.SchemeDigest)
}

func TestWithProgramChoosesWhatIsRun(t *testing.T) {
	echo := hsstest.Env{}.WithProgram("echo").Run(t, 0, "not quintet")
	if !echo.Stdout.Contains("not quintet") {
		t.Errorf("got %q", echo.Stdout)
	}
}

func TestAReleaseThatCannotBeBuiltSkipsTheTest(t *testing.T) {
	absent := hsstest.Commit(strings.Repeat("1", 40))
	for name, prepare := range map[string]func(*testing.T){
		"no such commit": func(*testing.T) {},
		"no git":         func(t *testing.T) { t.Setenv("PATH", t.TempDir()) },
		"no clone":       func(t *testing.T) { t.Chdir(t.TempDir()) },
	} {
		t.Run(name, func(t *testing.T) {
			prepare(t)
			hsstest.ReleasedProgram(t, absent)
			t.Error("the test was not skipped")
		})
	}
}
