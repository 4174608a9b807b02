package console

import (
	"context"
	"time"

	"github.com/quintet-hss/quintet/internal/operations"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const recentRefusals = 10

type overview struct {
	*operations.Status
	At                      time.Time
	NodesUp, Peers, Waiting int64
	Chart                   *chart
	Refusals                []telemetry.Event
	// Now is the requests a second in the last heartbeat interval, and NowByCommand breaks it down.
	Now          float64
	NowByCommand map[string]float64
}

func (c *console) overview(ctx context.Context, v *visit) error {
	status, err := c.operations.Status(ctx)
	if err != nil {
		return err
	}
	rates, err := c.operations.RequestRates(ctx)
	if err != nil {
		return err
	}
	o := overview{Status: status, At: time.Now(), Chart: newChart(rates), NowByCommand: map[string]float64{}}
	kinds := []telemetry.EventKind{telemetry.RefusalEvent, telemetry.WarningEvent}
	o.Refusals, err = c.operations.History(ctx, operations.HistoryQuery{Kinds: kinds, Limit: recentRefusals})
	if err != nil {
		return err
	}
	for _, node := range status.Nodes {
		o.Peers += int64(len(node.Peers))
		if node.Up {
			o.NodesUp++
		}
		for command, rate := range node.Rates {
			o.Now += rate
			o.NowByCommand[command] += rate
		}
	}
	for _, backlog := range status.Pushes {
		o.Waiting += backlog.Waiting
	}
	return c.show(v, page{template: "overview", Title: "Overview", Content: o})
}

// MoreWaiting reports whether the count of waiting pushes has reached its limit.
func (o overview) MoreWaiting() bool { return o.Waiting >= telemetry.MaxBacklog }

// RegisteredShare is in percent, rounded down so that 100 means all.
func (o overview) RegisteredShare() int64 {
	return 100 * o.Subscribers.Registered / max(o.Subscribers.Total, 1)
}
