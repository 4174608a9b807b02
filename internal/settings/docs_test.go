package settings

import (
	"flag"
	"os"
	"regexp"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the table in docs/settings.md")

func TestThePageHasEverySetting(t *testing.T) {
	const path = "../../docs/settings.md"
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	reference := regexp.MustCompile(`(?m)^\| Flag and YAML key .*\n(\|.*\n)*`)
	if *update {
		page = reference.ReplaceAllLiteral(page, []byte(Markdown()))
		if err := os.WriteFile(path, page, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if string(reference.Find(page)) != Markdown() {
		t.Error("docs/settings.md is out of date; run: go test ./internal/settings -run ThePage -update")
	}
}
