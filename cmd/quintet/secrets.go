package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/cmd/quintet/internal/command"
	"github.com/quintet-hss/quintet/internal/textfile"
	"github.com/quintet-hss/quintet/provisioning/document"
)

// maxSecretText bounds, in bytes, a file or standard input that holds secrets.
const maxSecretText = 64 << 10

// passwordFlags are the ways to give a password. A password may be any text, so unlike a key it
// has a flag for each source.
func passwordFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{
			Name:  "password",
			Usage: "the SIP Digest `PASSWORD`; other users of this machine can see a command line",
		},
		&cli.BoolFlag{Name: "password-stdin", Usage: "read the password from standard input"},
		&cli.StringFlag{Name: "password-file", Usage: "read the password from `FILE`"},
	}
}

// keyFlag takes hex digits, or - for standard input, or @FILE.
func keyFlag(name, meaning string) cli.Flag {
	return &cli.StringFlag{Name: name, Usage: meaning + ": `HEX`, @FILE, or - for a prompt or standard input"}
}

// secrets holds the password and keys that were given, by the name of their flag.
type secrets map[string]string

func (s secrets) of(name string) document.Secret {
	if text, ok := s[name]; ok {
		return document.NewSecret(text)
	}
	return document.Secret{}
}

// readSecrets reads the passwordFlags, if the command has them, and the named keyFlags. Those that
// come from standard input take a line each, the password first and then in the order of keys.
func readSecrets(c *cli.Context, keys ...string) (secrets, error) {
	sources := flagsGiven(c, "password", "password-stdin", "password-file", "generate-password")
	if len(sources) > 1 {
		return nil, command.Usagef("give %s or %s, not both", sources[0], sources[1])
	}
	found := secrets{}
	var fromStdin []string
	var err error
	switch {
	case c.IsSet("password"):
		found["password"] = c.String("password")
	case c.Bool("password-stdin"):
		fromStdin = append(fromStdin, "password")
	case c.IsSet("password-file"):
		found["password"], err = readSecretFile(c, "password", c.String("password-file"))
		if err != nil {
			return nil, fmt.Errorf("--password-file: %w", err)
		}
	}
	for _, name := range keys {
		value := c.String(name)
		switch {
		case value == "-":
			fromStdin = append(fromStdin, name)
		case strings.HasPrefix(value, "@"):
			found[name], err = readSecretFile(c, name, value[1:])
			if err != nil {
				return nil, fmt.Errorf("--%s: %w", name, err)
			}
		case c.IsSet(name):
			found[name] = value
		}
	}
	return found, found.readStdin(c, fromStdin...)
}

// flagsGiven returns, with their dashes, those of the flags that are on the command line and not false.
func flagsGiven(c *cli.Context, names ...string) (given []string) {
	for _, name := range names {
		if c.IsSet(name) && c.Value(name) != false {
			given = append(given, "--"+name)
		}
	}
	return given
}

func readSecretFile(c *cli.Context, name, path string) (string, error) {
	found := secrets{}
	err := interruptible(c.Context, func() error {
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }()
		return found.readLines(c, f, name)
	})
	// The path is left out: it may be a secret that was put after the wrong flag.
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		return "", fmt.Errorf("cannot read the file: %w", named.Err)
	} else if err != nil {
		return "", fmt.Errorf("the file: %w", err)
	}
	return found[name], nil
}

// readStdin asks for each secret on a terminal, and otherwise takes a line for each.
func (s secrets) readStdin(c *cli.Context, names ...string) (err error) {
	if len(names) == 0 {
		return nil
	}
	if !onTerminal() {
		if err := interruptible(c.Context, func() error { return s.readLines(c, os.Stdin, names...) }); err != nil {
			return fmt.Errorf("standard input: %w", err)
		}
		return nil
	}
	for _, name := range names {
		s[name], err = askSecret(c, name)
		if err != nil {
			return err
		}
	}
	return nil
}

// readLines takes a line for each name. It drops line ends and spare blank lines, but keeps spaces.
func (s secrets) readLines(c *cli.Context, r io.Reader, names ...string) error {
	decoded := textfile.NewReader(r)
	text, err := io.ReadAll(io.LimitReader(decoded, maxSecretText+1))
	if err != nil {
		return err
	}
	if len(text) > maxSecretText {
		return fmt.Errorf("is larger than the limit of %d bytes", maxSecretText)
	}
	plain := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(bytes.TrimRight(text, "\r\n")))
	lines := strings.Split(plain, "\n")
	if len(lines) > len(names) {
		lines = slices.DeleteFunc(lines, func(line string) bool { return strings.TrimSpace(line) == "" })
	}
	switch {
	case plain == "":
		return errors.New("is empty")
	case len(lines) != len(names):
		return fmt.Errorf("has %s, but must have just one for %s",
			counted(len(lines), "line"), strings.Join(names, ", then one for "))
	}
	for i, name := range names {
		s[name] = lines[i]
	}
	password := s["password"]
	if names[0] == "password" && decoded.Encoding() == textfile.Windows1252 {
		command.PrintWarnings(c, "the password is not UTF-8, and was read as Windows-1252")
	} else if names[0] == "password" && password != strings.TrimSpace(password) {
		command.PrintWarnings(c, "the password begins or ends with white space, which is kept")
	}
	return nil
}
