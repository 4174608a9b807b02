package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/quintet-hss/quintet/diameter"
	"github.com/quintet-hss/quintet/diameter/locator"
	"github.com/quintet-hss/quintet/internal/monitor"
	"github.com/quintet-hss/quintet/internal/settings"
	"github.com/quintet-hss/quintet/store"
)

// Locator is a running Subscription Locator.
type Locator struct {
	*frontEnd
	shards []locator.Shard
}

// StartLocator returns once the locator serves, whether or not its shards are up. version is the program's.
func StartLocator(ctx context.Context, s *settings.Settings, log *slog.Logger, version string) (*Locator, error) {
	endpoint, err := NewEndpoint(s, log)
	if err != nil {
		return nil, err
	}
	if err := checkShards(s.Shards); err != nil {
		return nil, s.Invalid("shard", err)
	}
	l := &Locator{frontEnd: newFrontEnd(ctx, s, log)}
	if err := l.start(endpoint, version); err != nil {
		return nil, errors.Join(err, l.Shutdown())
	}
	return l, nil
}

func checkShards(shards []settings.Shard) error {
	if len(shards) == 0 {
		return errors.New("the locator needs shards; give each as aaa://HOST:PORT=postgres://HOST/DATABASE")
	}
	owner := map[diameter.Address]int{}
	for i, shard := range shards {
		for _, uri := range shard.URIs {
			address, err := diameter.ParseAddress(uri)
			hasScheme := strings.HasPrefix(uri, "aaa://") || strings.HasPrefix(uri, "aaas://")
			if err != nil || address.Host == "" || !hasScheme {
				return fmt.Errorf(
					"shard %d: %q is not a Diameter URI; write it as aaa://hss1.example.org:3868;transport=tcp",
					i+1, uri)
			}
			other, taken := owner[address]
			if taken && other != i {
				return fmt.Errorf("shards %d and %d both have %s; a node serves one database, so name it once",
					other+1, i+1, uri)
			}
			owner[address] = i
		}
	}
	return nil
}

func (l *Locator) start(endpoint *Endpoint, version string) (err error) {
	s := l.settings
	for _, given := range s.Shards {
		shard := locator.Shard{URIs: given.URIs}
		if shard.Index, err = store.OpenIndex(given.DatabaseURL, s.RequestTimeout); err != nil {
			invalid := fmt.Errorf("the database URL of %s is not valid; check its parameters", shard.URIs[0])
			return s.Invalid("shard", invalid)
		}
		l.shards = append(l.shards, shard)
		l.tasks.Go(func() { l.watch(shard) })
	}
	served := applications(s)
	observer := monitor.NewLocator(l.log, termsOf(served))
	byID := handlers{}
	for _, a := range served {
		finder := &locator.Locator{
			Application: a.commands,
			Shards:      l.shards,
			Policy:      Policy(s),
			Timeout:     s.RequestTimeout,
			Observe:     observer.Observe,
		}
		byID[a.protocol.ID] = finder.Handle
	}
	endpoint.Config.Handler = byID.handle
	endpoint.Config.OnRefusal = observeRefusals(served, observer.Observe)
	endpoint.Config.OnPeersChanged = observer.PeersChanged
	if l.node, err = diameter.NewNode(endpoint.Config); err != nil {
		return err
	}
	if l.Diameter, err = endpoint.Open(l.node); err != nil {
		return err
	}
	observer.Watch(version, l.node, l.shards)
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", serveHealth)
	mux.HandleFunc("GET /readyz", l.serveReadiness)
	mux.Handle("GET /metrics", observer.Handler())
	return l.startHTTP(mux)
}

// watch logs when a shard goes and comes back.
func (l *Locator) watch(shard locator.Shard) {
	ctx := l.background
	log := l.log.With("shard", shard.URIs[0])
	var down bool
	for {
		err := shard.Index.Ping(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && !down:
			log.Error(
				"cannot read the shard's database; requests for identities that no other shard has are refused until it answers",
				"error", err)
		case err == nil && down:
			log.Info("the shard's database answers again")
		}
		down = err != nil
		select {
		case <-ctx.Done():
		case <-time.After(pingInterval):
		}
	}
}

// serveReadiness reports ready if at least one shard is up. If it needed all, one failed shard would take
// every locator out of service, and the other shards with them.
func (l *Locator) serveReadiness(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	if slices.ContainsFunc(l.shards, func(shard locator.Shard) bool { return shard.Index.Up() }) {
		fmt.Fprintln(w, "ready")
	} else {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	for _, shard := range l.shards {
		if !shard.Index.Up() {
			fmt.Fprintf(w, "the database of %s does not answer\n", shard.URIs[0])
		}
	}
}

// Shutdown finishes the requests in flight and takes leave of the peers.
func (l *Locator) Shutdown() error {
	l.shutdown()
	for _, shard := range l.shards {
		shard.Index.Close()
	}
	return nil
}
