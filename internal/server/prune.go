package server

import (
	"context"
	"time"

	"github.com/quintet-hss/quintet/internal/failure"
	"github.com/quintet-hss/quintet/store/auth"
)

const pruneInterval = 10 * time.Minute

// prune deletes audit records, events and counts of password guesses that are too old to keep.
func (srv *Server) prune() {
	failures := failure.NewLog(srv.log)
	for {
		failures.Try(srv.background, "prune the audit log", pruneInterval, func(ctx context.Context) error {
			return srv.backgroundStore.PruneAudit(ctx, srv.settings.AuditRetention)
		})
		failures.Try(srv.background, "prune events", pruneInterval, func(ctx context.Context) error {
			return srv.backgroundStore.PruneEvents(ctx, srv.settings.EventRetention)
		})
		failures.Try(srv.background, "prune password guesses", pruneInterval, func(ctx context.Context) error {
			return auth.PruneGuesses(ctx, srv.backgroundStore)
		})
		failures.Try(srv.background, "prune receipts", pruneInterval, srv.backgroundStore.PruneReceipts)
		failures.Try(srv.background, "prune uploads", pruneInterval, srv.backgroundStore.PruneUploads)
		failures.Try(srv.background, "prune watches", pruneInterval, srv.backgroundStore.PruneWatches)
		select {
		case <-srv.background.Done():
			return
		case <-time.After(pruneInterval):
		}
	}
}
