package hsstest

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// Commit is the full hash of a commit in this project's history.
type Commit string

// FirstRelease is the release that wrote migration 0001.
const FirstRelease Commit = "21d59595777ddc08d5471112623795383cde6227"

// ReleasedProgram returns the path of quintet as it was at a commit, for [Env.WithProgram]. It skips
// the test if git or the commit is missing. A build is slow, so its result is kept in the user's cache
// directory, one for each commit and version of Go.
func ReleasedProgram(t testing.TB, commit Commit) string {
	t.Helper()
	cache, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(cache, "quintet", "releases", string(commit), runtime.Version(), "quintet")
	if _, err := os.Stat(path); err == nil {
		return path
	}
	if err := buildRelease(repositoryWith(t, commit), commit, path); err != nil {
		t.Fatalf("building quintet of commit %.7s: %v", commit, err)
	}
	return path
}

// repositoryWith returns the top directory of the clone, or skips the test unless it has the commit.
func repositoryWith(t testing.TB, commit Commit) string {
	t.Helper()
	if _, err := exec.LookPath("git"); err != nil {
		t.Skipf("the release %.7s is built from git's history, and git is not installed", commit)
	}
	output, err := git(".", "rev-parse", "--show-toplevel")
	if err != nil {
		t.Skipf("the release %.7s is built from git's history, and this is no clone: %v", commit, err)
	}
	top := strings.TrimSpace(string(output))
	if _, err := git(top, "cat-file", "-e", string(commit)+"^{commit}"); err != nil {
		t.Skipf("this clone lacks the release %.7s; if it is shallow, run git fetch --unshallow", commit)
	}
	return top
}

func buildRelease(repository string, commit Commit, path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	// Several test binaries may build at once. So each has a directory of its own, and renames the
	// finished program into place.
	source, err := os.MkdirTemp(filepath.Dir(path), "source-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(source)
	if err := extractCommit(repository, commit, source); err != nil {
		return err
	}
	built := filepath.Join(source, "quintet")
	if err := build(source, built); err != nil {
		return err
	}
	return os.Rename(built, path)
}

func extractCommit(repository string, commit Commit, dir string) error {
	archive, err := git(repository, "archive", "--format=zip", string(commit))
	if err != nil {
		return err
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	return os.CopyFS(dir, files)
}

// git runs a command in a directory, and returns its standard output.
func git(dir string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	cmd := exec.Command("git", args...)
	cmd.Dir = dir
	cmd.Stderr = &stderr
	output, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("git %s: %w: %s", args[0], err, bytes.TrimSpace(stderr.Bytes()))
	}
	return output, nil
}
