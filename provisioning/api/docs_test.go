package api_test

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/quintet-hss/quintet/internal/test/hsstest"
)

var (
	consoleBlock = regexp.MustCompile("(?s)```console\n(.*?)```")
	// A command goes on in lines that are indented by four.
	consoleCommand = regexp.MustCompile(`(?m)^\$ (.*\n(?:    .*\n)*)`)
	timestamp      = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+Z`)
)

// TestDocumentedExamples runs the page's commands in one shell, and compares what they print.
func TestDocumentedExamples(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/api.md")
	check(t, err)
	var script, want string
	for _, block := range consoleBlock.FindAllStringSubmatch(string(page), -1) {
		for _, command := range consoleCommand.FindAllStringSubmatch(block[1], -1) {
			script += command[1]
		}
		want += consoleCommand.ReplaceAllString(block[1], "")
	}
	const shownAddress = "API=http://127.0.0.1:8080"
	if !strings.HasPrefix(script, shownAddress) || strings.Count(script, "://") != 1 {
		t.Fatalf("the examples must get their address from %s", shownAddress)
	}
	node := hsstest.Start(t, hsstest.NewEnv(t))
	shell := exec.CommandContext(t.Context(), "bash", "-euo", "pipefail", "-c",
		strings.Replace(script, shownAddress, "API="+node.HTTP, 1))
	shell.Dir = t.TempDir()
	shell.Env = []string{"PATH=" + filepath.Dir(hsstest.Program(t)) + ":" + os.Getenv("PATH"), "CURL_HOME=" + shell.Dir}
	for name, value := range node.Env {
		shell.Env = append(shell.Env, name+"="+value)
	}
	got, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, got)
	}
	printed := normalised(t, string(got))
	want = normalised(t, want)
	if printed != want {
		t.Errorf("the examples print\n%s\nbut the page shows\n%s", printed, want)
	}
}

// normalised has each JSON value of text on a line, with sorted keys and without times.
func normalised(t *testing.T, text string) string {
	var lines bytes.Buffer
	for values := json.NewDecoder(strings.NewReader(timestamp.ReplaceAllString(text, "TIME"))); values.More(); {
		var value any
		if err := values.Decode(&value); err != nil {
			t.Fatalf("%v in\n%s", err, text)
		}
		check(t, json.NewEncoder(&lines).Encode(value))
	}
	return lines.String()
}
