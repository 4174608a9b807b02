package server

import (
	"context"
	"errors"
	"time"

	"github.com/quintet-hss/quintet/store/auth"
)

const pruneInterval = 10 * time.Minute

// prune deletes audit records and counts of password guesses that are too old to keep.
func (srv *Server) prune() {
	for {
		ctx, cancel := context.WithTimeout(srv.background, pruneInterval)
		auditErr := srv.Store.PruneAudit(ctx, srv.settings.AuditRetention)
		err := errors.Join(auditErr, auth.PruneGuesses(ctx, srv.Store))
		cancel()
		if err != nil && srv.background.Err() == nil {
			srv.log.Warn("cannot delete old records; trying again later", "error", err)
		}
		select {
		case <-srv.background.Done():
			return
		case <-time.After(pruneInterval):
		}
	}
}
