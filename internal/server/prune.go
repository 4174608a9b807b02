package server

import (
	"context"
	"errors"
	"time"

	"github.com/quintet-hss/quintet/store/auth"
)

const pruneInterval = 10 * time.Minute

// prune deletes audit records and counts of password guesses that have had their time.
func (srv *Server) prune() {
	for {
		ctx, cancel := context.WithTimeout(srv.background, pruneInterval)
		err := errors.Join(srv.Store.PruneAudit(ctx, srv.settings.AuditRetention), auth.PruneGuesses(ctx, srv.Store))
		if cancel(); err != nil && srv.background.Err() == nil {
			srv.log.Warn("cannot delete old records; trying again later", "error", err)
		}
		select {
		case <-srv.background.Done():
			return
		case <-time.After(pruneInterval):
		}
	}
}
