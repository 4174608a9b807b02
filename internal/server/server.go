// Package server puts a node together from the settings: database, Diameter, notifier and HTTP.
package server

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/exchange"
	"github.com/quintet-hss/quintet/diameter/push"
	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/internal/monitor"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/provisioning/importer"
	"github.com/quintet-hss/quintet/provisioning/upload"
	"github.com/quintet-hss/quintet/store"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// Server is a running node.
type Server struct {
	*Database
	*frontEnd

	monitor   *monitor.Monitor
	exchanges []*exchange.Server // one for each application
	batcher   *store.Batcher
	standbys  standbyService
	// pushStore, backgroundStore and importStore are the database too, each with connections of its own.
	pushStore, backgroundStore, importStore *store.Store
	uploads                                 *upload.Service
	// unready holds why the last check of the database failed, or nil.
	unready atomic.Pointer[string]
}

// Start returns once the node serves. ctx bounds only the start. version is the program's.
func Start(ctx context.Context, s *settings.Settings, log *slog.Logger, version string) (*Server, error) {
	endpoint, err := NewEndpoint(s, log)
	if err != nil {
		return nil, err
	}
	srv := &Server{frontEnd: newFrontEnd(ctx, s, log)}
	onWait := func(message string) { log.Warn(message) }
	srv.Database, err = openDatabase(ctx, s, store.Options{Upgrade: !s.NoMigrate, Log: log, OnWait: onWait})
	if err != nil {
		return nil, err
	}
	if err := srv.openPools(ctx); err != nil {
		return nil, errors.Join(err, srv.Shutdown())
	}
	risks, err := srv.warnOfLosableCommits(ctx, nil)
	if err != nil {
		log.Warn("cannot read the database's settings for durability", "error", err)
	}
	if err := srv.advanceRestoredSQNs(ctx); err != nil {
		return nil, errors.Join(err, srv.Shutdown())
	}
	srv.monitor = monitor.New(srv.backgroundStore, log, termsOf(applications(s)))
	srv.uploads = upload.New(srv.Store, importer.Job{
		Store:               srv.importStore,
		Builder:             srv.Provisioning.Builder,
		WarnOfSeparationBit: !s.ClearsSeparationBit(),
	})
	err = srv.startDiameter(endpoint)
	if err == nil {
		err = srv.startHTTP(srv.routes())
	}
	if err != nil {
		return nil, errors.Join(err, srv.Shutdown())
	}
	srv.monitor.Start(srv.background, &srv.tasks, monitor.Node{
		Report:   srv.report(version),
		Diameter: srv.node,
	})
	srv.tasks.Go(srv.watchDatabase)
	srv.tasks.Go(func() { srv.watchDurability(risks) })
	srv.tasks.Go(srv.prune)
	srv.tasks.Go(func() { srv.uploads.Run(srv.background, log) })
	srv.tasks.Go(srv.numberEvents)
	return srv, nil
}

func (srv *Server) openPools(ctx context.Context) (err error) {
	srv.pushStore, err = srv.Store.ForPushes(ctx)
	if err != nil {
		return err
	}
	srv.importStore, err = srv.Store.ForImports(ctx)
	if err != nil {
		return err
	}
	srv.backgroundStore, err = srv.Store.ForBackground(ctx)
	return err
}

func (srv *Server) startDiameter(endpoint *Endpoint) (err error) {
	s := srv.settings
	policy := Policy(srv.settings)
	if err := srv.startStandbys(); err != nil {
		return err
	}
	srv.batcher, err = srv.Store.NewBatcher(store.BatcherOptions{
		Timeout:  s.RequestTimeout,
		OnLoad:   srv.monitor.OnLoad,
		OnCommit: srv.monitor.OnCommit,
		Standbys: srv.standbys.hosts,
	})
	if err != nil {
		return err
	}
	served := applications(s)
	byID := handlers{}
	var pushers []push.Application
	for _, a := range served {
		answerer := &exchange.Server{
			Application: a.commands,
			Batcher:     srv.batcher,
			Observe:     srv.monitor.Observe,
			Challenges:  ims.NewChallengeCounter(),
		}
		answerer.SetPolicy(policy)
		srv.exchanges = append(srv.exchanges, answerer)
		byID[a.protocol.ID] = answerer.Handle
		pushers = append(pushers, a.commands)
	}
	notifier := push.NewNotifier(push.Options{
		Applications: pushers,
		Store:        srv.pushStore,
		Batcher:      srv.batcher,
		Policy:       policy,
		Timeout:      s.PushTimeout,
		Rate:         s.PushRate,
		Observe:      srv.monitor.Observe,
		Log:          srv.log,
	})
	endpoint.Config.Handler = byID.handle
	endpoint.Config.OnRefusal = observeRefusals(served, srv.monitor.Observe)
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
	report := telemetry.NodeReport{
		OriginHost: srv.settings.OriginHost,
		Version:    version,
		Diameter:   []string{},
		HTTP:       srv.HTTP,
		StartedAt:  time.Now().UTC(),
	}
	for _, address := range srv.Diameter {
		report.Diameter = append(report.Diameter, address.String())
	}
	// Nodes may share an Origin-Host, so a node is named by its machine and the first address it listens on.
	first := srv.HTTP
	if len(report.Diameter) > 0 {
		first = report.Diameter[0]
	}
	_, address, _ := strings.Cut(first, "://")
	report.Name = machine + "/" + address
	return report
}

// Shutdown finishes the requests in flight, takes leave of the peers and stops what Start started.
func (srv *Server) Shutdown() error {
	srv.Provisioning.EndEventWaits()
	srv.shutdown()
	// If the database hangs, closing a pool takes seconds, so the pools are closed together.
	var closing sync.WaitGroup
	if srv.batcher != nil {
		closing.Go(srv.batcher.Close)
	}
	if srv.standbys.hosts != nil {
		closing.Go(srv.standbys.hosts.Close)
	}
	if srv.pushStore != nil {
		closing.Go(srv.pushStore.Close)
	}
	if srv.backgroundStore != nil {
		closing.Go(srv.backgroundStore.Close)
	}
	if srv.importStore != nil {
		closing.Go(srv.importStore.Close)
	}
	closing.Wait()
	return srv.Close()
}
