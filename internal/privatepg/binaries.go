package privatepg

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
)

// oldestMajor is the oldest PostgreSQL that a new cluster is made with.
const oldestMajor = 14

// installation is a directory with PostgreSQL's server programs.
type installation struct {
	binDir string
	major  int
}

// BinDir returns the directory of the newest installed PostgreSQL's programs. If there is none,
// the error names the command that installs one.
func BinDir() (string, error) {
	return newestBinDir(installations(searchPatterns()))
}

func newestBinDir(found []installation) (string, error) {
	var newest installation
	for _, in := range found {
		if in.major > newest.major {
			newest = in
		}
	}
	if newest.major < oldestMajor {
		return "", fmt.Errorf("no PostgreSQL %d or newer is installed; run `%s`, or set QUINTET_DATABASE_URL",
			oldestMajor, installCommand(0))
	}
	return newest.binDir, nil
}

// binDirOf finds the programs of one major version. A cluster can be read only by the version that made it.
func binDirOf(major int, found []installation) (string, error) {
	for _, in := range found {
		if in.major == major {
			return in.binDir, nil
		}
	}
	return "", fmt.Errorf("the data directory was made by PostgreSQL %d, which is not installed; run `%s`",
		major, installCommand(major))
}

func searchPatterns() []string {
	return append(filepath.SplitList(os.Getenv("PATH")),
		"/usr/lib/postgresql/*/bin",                      // Debian, Ubuntu
		"/usr/pgsql-*/bin",                               // Red Hat, with PostgreSQL's own packages
		"/usr/bin",                                       // Red Hat, with the distribution's
		"/usr/libexec/postgresql*",                       // Alpine
		"/opt/homebrew/opt/postgresql*/bin",              // Homebrew
		"/usr/local/opt/postgresql*/bin",                 // Homebrew on Intel
		"/home/linuxbrew/.linuxbrew/opt/postgresql*/bin", // Homebrew on Linux
		"/usr/local/pgsql/bin",                           // built from source
	)
}

var versionLine = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

func installations(patterns []string) []installation {
	var found []installation
	for _, pattern := range patterns {
		programs, _ := filepath.Glob(filepath.Join(pattern, "initdb"))
		for _, initdb := range programs {
			// A directory in PATH may link to only some of the programs, so look where the link leads.
			initdb, err := filepath.EvalSymlinks(initdb)
			if err != nil || !filepath.IsAbs(initdb) {
				continue
			}
			dir := filepath.Dir(initdb)
			out, _ := exec.Command(filepath.Join(dir, "postgres"), "--version").Output()
			m := versionLine.FindSubmatch(out)
			if m != nil {
				major, _ := strconv.Atoi(string(m[1]))
				found = append(found, installation{dir, major})
			}
		}
	}
	return found
}

// installCommand returns the command that installs a major version of PostgreSQL on this system.
// The version 0 stands for any.
func installCommand(major int) string {
	command := func(install, anyVersion, oneVersion string) string {
		if major == 0 {
			return install + " " + anyVersion
		}
		return install + " " + fmt.Sprintf(oneVersion, major)
	}
	if _, err := exec.LookPath("dnf"); err == nil {
		return command("sudo dnf install", "postgresql-server", "postgresql%d-server")
	}
	if _, err := exec.LookPath("brew"); err == nil {
		return command("brew install", "postgresql@17", "postgresql@%d")
	}
	return command("sudo apt-get install", "postgresql", "postgresql-%d")
}
