package masterkey_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/masterkey"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

// machine has a key file, and a database with alice in it.
type machine struct {
	*testing.T
	env   hsstest.Env
	store *store.Store
}

func newMachine(t *testing.T) machine {
	env := withKeyFile(t, hsstest.NewEnv(t))
	db := env.Open(t)
	hsstest.Put(t, db, hsstest.DigestUser("alice", "first-secret"))
	return machine{t, env, db.Store}
}

func (m machine) rotation() *masterkey.Rotation {
	return &masterkey.Rotation{Store: m.store, Settings: m.env.Settings(m), Actor: hsstest.Actor}
}

func (m machine) finish(ctx context.Context) error {
	_, err := masterkey.FinishRotation(ctx, m.store, m.env.Settings(m), hsstest.Actor)
	return err
}

func (m machine) cancel(ctx context.Context) error {
	_, err := masterkey.CancelRotation(ctx, m.store, m.env.Settings(m), hsstest.Actor)
	return err
}

// stall starts a command, and returns once that waits for the table of keys. release unlocks the table.
func (m machine) stall(args ...string) (process *hsstest.Process, release func()) {
	pool := m.store.Pool()
	conn, err := pgx.Connect(m.Context(), m.env["QUINTET_DATABASE_URL"])
	must(m.T, err)
	release = func() { _ = conn.Close(context.Background()) }
	m.Cleanup(release)
	_, err = conn.Exec(m.Context(), `BEGIN; LOCK data_key IN EXCLUSIVE MODE`)
	must(m.T, err)
	process = m.env.Spawn(m, "", args...)
	hsstest.Eventually(m, "the command to wait", func() (waits bool) {
		const query = `SELECT EXISTS (SELECT FROM pg_stat_activity WHERE $1 = ANY(pg_blocking_pids(pid)))`
		must(m.T, pool.QueryRow(m.Context(), query, conn.PgConn().PID()).Scan(&waits))
		return waits
	})
	return process, release
}

func TestAStalledCommandKeepsAllOthersOutUntilItIsKilled(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	for _, args := range [][]string{{"key", "rotate"}, {"key", "rotate", "--finish"}, {"key", "rotate", "--cancel"}} {
		process, release := m.stall(args...)
		for _, other := range []func(context.Context) error{m.rotation().Run, m.finish, m.cancel} {
			// Without the lock, the other command would wait for the table too.
			ctx, stop := context.WithTimeout(t.Context(), 5*time.Second)
			err := other(ctx)
			stop()
			if !errors.Is(err, masterkey.ErrBusy) {
				t.Fatalf("during %q: got %v", args, err)
			}
		}
		process.Kill()
		release()
		must(t, m.rotation().Run(t.Context()))
		must(t, m.finish(t.Context()))
		must(t, open(t, m.env))
	}
}

// Running the steps by hand takes no lock, like a rotation on another machine that shares the key file.
func TestARotationThatWasOvertakenLeavesAWorkingKey(t *testing.T) {
	t.Parallel()
	for name, overtake := range map[string]func(machine){
		"by two rotations": func(m machine) {
			for range 2 {
				must(m.T, m.rotation().Run(m.Context()))
				must(m.T, m.finish(m.Context()))
			}
		},
		"by a cancellation": func(m machine) { _ = m.cancel(m.Context()) }, // It is refused once the key is installed.
	} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(t)
			for done, total := 0, 1; done < total; done++ {
				steps, err := m.rotation().Plan(t.Context())
				must(t, err)
				total = len(steps)
				for _, step := range steps[:done] {
					must(t, step(t.Context()))
				}
				overtake(m)
				for _, step := range steps[done:] {
					if err := step(t.Context()); err != nil {
						break
					}
				}
				if err := open(t, m.env); err != nil {
					t.Fatalf("overtaken after %d steps: %v", done, err)
				}
				must(t, m.finish(t.Context()))
			}
		})
	}
}

func TestRotationReplacesNoKeyThatItHasNotSaved(t *testing.T) {
	t.Parallel()
	stranger := masterkey.Key{1, 2, 3}
	for name, pattern := range map[string]string{"the key file": "key", "the old key's copy": "key.old-*"} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(t)
			steps, err := m.rotation().Plan(t.Context())
			must(t, err)
			const keepOldKey, installKey = 2, 3
			for _, step := range steps[:installKey] {
				must(t, step(t.Context()))
			}
			paths, _ := filepath.Glob(filepath.Join(filepath.Dir(m.env[keyVariable+"_FILE"]), pattern))
			file := masterkey.KeyFile(paths[0])
			must(t, os.Remove(string(file)))
			must(t, file.Write(stranger))

			err = errors.Join(steps[keepOldKey](t.Context()), steps[installKey](t.Context()))
			present, _ := file.Read()
			if err == nil || present != stranger {
				t.Errorf("got %v; the key is still there: %v", err, present == stranger)
			}
		})
	}
}
