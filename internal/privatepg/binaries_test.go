package privatepg

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func TestChoiceOfBinaries(t *testing.T) {
	root, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	versions := map[string]string{"9.6": "9.6.24", "14": "14.9 (Homebrew)", "18": "18beta1", "client": ""}
	for dir, version := range versions {
		must(t, os.Mkdir(filepath.Join(root, dir), 0o700))
		must(t, os.WriteFile(filepath.Join(root, dir, "initdb"), nil, 0o700))
		if version != "" {
			script := "#!/bin/sh\necho 'postgres (PostgreSQL) " + version + "'\n"
			must(t, os.WriteFile(filepath.Join(root, dir, "postgres"), []byte(script), 0o700))
		}
	}
	links := t.TempDir()
	for _, program := range []string{"initdb", "postgres"} {
		must(t, os.Symlink(filepath.Join(root, "18", program), filepath.Join(links, program)))
	}
	found := installations([]string{links, filepath.Join(root, "*")})

	dir, err := newestBinDir(found)
	if dir != filepath.Join(root, "18") {
		t.Errorf("a new cluster gets %q, %v; want 18", dir, err)
	}
	dir, err = binDirOf(14, found)
	if dir != filepath.Join(root, "14") {
		t.Errorf("a cluster of 14 gets %q, %v; want 14", dir, err)
	}
	_, err = newestBinDir(installations([]string{filepath.Join(root, "9.6")}))
	wantError(t, err, "no PostgreSQL 14 or newer", " install postgresql", "QUINTET_DATABASE_URL")
}

func TestSharedBuffersFollowMemory(t *testing.T) {
	for memory, want := range map[uint64]string{0: "32MB", 1 << 30: "256MB", 64 << 30: "2048MB"} {
		got := serverSettings(memory)
		if !slices.Contains(got, "shared_buffers="+want) {
			t.Errorf("%d bytes of memory give %q, want shared_buffers=%s", memory, got, want)
		}
	}
}
