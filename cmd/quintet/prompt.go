package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"
)

// onTerminal reports whether someone is there to answer a prompt.
func onTerminal() bool { return term.IsTerminal(int(os.Stdin.Fd())) }

// interruptible stops waiting for read when a signal comes. A read from a terminal or a pipe cannot be
// cancelled, so its goroutine lasts until the process ends.
func interruptible(ctx context.Context, read func() error) error {
	done := make(chan error, 1)
	go func() { done <- read() }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// ask prompts on the terminal for a line, which is not echoed if hidden.
func ask(c *cli.Context, prompt string, hidden bool) (string, error) {
	fd := int(os.Stdin.Fd())
	before, err := term.MakeRaw(fd) // before the prompt shows, so that no quick answer is echoed
	if err != nil {
		return "", err
	}
	defer func() { _ = term.Restore(fd, before) }()
	terminal := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{byteByByte{os.Stdin}, c.App.ErrWriter}, prompt)
	var answer string
	err = interruptible(c.Context, func() (err error) {
		if hidden {
			answer, err = terminal.ReadPassword(prompt)
		} else {
			answer, err = terminal.ReadLine()
		}
		return err
	})
	if err != nil {
		fmt.Fprint(c.App.ErrWriter, "\r\n")
		if errors.Is(err, io.EOF) { // Ctrl-C or Ctrl-D
			err = errors.New("no answer was given, and nothing was changed")
		}
		return "", err
	}
	return answer, nil
}

// byteByByte reads one byte at a time. A larger read could take several pasted lines, and those
// after the first would be lost to the next prompt.
type byteByByte struct{ io.Reader }

func (r byteByByte) Read(p []byte) (int, error) { return r.Reader.Read(p[:min(len(p), 1)]) }

// askSecret asks twice, since a typing error in hidden text would lock the user out.
func askSecret(c *cli.Context, name string) (string, error) {
	label := strings.NewReplacer("PASSWORD", "Password", "OPC", "OPc").Replace(strings.ToUpper(name))
	first, err := ask(c, label+": ", true)
	if err != nil {
		return "", err
	}
	second, err := ask(c, label+" again: ", true)
	if err == nil && first != second {
		err = errors.New("the two entries differ, and nothing was changed")
	}
	return first, err
}
