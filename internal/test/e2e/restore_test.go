package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/quintet-hss/quintet/internal/privatepg"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

// restoreAlone fills a new private PostgreSQL and does nothing more, as when `quintet restore` is killed
// and pg_restore finishes alone.
func restoreAlone(t *testing.T, dump string) hsstest.Env {
	env := hsstest.EnvFor(t, "")
	postgres, err := privatepg.Open(t.Context(), env["QUINTET_DATA_DIR"])
	must(t, err)
	t.Cleanup(func() { must(t, postgres.Close()) })
	file, err := os.Open(dump)
	must(t, err)
	defer file.Close()
	must(t, postgres.Restore(t.Context(), file))
	return env
}

func TestNodeAdvancesTheSQNsOnceAfterAKilledRestoreOfAReleasesDump(t *testing.T) {
	t.Parallel()
	dump := filepath.Join(t.TempDir(), "monday.dump")
	released := hsstest.EnvFor(t, "").WithProgram(hsstest.ReleasedProgram(t, hsstest.FirstRelease))
	released.Run(t, 0, "subscriber", "add", "--impi", "sim", "--k", hsstest.K, "--opc", hsstest.OPc, "--sqn", "64")
	released.Run(t, 0, "backup", dump)

	env := restoreAlone(t, dump)
	env.Run(t, 1, "restore", dump).Await("run `quintet sqn advance`")
	env.Run(t, 0, "migrate")
	env.Run(t, 0, "status").Await("`quintet sqn advance` is due")

	for start := range 2 {
		node := hsstest.Start(t, env)
		node.Stop()
		warned := node.Log.Contains("`quintet sqn advance` is due")
		if warned != (start == 0) {
			t.Errorf("start %d: warned is %v", start, warned)
		}
		// 100,000 vectors of 32 each, after 64.
		env.Run(t, 0, "subscriber", "show", "sim", "--json").Await(`"sqn": 3200064`)
	}
}
