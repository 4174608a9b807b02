package monitor

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/telemetry"
)

const (
	// Counting a large database takes some work, so the pause after a count is countPauseFactor times as long
	// as the count took, within the bounds below.
	countPauseFactor = 200
	minCountPause    = 5 * time.Second
	maxCountPause    = 2 * time.Minute
)

// countSubscriptions keeps the counts fresh until ctx ends, so that a scrape never reaches the database.
func (m *Monitor) countSubscriptions(ctx context.Context) {
	for ctx.Err() == nil {
		began := time.Now()
		var counts *telemetry.SubscriberCounts
		m.try(ctx, "count the subscriptions", func(ctx context.Context) error {
			found, err := m.telemetry.CountSubscribers(ctx)
			if err == nil {
				counts = &found
			}
			return err
		})
		m.subscriptions.Store(counts)
		wanted := countPauseFactor * time.Since(began)
		pause(ctx, min(max(wanted, minCountPause), maxCountPause))
	}
}

// subscriptionGauges are absent if the last count failed: zero would say that everyone is gone.
type subscriptionGauges struct{ *metrics }

var subscriptionsDesc = prometheus.NewDesc("quintet_subscriptions",
	"Subscriptions in the whole cluster, by the furthest state of their implicit sets.", []string{"state"}, nil)

var attachedDesc = prometheus.NewDesc("quintet_attached_subscriptions",
	"Subscriptions in the whole cluster that have a SIM attached to LTE.", nil, nil)

func (subscriptionGauges) Describe(out chan<- *prometheus.Desc) {
	out <- subscriptionsDesc
	out <- attachedDesc
}

func (g subscriptionGauges) Collect(out chan<- prometheus.Metric) {
	counts := g.subscriptions.Load()
	if counts == nil {
		return
	}
	out <- prometheus.MustNewConstMetric(attachedDesc, prometheus.GaugeValue, float64(counts.Attached))
	for state, count := range map[ims.RegistrationState]int64{
		ims.Registered:    counts.Registered,
		ims.Unregistered:  counts.Unregistered,
		ims.NotRegistered: counts.NotRegistered,
	} {
		out <- prometheus.MustNewConstMetric(subscriptionsDesc, prometheus.GaugeValue, float64(count), string(state))
	}
}
