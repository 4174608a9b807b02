// Package failure catches panics, and logs the failures of work that nobody waits for.
package failure

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// Panic is a panic that was turned into an error.
type Panic struct {
	Value any
	Stack string
}

func (p *Panic) Error() string { return fmt.Sprintf("a fault in Quintet (panic): %v", p.Value) }

// Catch calls f and returns its error. If f panics, Catch returns a *Panic, so that a bug fails one piece of
// work and not the node.
func Catch(f func() error) (err error) {
	defer func() {
		value := recover()
		if value != nil {
			err = &Panic{Value: value, Stack: string(debug.Stack())}
		}
	}()
	return f()
}

// IsPanic reports whether err comes from a panic.
func IsPanic(err error) bool { return errors.As(err, new(*Panic)) }

// Log writes failures to a logger. Work that fails is usually tried again at once, so each kind of work gets
// at most one warning and one panic a minute. Its methods are safe for concurrent use.
type Log struct {
	logger *slog.Logger

	mu        sync.Mutex
	throttles map[kind]*rate.Sometimes
}

type kind struct {
	what  string
	panic bool
}

// NewLog returns a log that writes to logger, or nowhere if logger is nil.
func NewLog(logger *slog.Logger) *Log {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	return &Log{logger: logger, throttles: map[kind]*rate.Sometimes{}}
}

// Report logs "cannot " + what, with err. what must be one of a fixed set of texts.
func (l *Log) Report(what string, err error) {
	panicked, isPanic := errors.AsType[*Panic](err)
	l.throttle(kind{what, isPanic}).Do(func() {
		if isPanic {
			l.logger.Error("cannot "+what, "error", err, "stack", panicked.Stack)
		} else {
			l.logger.Warn("cannot "+what, "error", err)
		}
	})
}

func (l *Log) throttle(k kind) *rate.Sometimes {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.throttles[k] == nil {
		l.throttles[k] = &rate.Sometimes{Interval: time.Minute}
	}
	return l.throttles[k]
}

// Try gives work at most limit to run, and reports whether it succeeded. It logs an error or a panic, unless
// ctx has ended, as it does when the node stops.
func (l *Log) Try(ctx context.Context, what string, limit time.Duration, work func(context.Context) error) bool {
	limited, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	err := Catch(func() error { return work(limited) })
	if err == nil {
		return true
	}
	if limited.Err() != nil {
		err = fmt.Errorf("it took longer than %v: %w", limit, err)
	}
	if ctx.Err() == nil || IsPanic(err) {
		l.Report(what, err)
	}
	return false
}
