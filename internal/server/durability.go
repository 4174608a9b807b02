package server

import (
	"context"
	"slices"
	"time"
)

// durabilityInterval is how often the database's settings are read again. A reload or a failover can
// change them at any time.
const durabilityInterval = 5 * time.Second

// warnOfLosableCommits logs the risks that are not among the known ones, and those of the known ones that
// have ended. It returns the present risks, or the known ones if the database does not answer.
func (srv *Server) warnOfLosableCommits(ctx context.Context, known []string) ([]string, error) {
	ctx, cancel := context.WithTimeout(ctx, durabilityInterval)
	defer cancel()
	risks, err := srv.backgroundStore.DurabilityRisks(ctx)
	if err != nil {
		return known, err
	}
	for _, risk := range risks {
		if !slices.Contains(known, risk) {
			srv.log.Warn("the database could lose an acknowledged commit: " + risk)
		}
	}
	for _, risk := range known {
		if !slices.Contains(risks, risk) {
			srv.log.Info("a risk to the database's commits has ended", "risk", risk)
		}
	}
	return risks, nil
}

// watchDurability logs each change in the risks to commits. known are those that were logged at the start.
func (srv *Server) watchDurability(known []string) {
	for {
		select {
		case <-srv.background.Done():
			return
		case <-time.After(durabilityInterval):
		}
		// The error is dropped because watchDatabase logs an outage.
		known, _ = srv.warnOfLosableCommits(srv.background, known)
	}
}
