package server

import (
	"errors"

	"github.com/quintet-hss/quintet/store"
)

// standbyService is the node's use of the standbys in the database URL.
type standbyService struct {
	hosts *store.Standbys
	// announced is whether the log has said, in this outage, that a standby answers. Only the goroutine
	// that pings the database uses it.
	announced bool
}

func (srv *Server) startStandbys() (err error) {
	srv.standbys.hosts, err = srv.Store.NewStandbys(store.StandbyOptions{
		Timeout:  srv.settings.RequestTimeout,
		OnAnswer: srv.monitor.OnStandbyAnswer,
	})
	return err
}

// steerLIRs takes the result of a ping of the primary. After a failure it sends LIRs to a standby, and after
// a success to the primary again.
func (srv *Server) steerLIRs(pingErr error) {
	if srv.background.Err() != nil {
		return // The ping was cancelled because the node stops.
	}
	// A primary that only refuses this node's writes still serves LIRs.
	refusesWrites := errors.Is(pingErr, store.ErrReadOnly) || errors.Is(pingErr, store.ErrNewerSchema)
	away := pingErr != nil && !refusesWrites
	host := srv.standbys.hosts.SetPrimaryAway(away)
	switch {
	case host != "" && !srv.standbys.announced:
		srv.log.Warn("LIRs are answered from a standby until the primary answers", "host", host)
		srv.standbys.announced = true
	case !away && srv.standbys.announced:
		srv.log.Info("LIRs are answered from the primary again")
		srv.standbys.announced = false
	}
}
