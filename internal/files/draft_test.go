package files

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

func writeNothing(io.Writer) error { return nil }

func namesIn(t *testing.T, dir string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func TestTheDraftOfAKilledWriterIsRemovedByTheNext(t *testing.T) {
	const childVariable = "FILES_TEST_DIE_WHILE_WRITING"
	if path, isChild := os.LookupEnv(childVariable); isChild {
		_ = Create(path, func(io.Writer) error { return syscall.Kill(os.Getpid(), syscall.SIGKILL) })
		return
	}
	dir := t.TempDir()
	child := exec.Command(os.Args[0], "-test.run="+t.Name())
	child.Env = append(os.Environ(), childVariable+"="+filepath.Join(dir, "monday"))
	err := child.Run()
	if err == nil || len(namesIn(t, dir)) != 1 {
		t.Fatalf("the writer ended with %v, and left %q", err, namesIn(t, dir))
	}
	if err := Create(filepath.Join(dir, "tuesday"), writeNothing); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(namesIn(t, dir), []string{"tuesday"}) {
		t.Errorf("the directory has %q", namesIn(t, dir))
	}
}

func TestTheDraftOfALivingWriterStays(t *testing.T) {
	dir := t.TempDir()
	err := Create(filepath.Join(dir, "slow"), func(io.Writer) error {
		return Create(filepath.Join(dir, "quick"), writeNothing)
	})
	if err != nil || !slices.Equal(namesIn(t, dir), []string{"quick", "slow"}) {
		t.Errorf("got %v, and the directory has %q", err, namesIn(t, dir))
	}
}
