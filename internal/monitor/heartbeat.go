package monitor

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const (
	// beatPause is the least time between the extra heartbeats that a change of peers causes.
	beatPause     = 250 * time.Millisecond
	pruneInterval = time.Minute

	historyLength = 25_000 // of each kind
	historyAge    = 7 * 24 * time.Hour
)

// heart reports the node, and does the other jobs that are due as often.
type heart struct {
	*Monitor
	node Node

	// counted has, for each command, the totals at the time countedAt.
	counted   map[string]telemetry.RequestCount
	countedAt time.Time
	// minutes has the counts of the current minute, and of earlier ones that are not yet fully stored.
	minutes []telemetry.RequestCount

	// rates are those of the interval that ended at ratedAt, and unrated counts the requests since then.
	rates   map[string]float64
	ratedAt time.Time
	unrated map[string]int64
}

func newHeart(m *Monitor, node Node) *heart {
	return &heart{
		Monitor:   m,
		node:      node,
		counted:   map[string]telemetry.RequestCount{},
		countedAt: time.Now(),
		ratedAt:   time.Now(),
		unrated:   map[string]int64{},
	}
}

func (h *heart) run(ctx, lingering context.Context) {
	prune := time.NewTicker(pruneInterval)
	defer prune.Stop()
	for {
		// All nodes beat together, and on the minute, so that their counts add up.
		next := h.countedAt.Truncate(telemetry.HeartbeatInterval).Add(telemetry.HeartbeatInterval)
		select {
		case <-time.After(min(time.Until(next), telemetry.HeartbeatInterval)):
			h.beat(ctx)
		case <-h.peersChanged:
			h.beat(ctx)
			pause(ctx, beatPause)
		case <-prune.C:
			h.try(ctx, "delete old history", func(ctx context.Context) error {
				nodesErr := h.telemetry.PruneNodes(ctx)
				return errors.Join(nodesErr, h.telemetry.PruneHistory(ctx, historyLength, historyAge))
			})
		case <-ctx.Done():
			h.beat(lingering)
			h.try(lingering, "sign off", func(ctx context.Context) error {
				return h.telemetry.RemoveNode(ctx, h.node.Report.Name)
			})
			return
		}
	}
}

func (h *heart) beat(ctx context.Context) {
	h.tally(time.Now())
	var backlogs *[]telemetry.Backlog
	h.try(ctx, "send a heartbeat", func(ctx context.Context) error {
		if err := h.telemetry.Heartbeat(ctx, h.report(), h.minutes); err != nil {
			return err
		}
		h.forgetBefore(h.countedAt.Truncate(time.Minute))
		found, err := h.telemetry.Backlogs(ctx)
		if err == nil {
			backlogs = &found
		}
		return err
	})
	h.backlogs.Store(backlogs)
}

// tally adds the requests since the last beat to the minute of that beat.
func (h *heart) tally(now time.Time) {
	minute := h.countedAt.Truncate(time.Minute)
	for _, a := range h.applications {
		for c, command := range a.requests.commands {
			h.tallyCommand(minute, telemetry.CommandLabel(a.Name, command), a.requests.total(c))
		}
	}
	h.countedAt = now
	h.forgetBefore(now.Add(-telemetry.NodeMemory))
	h.rate(now)
}

// rate works out the rates once in each interval. The time up to an extra beat may be too short to tell a rate.
func (h *heart) rate(now time.Time) {
	if now.Truncate(telemetry.HeartbeatInterval).Equal(h.ratedAt.Truncate(telemetry.HeartbeatInterval)) {
		return
	}
	h.rates = map[string]float64{}
	for command, requests := range h.unrated {
		h.rates[command] = float64(requests) / now.Sub(h.ratedAt).Seconds()
	}
	clear(h.unrated)
	h.ratedAt = now
}

func (h *heart) tallyCommand(minute time.Time, command string, total telemetry.RequestCount) {
	before := h.counted[command]
	if total == before {
		return
	}
	i := slices.IndexFunc(h.minutes, func(m telemetry.RequestCount) bool {
		return m.Minute.Equal(minute) && m.Command == command
	})
	if i < 0 {
		i = len(h.minutes)
		h.minutes = append(h.minutes, telemetry.RequestCount{Minute: minute, Command: command})
	}
	h.minutes[i].Requests += total.Requests - before.Requests
	h.minutes[i].Refused += total.Refused - before.Refused
	h.unrated[command] += total.Requests - before.Requests
	h.counted[command] = total
}

func (h *heart) forgetBefore(moment time.Time) {
	h.minutes = slices.DeleteFunc(h.minutes, func(m telemetry.RequestCount) bool { return m.Minute.Before(moment) })
}

func (h *heart) report() telemetry.NodeReport {
	report := h.node.Report
	report.Realms = h.node.Diameter.Realms()
	report.Rates = h.rates
	report.Peers = []telemetry.Peer{}
	for _, p := range h.node.Diameter.Peers() {
		report.Peers = append(report.Peers, telemetry.Peer{
			Host:         ims.Printable(p.Host, ims.MaxIdentityLength),
			Realm:        ims.Printable(p.Realm, ims.MaxIdentityLength),
			Product:      ims.Printable(p.Product, ims.MaxIdentityLength),
			Address:      p.Remote.String(),
			Applications: p.Applications(),
			Since:        p.Since.UTC(),
		})
	}
	return report
}
