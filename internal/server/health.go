package server

import (
	"context"
	"fmt"
	"net/http"
	"time"
)

const (
	pingInterval = time.Second
	pingTimeout  = time.Second
)

func (srv *Server) ping(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	return srv.batcher.Ping(ctx)
}

// watchDatabase logs when the database goes and comes back, and restarts a private one that died.
func (srv *Server) watchDatabase() {
	var down bool
	for {
		select {
		case <-srv.background.Done():
			return
		case <-time.After(pingInterval):
		}
		err := srv.ping(srv.background)
		srv.monitor.OnPing(err)
		srv.steerLIRs(err)
		switch {
		case srv.background.Err() != nil:
			return
		case err != nil && !down:
			srv.log.Error("the database does not answer; requests are refused until it does", "error", err)
		case err == nil && down:
			srv.log.Info("the database answers again")
		}
		down = err != nil
		if down && srv.private != nil {
			if err := srv.private.Revive(srv.background); err != nil && srv.background.Err() == nil {
				srv.log.Error("cannot restart the private PostgreSQL", "error", err)
			}
		}
	}
}

func (srv *Server) warnOfLosableCommits(ctx context.Context) {
	risks, err := srv.Store.DurabilityRisks(ctx)
	if err != nil {
		srv.log.Warn("cannot read the database's settings for durability", "error", err)
	}
	for _, risk := range risks {
		srv.log.Warn("the database could lose an acknowledged commit: " + risk)
	}
}

func serveHealth(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }

// serveReadiness checks only the database. Diameter starts before HTTP and stops after it, so it is
// running whenever this is called.
func (srv *Server) serveReadiness(w http.ResponseWriter, r *http.Request) {
	if srv.ping(r.Context()) != nil {
		http.Error(w, "the database does not answer", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}
