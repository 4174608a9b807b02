package pgtest

import (
	"context"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"
)

// The postmaster forks for each connection, so some of these freezes meet a fork.
func TestFreezeMissesNoBackend(t *testing.T) {
	t.Parallel()
	s := Dedicated(t)
	ctx, cancel := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	defer clients.Wait()
	defer cancel()
	for range 4 {
		clients.Go(func() {
			for ctx.Err() == nil {
				if conn, err := pgx.Connect(ctx, s.URL()); err == nil {
					_ = conn.Close(ctx)
				}
			}
		})
	}
	for range 25 {
		thaw := Freeze(t, s.PID())
		for _, pid := range append(children(s.PID()), s.PID()) {
			if runs(pid) {
				t.Errorf("process %d runs", pid)
			}
		}
		thaw()
	}
}
