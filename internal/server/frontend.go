package server

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/internal/settings"
)

// shutdownTime bounds the wait for requests in flight and for the peers' DPAs.
const shutdownTime = 10 * time.Second

// frontEnd is what an HSS and a locator have in common: the Diameter node, the HTTP server and the
// jobs that run in the background.
type frontEnd struct {
	// Diameter and HTTP say where it listens. HTTP is a URL without a path.
	Diameter []diameter.Address
	HTTP     string

	settings *settings.Settings // as they were at the start
	log      *slog.Logger
	node     *diameter.Node
	web      *http.Server

	// background is the context of the tasks. It lasts until stop is called.
	background context.Context
	stop       context.CancelFunc
	tasks      sync.WaitGroup
}

func newFrontEnd(ctx context.Context, s *settings.Settings, log *slog.Logger) *frontEnd {
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	return &frontEnd{settings: s, log: log, background: background, stop: stop}
}

// shutdown finishes the requests in flight, takes leave of the peers and waits for the tasks to end.
func (f *frontEnd) shutdown() {
	// HTTP stops first, so that a password change that is in flight still gets its push.
	f.stopHTTP()
	f.stopDiameter()
	f.stop()
	f.tasks.Wait()
}

func (f *frontEnd) stopHTTP() {
	if f.web == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), shutdownTime)
	defer cancel()
	if err := f.web.Shutdown(ctx); err != nil {
		_ = f.web.Close()
	}
}

func (f *frontEnd) stopDiameter() {
	if f.node == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), shutdownTime)
	defer cancel()
	if err := f.node.Shutdown(ctx); err != nil {
		f.log.Warn("closed Diameter connections that did not finish in time")
	}
}
