package failure

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestEachKindOfFailureIsLoggedOnceAMinute(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var output strings.Builder
		log := NewLog(slog.New(slog.NewTextHandler(&output, nil)))
		fails := func(context.Context) error { return errors.New("refused") }
		panics := func(context.Context) error { panic("a bug") }
		hangs := func(ctx context.Context) error {
			<-ctx.Done()
			return ctx.Err()
		}
		stopped, stop := context.WithCancel(t.Context())
		stop()

		// The rounds take 1 s each, so they span the start of a second minute.
		for range 90 {
			log.Try(t.Context(), "prune", time.Second, fails)
			log.Try(t.Context(), "prune", time.Second, panics)
			log.Try(t.Context(), "beat", time.Second, hangs)
			log.Try(stopped, "stop", time.Second, hangs)
		}
		for text, want := range map[string]int{
			`WARN msg="cannot prune" error=refused`:                                    2,
			`ERROR msg="cannot prune" error="a fault in Quintet (panic): a bug" stack`: 2,
			`WARN msg="cannot beat" error="it took longer than 1s`:                     2,
			`cannot stop`: 0,
		} {
			got := strings.Count(output.String(), text)
			if got != want {
				t.Errorf("%d lines with %s, want %d", got, text, want)
			}
		}
	})
}
