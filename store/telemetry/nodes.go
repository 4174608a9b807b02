package telemetry

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

const (
	// HeartbeatInterval is how often a node reports.
	HeartbeatInterval = 5 * time.Second
	// NodeMemory is how long request counts, and nodes that have gone silent, are kept.
	NodeMemory = time.Hour

	// nodePatience is how long after its last report a node still counts as up.
	nodePatience = 3 * HeartbeatInterval
)

// NodeReport is what a node says of itself.
type NodeReport struct {
	// Name identifies the node. Several nodes may share an Origin-Host, so the name is made of the
	// machine's name and the node's first address.
	Name       string `json:"name"`
	OriginHost string `json:"origin_host"`
	// Realms are those that the node serves. A node of an older release reports none.
	Realms    []string  `json:"realms,omitempty"`
	Version   string    `json:"version"`
	Diameter  []string  `json:"diameter"`
	HTTP      string    `json:"http"`
	StartedAt time.Time `json:"started_at"`
	Peers     []Peer    `json:"peers"`
	// Rates are the requests a second in the last whole HeartbeatInterval, by CommandLabel. A node of an older
	// release reports none.
	Rates map[string]float64 `json:"rates,omitempty"`
}

// Peer is one Diameter connection of a node.
type Peer struct {
	Host    string    `json:"host"`
	Realm   string    `json:"realm"`
	Product string    `json:"product"`
	Address string    `json:"address"`
	Since   time.Time `json:"since"`
	// Applications are those that it speaks and is admitted for, such as "S6a". An older node reports none.
	Applications []string `json:"applications,omitempty"`
}

// Node is a node's last report. For a node that is not up, the peers and the rates are empty.
type Node struct {
	NodeReport
	SeenAt time.Time `json:"seen_at"`
	Up     bool      `json:"up"`
}

// RequestCount counts the requests of one command in one minute.
type RequestCount struct {
	Minute   time.Time
	Command  string // as CommandLabel gives it
	Requests int64
	Refused  int64 // how many were refused, leaving out those of the kind RoutineEvent
}

// Heartbeat stores a node's report and its request counts. Each count must be the total so far for its
// minute and command, because it replaces the one that the node gave earlier. Counts from before a restart
// of the node are kept apart, and so are not replaced.
func (s *Store) Heartbeat(ctx context.Context, report NodeReport, counts []RequestCount) error {
	return s.commitAsynchronously(ctx, func(batch *pgx.Batch) {
		batch.Queue(`
			INSERT INTO node VALUES ($1, now(), $2)
			ON CONFLICT (name) DO UPDATE SET seen_at = now(), report = excluded.report`,
			report.Name, report)
		for _, c := range counts {
			batch.Queue(`
				INSERT INTO request_count VALUES ($1, hashtextextended($2, $3), $4, $5, $6)
				ON CONFLICT (minute, run, command)
				DO UPDATE SET requests = excluded.requests, refused = excluded.refused`,
				c.Minute, report.Name, report.StartedAt.UnixNano(), c.Command, c.Requests, c.Refused)
		}
	})
}

// RemoveNode forgets a node that has stopped.
func (s *Store) RemoveNode(ctx context.Context, name string) error {
	return s.commitAsynchronously(ctx, func(batch *pgx.Batch) {
		batch.Queue(`DELETE FROM node WHERE name = $1`, name)
	})
}

// PruneNodes forgets old counts, nodes that have long been silent, and expired traces.
func (s *Store) PruneNodes(ctx context.Context) error {
	return s.commitAsynchronously(ctx, func(batch *pgx.Batch) {
		batch.Queue(`DELETE FROM request_count WHERE minute < now() - $1::interval`, NodeMemory)
		batch.Queue(`DELETE FROM node WHERE seen_at < now() - $1::interval`, NodeMemory)
		batch.Queue(`DELETE FROM trace WHERE expires_at < now()`)
	})
}

// Nodes returns the last report of each node, in the order of their names. It leaves out the nodes that
// have been silent for NodeMemory (an hour). A node that has been silent for nodePatience counts as down,
// and is returned without peers, because the connections that it last reported may be gone.
func (s *Store) Nodes(ctx context.Context) ([]Node, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT report, seen_at, seen_at > now() - $1::interval FROM node
		WHERE seen_at > now() - $2::interval ORDER BY name`,
		nodePatience, NodeMemory)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (n Node, err error) {
		err = row.Scan(&n.NodeReport, &n.SeenAt, &n.Up)
		n.SeenAt = n.SeenAt.UTC()
		if !n.Up {
			n.Peers = []Peer{}
			n.Rates = nil
		}
		return n, err
	})
}

// RequestCounts adds up the counts of all nodes, from a minute on.
func (s *Store) RequestCounts(ctx context.Context, from time.Time) ([]RequestCount, error) {
	rows, _ := s.pool.Query(ctx, `
		SELECT minute, command, sum(requests)::bigint, sum(refused)::bigint FROM request_count
		WHERE minute >= $1 GROUP BY 1, 2`, from)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[RequestCount])
}
