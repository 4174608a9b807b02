package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/quintet-hss/quintet/store"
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

// watchDatabase checks the database each second, for /readyz and the metrics. It also restarts a private
// database that died.
func (srv *Server) watchDatabase() {
	for {
		select {
		case <-srv.background.Done():
			return
		case <-time.After(pingInterval):
		}
		err := srv.ping(srv.background)
		if srv.background.Err() != nil {
			return
		}
		srv.monitor.OnPing(err)
		srv.steerLIRs(err)
		srv.setReadiness(err)
		if err != nil && srv.private != nil {
			if err := srv.private.Revive(srv.background); err != nil && srv.background.Err() == nil {
				srv.log.Error("cannot restart the private PostgreSQL", "error", err)
			}
		}
	}
}

// setReadiness records the result of a ping, and logs it if it differs from the one before.
func (srv *Server) setReadiness(err error) {
	if err == nil {
		before := srv.unready.Swap(nil)
		if before != nil {
			srv.log.Info("the database answers again")
		}
		return
	}
	// /readyz needs no token, so the cause must not quote the error, which may hold addresses.
	cause := "the database does not answer"
	consequence := "requests are refused until it does"
	switch {
	case errors.Is(err, store.ErrNewerSchema):
		cause = err.Error() // This error holds only the two versions.
		consequence = "this node writes nothing more"
	case errors.Is(err, store.ErrReadOnly):
		cause = "the database is read-only"
		consequence = "requests that write are refused"
	case store.IsOutOfConnections(err):
		cause = "the database has no connection to spare"
		consequence = "requests are refused until it has, so raise max_connections"
	}
	before := srv.unready.Swap(&cause)
	if before == nil || *before != cause {
		srv.log.Error(cause+"; "+consequence, "error", err)
	}
}

func serveHealth(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }

// serveReadiness gives the result of the last check of the database. Anyone may call it, so it must use no
// connection. Diameter starts before HTTP and stops after it, so it is running whenever this is called.
func (srv *Server) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	cause := srv.unready.Load()
	if cause != nil {
		http.Error(w, *cause, http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}
