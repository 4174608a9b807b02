package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/quintet-hss/quintet/internal/settings"
)

const (
	exitDone   = 0
	exitFailed = 1
	exitUsage  = 2
)

// usageError is a fault in the command line, as opposed to a refusal or a failure.
type usageError struct{ error }

// usagef returns an error that makes the exit status 2.
func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// report prints err, if there is one, as one line, and returns the exit status.
func report(w io.Writer, err error) int {
	if err == nil {
		return exitDone
	}
	if write := new(os.PathError); errors.As(err, &write) && write.Path == os.Stdout.Name() && errors.Is(write, syscall.EPIPE) {
		return exitFailed // the reader has all it wanted
	}
	_, _ = fmt.Fprintln(w, "quintet:", oneLine(err.Error()))
	var setting *settings.Error
	if errors.As(err, new(usageError)) || (errors.As(err, &setting) && setting.OnCommandLine()) {
		return exitUsage
	}
	return exitFailed
}

// interrupted words the error of a command that a signal cut short.
func interrupted(ctx context.Context, err error) error {
	if errors.Is(err, context.Canceled) || errors.Is(err, context.Cause(ctx)) {
		return errors.New(strings.ReplaceAll(err.Error(), context.Canceled.Error(), "interrupted"))
	}
	return err
}

var badValue = regexp.MustCompile(`^invalid (?:boolean )?value ".*" for (?:flag )?-([\w-]+): (.*)`)

// badFlagValue rewords the flag package's complaint, which repeats the value and names no remedy.
func badFlagValue(command *cli.Command, err error) error {
	m := badValue.FindStringSubmatch(err.Error())
	if m == nil {
		return usageError{err}
	}
	name, reason := m[1], m[2]
	switch findFlag(command, name).(type) {
	case *cli.BoolFlag:
		reason = "give true or false, or no value"
	case *cli.DurationFlag:
		reason = "give a time with its unit, such as 500ms or 10s"
	case *cli.IntFlag, *cli.Int64Flag, *cli.UintFlag, *cli.Uint64Flag:
		reason = "give a whole number within its range"
	case *cli.Float64Flag:
		reason = "give a number"
	}
	return usagef("--%s: cannot use that value; %s", name, reason)
}
