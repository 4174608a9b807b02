package server

import (
	"context"
	"errors"
	"fmt"

	"github.com/quintet-hss/quintet/provisioning"
)

// nodeActor is the actor in the audit log when a node makes a change unasked.
const nodeActor provisioning.Actor = "node"

// advanceRestoredSQNs does the work of `quintet sqn advance` if that is due. A node that served a restored
// database as it is would hand out SQNs a second time. Nodes that start together may each advance the
// SQNs, which does no harm.
func (srv *Server) advanceRestoredSQNs(ctx context.Context) error {
	due, err := srv.Store.SQNAdvanceDue(ctx)
	if err != nil || !due {
		return err
	}
	srv.log.Warn("the database was restored from a backup, and `quintet sqn advance` is due; "+
		"this node runs it before it serves", "vectors", provisioning.DefaultAdvance)
	done, err := srv.Provisioning.AdvanceSQNs(ctx, nodeActor, Policy(srv.settings), provisioning.DefaultAdvance)
	if skipped, ok := errors.AsType[provisioning.SkippedError](err); ok {
		srv.log.Warn("the SQNs of damaged subscriptions were not advanced", "error", skipped)
	} else if err != nil {
		return fmt.Errorf("cannot advance the SQNs of the restored database: %w; run `quintet sqn advance`", err)
	}
	srv.log.Info("advanced the SQNs", "subscriptions", done.Subscriptions, "deleted_sims", done.RetiredCards)
	return nil
}
