package command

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

// The exit statuses.
const (
	ExitDone   = 0
	ExitFailed = 1
	ExitUsage  = 2
)

// usageError is a fault in the command line, as opposed to a refusal or a failure.
type usageError struct{ error }

// Usagef returns an error that makes the exit status 2.
func Usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Report prints err, if there is one, as one line, and returns the exit status.
func Report(w io.Writer, err error) int {
	if err == nil {
		return ExitDone
	}
	write, ok := errors.AsType[*os.PathError](err)
	if ok && write.Path == os.Stdout.Name() && errors.Is(write, syscall.EPIPE) {
		return ExitFailed // a reader such as head closed the pipe on purpose, so no message is needed
	}
	_, _ = fmt.Fprintln(w, "quintet:", OneLine(err.Error()))
	var setting *settings.Error
	if errors.As(err, new(usageError)) || (errors.As(err, &setting) && setting.OnCommandLine()) {
		return ExitUsage
	}
	return ExitFailed
}

// interrupted rewords "context canceled" in the error of a command that a signal stopped.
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
	name := m[1]
	reason := m[2]
	switch FindFlag(command, name).(type) {
	case *cli.BoolFlag:
		reason = "give true or false, or no value"
	case *cli.DurationFlag:
		reason = "give a time with its unit, such as 500ms or 10s"
	case *cli.IntFlag, *cli.Int64Flag, *cli.UintFlag, *cli.Uint64Flag:
		reason = "give a whole number within its range"
	case *cli.Float64Flag:
		reason = "give a number"
	}
	return Usagef("--%s: cannot use that value; %s", name, reason)
}
