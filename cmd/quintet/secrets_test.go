package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
)

func TestSecretFilesAsPeopleSaveThem(t *testing.T) {
	for _, c := range []struct{ name, flag, saved, want, complaint string }{
		{"no line end", "password", "a b", "a b", ""},
		{"CRLF", "password", "a b\r\n", "a b", ""},
		{"CR", "password", "a b\r", "a b", ""},
		{"blank lines", "password", "\na b\n \n\n", "a b", ""},
		{"spaces", "password", " a b \n", " a b ", "white space, which is kept"},
		{"UTF-8 mark", "password", "\xef\xbb\xbfé\n", "é", ""},
		{"UTF-16", "password", "\xff\xfe\xe9\x00\r\x00\n\x00", "é", ""},
		{"Windows-1252", "password", "caf\xe9\n", "café", "read as Windows-1252"},
		{"two lines", "password", "a\nb\n", "", "--password-file: the file: has 2 lines"},
		{"empty", "password", "\n", "", "is empty"},
		{"too large", "password", strings.Repeat("a", maxSecretText+1), "", "limit of 65536 bytes"},
		{"key among blank lines", "k", "\r\n00 11\r\n \r\n", "00 11", ""},
		{"two keys", "k", "00\n11\n", "", "--k: the file: has 2 lines"},
	} {
		path := filepath.Join(t.TempDir(), "secret")
		if err := os.WriteFile(path, []byte(c.saved), 0o600); err != nil {
			t.Fatal(err)
		}
		var got secrets
		app := command.NewApp([]*cli.Command{
			{Name: "read", Flags: append(passwordFlags(), keyFlag("k", "K")), Action: func(c *cli.Context) (err error) {
				got, err = readSecrets(c, "k")
				return err
			}},
		})
		var said strings.Builder
		app.ErrWriter = &said
		flag := map[string]string{"password": "--password-file=", "k": "--k=@"}[c.flag]
		command.Report(&said, command.Execute(t.Context(), app, []string{"read", flag + path}))
		wrongComplaint := !strings.Contains(said.String(), c.complaint) || c.complaint == "" && said.Len() > 0
		if got[c.flag] != c.want || wrongComplaint {
			t.Errorf("%s: got %q and %q, want %q and %q", c.name, got[c.flag], &said, c.want, c.complaint)
		}
	}
}
