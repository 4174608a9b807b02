package masterkey_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/masterkey"
	"github.com/quintet-hss/quintet/internal/server"
	"github.com/quintet-hss/quintet/internal/simulator"
	"github.com/quintet-hss/quintet/internal/test/hsstest"
	"github.com/quintet-hss/quintet/store"
)

func TestMain(m *testing.M) { hsstest.Main(m) }

const keyVariable = "QUINTET_MASTER_KEY"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// open reads alice's secrets, as a command that starts now would.
func open(t *testing.T, env hsstest.Env) error {
	db, err := server.OpenDatabase(t.Context(), env.Settings(t), false)
	if err != nil {
		return err
	}
	_, err = db.Store.Get(t.Context(), store.Ref{Identity: hsstest.IMPI("alice")})
	return errors.Join(err, db.Close())
}

// machineWith is another machine with a copy of a key.
func machineWith(env hsstest.Env, key [32]byte) hsstest.Env {
	return env.With(keyVariable, fmt.Sprintf("%x", key)).With(keyVariable+"_FILE", "")
}

func withKeyFile(t *testing.T, env hsstest.Env) hsstest.Env {
	path := filepath.Join(t.TempDir(), "key")
	must(t, os.WriteFile(path+".target", []byte(env[keyVariable]), 0o440))
	must(t, os.Symlink(path+".target", path))
	return env.With(keyVariable, "").With(keyVariable+"_FILE", path)
}

// rotationTest is a node that serves all along, and the machine on which its key is rotated.
type rotationTest struct {
	*testing.T
	node    *hsstest.Node
	env     hsstest.Env
	newFile masterkey.KeyFile
}

func (t rotationTest) rotation() *masterkey.Rotation {
	return &masterkey.Rotation{
		Store:    t.node.Store,
		Settings: t.env.Settings(t),
		Actor:    hsstest.Actor,
		NewFile:  t.newFile,
	}
}

// interruptAfter rotates the key, with a first run that stops after some steps. It reports whether
// those were all.
func (t *rotationTest) interruptAfter(done int) bool {
	first := t.rotation()
	steps, err := first.Plan(t.Context())
	must(t.T, err)
	for _, step := range steps[:done] {
		must(t.T, step(t.Context()))
	}
	other := machineWith(t.env, first.Current())
	private := first.Settings.DatabaseURL == ""
	must(t.T, open(t.T, t.env))
	if private && done == len(steps) {
		return true
	}
	must(t.T, open(t.T, other))

	second := t.rotation()
	must(t.T, second.Run(t.Context()))
	changedDraft := done > 0 && second.Next() != first.Next()
	if changedDraft || second.Next() == first.Current() || second.Finished != private {
		t.Fatalf("after %d steps: the second run did not carry on the first", done)
	}
	if t.newFile != "" {
		key, err := t.newFile.Read()
		must(t.T, errors.Join(err, os.Remove(string(t.newFile))))
		t.env = machineWith(t.env, key)
	} else {
		kept, err := max(first.OldFile, second.OldFile).Read()
		if err != nil || kept != first.Current() {
			t.Fatalf("after %d steps: the old key was not kept: %v", done, err)
		}
	}
	if !private {
		must(t.T, open(t.T, other))
		_, err = masterkey.FinishRotation(t.Context(), t.node.Store, t.env.Settings(t), hsstest.Actor)
		must(t.T, err)
	}
	must(t.T, open(t.T, t.env))
	if err := open(t.T, other); !errors.Is(err, store.ErrWrongMasterKey) {
		t.Fatalf("after %d steps: with the old key: %v", done, err)
	}
	return done == len(steps)
}

func TestInterruptedAtEachStep(t *testing.T) {
	for name, choose := range map[string]func(*testing.T, hsstest.Env) hsstest.Env{
		"generated file": func(_ *testing.T, env hsstest.Env) hsstest.Env { return env.With(keyVariable, "") },
		"named file":     withKeyFile,
		"variable":       func(_ *testing.T, env hsstest.Env) hsstest.Env { return env },
		"private database": func(_ *testing.T, env hsstest.Env) hsstest.Env {
			return env.With(keyVariable, "").With("QUINTET_DATABASE_URL", "")
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test := rotationTest{T: t, env: choose(t, hsstest.NewEnv(t))}
			if name == "variable" {
				test.newFile = masterkey.KeyFile(filepath.Join(t.TempDir(), "new.key"))
			}
			test.node = hsstest.Start(t, test.env)
			test.node.Put(hsstest.DigestUser("alice", "first-secret"))
			cscf := test.node.Dial(simulator.Config{})
			for done := 0; !test.interruptAfter(done); done++ {
				cscf.Register("alice", ims.SchemeDigest)
			}
			path := test.env[keyVariable+"_FILE"]
			if path != "" {
				if _, err := os.Readlink(path); err != nil {
					t.Error("the link to the key file is gone")
				}
				info, err := os.Stat(path)
				if err != nil || info.Mode() != 0o440 {
					t.Error("the key file's mode has changed", err)
				}
			}
		})
	}
}

func TestVariableNeedsAFileForTheNewKey(t *testing.T) {
	env := hsstest.NewEnv(t)
	r := masterkey.Rotation{Store: env.Open(t).Store, Settings: env.Settings(t)}
	err := r.Run(t.Context())
	if err == nil || !strings.Contains(err.Error(), "--new-key-file") {
		t.Errorf("got %v", err)
	}
}

func TestOneOfSeveralMachinesGetsToRotate(t *testing.T) {
	env := hsstest.NewEnv(t)
	db := env.Open(t)
	hsstest.Put(t, db, hsstest.DigestUser("alice", "first-secret"))
	machines := make([]hsstest.Env, 4)
	errs := make([]error, len(machines))
	var running sync.WaitGroup
	for i := range machines {
		machines[i] = withKeyFile(t, env)
		r := masterkey.Rotation{Store: db.Store, Settings: machines[i].Settings(t)}
		running.Go(func() { errs[i] = r.Run(t.Context()) })
	}
	running.Wait()
	rotated := 0
	for i, machine := range machines {
		must(t, open(t, machine))
		if errs[i] == nil {
			rotated++
		}
	}
	if rotated != 1 {
		t.Errorf("%d machines rotated: %v", rotated, errs)
	}
}
