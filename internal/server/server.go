// Package server puts a node together from the settings: database, Diameter, notifier and HTTP.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/cx"
	"github.com/quintet-hss/quintet/internal/monitor"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// shutdownTime bounds the wait for requests in flight and for the peers' DPAs.
const shutdownTime = 10 * time.Second

// Server is a running node.
type Server struct {
	*Database
	// Diameter and HTTP say where it listens. HTTP is a URL without a path.
	Diameter []diameter.Address
	HTTP     string

	settings *settings.Settings
	log      *slog.Logger
	monitor  *monitor.Monitor
	batcher  *store.Batcher
	node     *diameter.Node
	web      *http.Server

	// background runs until stop is called.
	background context.Context
	stop       context.CancelFunc
	tasks      sync.WaitGroup
}

// Start returns once the node serves. ctx bounds only that. version is the program's.
func Start(ctx context.Context, s *settings.Settings, log *slog.Logger, version string) (*Server, error) {
	endpoint, err := NewEndpoint(s, log)
	if err != nil {
		return nil, err
	}
	srv := &Server{settings: s, log: log}
	srv.background, srv.stop = context.WithCancel(context.WithoutCancel(ctx))
	if srv.Database, err = OpenDatabase(ctx, s, !s.NoMigrate); err != nil {
		return nil, err
	}
	srv.warnOfLosableCommits(ctx)
	srv.monitor = monitor.New(srv.Store, log)
	if err = srv.startDiameter(endpoint); err == nil {
		err = srv.startHTTP(srv.routes())
	}
	if err != nil {
		return nil, errors.Join(err, srv.Shutdown())
	}
	srv.monitor.Start(srv.background, &srv.tasks, monitor.Node{Report: srv.report(version), Diameter: srv.node, Batcher: srv.batcher})
	srv.tasks.Go(srv.watchDatabase)
	srv.tasks.Go(srv.tidy)
	return srv, nil
}

func (srv *Server) startDiameter(endpoint *Endpoint) (err error) {
	s, policy := srv.settings, Policy(srv.settings)
	srv.batcher, err = srv.Store.NewBatcher(store.BatcherOptions{Timeout: s.RequestTimeout, OnLoad: srv.monitor.OnLoad, OnCommit: srv.monitor.OnCommit})
	if err != nil {
		return err
	}
	observe := cx.Observer(srv.monitor.Observe)
	notifier := cx.NewNotifier(srv.Store, srv.batcher, cx.NotifierOptions{
		Policy: policy, Timeout: s.PushTimeout, Rate: s.PushRate, Observe: observe, Log: srv.log,
	})
	endpoint.Config.Handler = (&cx.Server{Batcher: srv.batcher, Policy: policy, Observe: observe}).Handle
	endpoint.Config.OnRefusal = observe.Refusal
	endpoint.Config.OnPeersChanged = func() {
		notifier.Wake()
		srv.monitor.PeersChanged()
	}
	if srv.node, err = diameter.NewNode(endpoint.Config); err != nil {
		return err
	}
	srv.tasks.Go(func() { notifier.Run(srv.background, srv.node) })
	srv.Diameter, err = endpoint.Open(srv.node)
	return err
}

func (srv *Server) report(version string) telemetry.NodeReport {
	machine, _ := os.Hostname()
	report := telemetry.NodeReport{OriginHost: srv.settings.OriginHost, Version: version, Diameter: []string{}, HTTP: srv.HTTP, StartedAt: time.Now().UTC()}
	for _, address := range srv.Diameter {
		report.Diameter = append(report.Diameter, address.String())
	}
	_, address, _ := strings.Cut(append(report.Diameter, srv.HTTP)[0], "://")
	report.Name = machine + "/" + address
	return report
}

// Shutdown finishes the requests in flight, takes leave of the peers and stops what Start started.
func (srv *Server) Shutdown() error {
	ctx, cancel := context.WithTimeout(context.Background(), shutdownTime)
	defer cancel()
	// HTTP goes first: a password change that is in flight still gets its push.
	if srv.web != nil && srv.web.Shutdown(ctx) != nil {
		_ = srv.web.Close()
	}
	if srv.node != nil {
		ctx, cancel := context.WithTimeout(context.Background(), shutdownTime)
		defer cancel()
		if err := srv.node.Shutdown(ctx); err != nil {
			srv.log.Warn("closed Diameter connections that did not finish in time")
		}
	}
	srv.stop()
	srv.tasks.Wait()
	if srv.batcher != nil {
		srv.batcher.Close()
	}
	return srv.Close()
}
