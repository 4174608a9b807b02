package hsstest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
)

// programKey is the entry of an Env that names the program to run. It is no setting of Quintet.
const programKey = "HSSTEST_PROGRAM"

// program is this tree's quintet, built when a test first asks for it.
var program struct {
	once sync.Once
	dir  string
	err  error
}

// Program returns the path of this tree's quintet, built once, with the race detector if the tests have it.
func Program(t testing.TB) string {
	t.Helper()
	program.once.Do(func() {
		program.dir, program.err = os.MkdirTemp("", "hsstest-")
		if program.err == nil {
			program.err = build(".", program.dir, fmt.Sprint("-race=", hasRaceDetector()))
		}
	})
	if program.err != nil {
		t.Fatalf("building quintet: %v", program.err)
	}
	return filepath.Join(program.dir, "quintet")
}

// WithProgram returns a copy whose commands and daemons run the program at this path. An empty path
// stands for this tree's program, which is the default.
func (e Env) WithProgram(path string) Env { return e.With(programKey, path) }

func (e Env) program(t testing.TB) string {
	t.Helper()
	path := e[programKey]
	if path != "" {
		return path
	}
	return Program(t)
}

func hasRaceDetector() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// build compiles quintet from the module that contains the directory source.
func build(source, target string, flags ...string) error {
	args := slices.Concat(
		[]string{"build", "-buildvcs=false", "-ldflags=-w", "-o", target},
		flags,
		[]string{"github.com/quintet-hss/quintet/cmd/quintet"},
	)
	cmd := exec.Command("go", args...)
	cmd.Dir = source
	output, err := cmd.CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w\n%s", err, output)
	}
	return nil
}
