package server

import (
	"context"
	"time"

	"github.com/quintet-hss/quintet/internal/failure"
)

const (
	numberingInterval = time.Second
	numberingTimeout  = 10 * time.Second
)

// numberEvents moves new events into the feed. Readers do that too, but only events in the feed are pruned, and
// there may be no reader.
func (srv *Server) numberEvents() {
	failures := failure.NewLog(srv.log)
	for {
		select {
		case <-srv.background.Done():
			return
		case <-time.After(numberingInterval):
		}
		more := true
		step := func(ctx context.Context) (err error) {
			more, err = srv.backgroundStore.NumberEvents(ctx)
			return err
		}
		for more {
			if !failures.Try(srv.background, "number events", numberingTimeout, step) {
				break
			}
		}
	}
}
