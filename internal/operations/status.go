package operations

import (
	"context"
	"time"

	"github.com/quintet-hss/quintet/internal/ims"
	"github.com/quintet-hss/quintet/store/telemetry"
)

// Status is the state of the whole cluster.
type Status struct {
	Nodes       []telemetry.Node           `json:"nodes"`
	Subscribers telemetry.SubscriberCounts `json:"subscribers"`
	// Pushes are those that wait, counted up to telemetry.MaxBacklog in all.
	Pushes []telemetry.Backlog `json:"pushes"`
	// Drains are the S-CSCFs that get no new users.
	Drains []ims.Drain `json:"drains,omitempty"`
	// SQNAdvanceDue says that the database was restored, and its SQNs have not been advanced since.
	SQNAdvanceDue bool `json:"sqn_advance_due,omitempty"`
}

// Status returns the state of the cluster. Its cost is bounded, however many subscribers there are.
func (s *Service) Status(ctx context.Context) (*Status, error) {
	var status Status
	var err error
	status.Nodes, err = s.telemetry.Nodes(ctx)
	if err != nil {
		return nil, err
	}
	status.Subscribers, err = s.telemetry.CountSubscribers(ctx)
	if err != nil {
		return nil, err
	}
	status.Pushes, err = s.telemetry.Backlogs(ctx)
	if err != nil {
		return nil, err
	}
	status.Drains, err = s.store.Drains(ctx)
	if err != nil {
		return nil, err
	}
	status.SQNAdvanceDue, err = s.store.SQNAdvanceDue(ctx)
	if err != nil {
		return nil, err
	}
	return &status, nil
}

// Rate is the requests a second that all nodes together answered in one minute.
type Rate struct {
	Minute   time.Time
	Requests float64
	// Refused leaves out routine refusals, such as that of a call to someone who is not registered.
	Refused float64
	// ByCommand breaks Requests down by command. It lacks the commands that did not occur.
	ByCommand map[string]float64
}

// RequestRates returns a rate for each minute of the last hour, oldest first. The last minute is
// the one in progress, as far as the nodes have reported it.
func (s *Service) RequestRates(ctx context.Context) ([]Rate, error) {
	reported := time.Now().UTC().Truncate(telemetry.HeartbeatInterval)
	last := reported.Add(-telemetry.HeartbeatInterval).Truncate(time.Minute)
	rates := make([]Rate, telemetry.NodeMemory/time.Minute)
	first := last.Add(time.Minute - telemetry.NodeMemory)
	for i := range rates {
		rates[i] = Rate{Minute: first.Add(time.Duration(i) * time.Minute), ByCommand: map[string]float64{}}
	}
	counts, err := s.telemetry.RequestCounts(ctx, first)
	for _, c := range counts {
		if c.Minute.After(last) {
			continue
		}
		rate := &rates[c.Minute.Sub(first)/time.Minute]
		seconds := min(reported.Sub(c.Minute), time.Minute).Seconds()
		rate.ByCommand[c.Command] = float64(c.Requests) / seconds
		rate.Requests += float64(c.Requests) / seconds
		rate.Refused += float64(c.Refused) / seconds
	}
	return rates, err
}
