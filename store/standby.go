package store

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/store/internal/postgres"
)

const (
	standbyProbeInterval = 500 * time.Millisecond
	standbyProbeTimeout  = time.Second
	// standbyCTIDBuckets is small, because a host serves only for the length of a failover.
	standbyCTIDBuckets = 1 << 10
)

// Standbys serves the jobs that have [Lookup.StandbyAllowed], while the primary does not answer. It never
// writes.
//
// Connecting to a hung host takes seconds to fail, and roles change in a failover. So there is no search for
// a standby when one is needed. Instead, each host of the URL has one connection open all the time, on which
// it is asked how recent its data is. If the URL has only one host, there is no connection.
type Standbys struct {
	hosts    []*standbyHost
	onAnswer func()
	stop     context.CancelFunc
	probes   sync.WaitGroup

	// serving is the host that gets the jobs. It is nil while the primary answers, or no host is usable.
	serving atomic.Pointer[standbyHost]

	// mu guards primaryAway and each host's status.
	mu          sync.Mutex
	primaryAway bool
}

// standbyHost is one host of the URL. Its batcher has its own copy of the catalog, which may be older than
// the primary's.
type standbyHost struct {
	address string
	batcher *Batcher
	status  hostStatus
}

// hostStatus is what the last probe of a host found.
type hostStatus struct {
	// usable says that the host answered, and has the schema that this program knows.
	usable bool
	// primary says that the host is not in recovery. A promoted standby is such a host, and can serve
	// reads before the node's other connections have found it.
	primary bool
	// position is how much of the write-ahead log the host has applied, in bytes.
	position int64
}

// isAheadOf reports whether a host with this status has more recent data than one with the other.
func (s hostStatus) isAheadOf(other hostStatus) bool {
	if s.primary != other.primary {
		return s.primary
	}
	return s.position > other.position
}

// StandbyOptions configure Standbys.
type StandbyOptions struct {
	// Timeout is how long a job may take.
	Timeout time.Duration
	// OnAnswer is called for each job that a standby has served. It must not block.
	OnAnswer func()
}

// NewStandbys starts to probe the hosts of the URL, if there are several. It does not wait for them.
func (s *Store) NewStandbys(options StandbyOptions) (*Standbys, error) {
	ctx, stop := context.WithCancel(context.Background())
	standbys := &Standbys{onAnswer: options.OnAnswer, stop: stop}
	members := postgres.Members(s.pool.Config())
	if len(members) == 1 {
		return standbys, nil
	}
	for _, member := range members {
		batcher, err := s.newStandbyBatcher(member.Config, options.Timeout)
		if err != nil {
			standbys.Close()
			return nil, err
		}
		standbys.hosts = append(standbys.hosts, &standbyHost{address: member.Address, batcher: batcher})
	}
	for _, host := range standbys.hosts {
		standbys.probes.Go(func() { standbys.watch(ctx, host) })
	}
	return standbys, nil
}

// newStandbyBatcher returns a batcher that only reads, on one connection.
func (s *Store) newStandbyBatcher(config *pgxpool.Config, timeout time.Duration) (*Batcher, error) {
	config.MaxConns = 1
	config.ConnConfig.RuntimeParams["application_name"] += " standby"
	config.AfterConnect = postgres.ExecOnConnect(postgres.SessionSetup + `; ` + postgres.GenericPlans + `; ` +
		postgres.ByIndexOnly("SESSION") + `; SET default_transaction_read_only = on`)
	pool, err := postgres.NewPool("standby", config, s.failures)
	if err != nil {
		return nil, err
	}
	replica := &Store{pool: pool, catalog: new(atomic.Pointer[versionedCatalog]), failures: s.failures}
	replica.reader = reader{db: pool, store: replica, keys: s.keys}
	ctids := newCTIDCache(standbyCTIDBuckets)
	b := newBatcher(replica, pool, BatcherOptions{Timeout: timeout}, ctids)
	b.readOnly = true
	b.loads.limit = 1
	return b, nil
}

// Close ends the probes and the connections.
func (s *Standbys) Close() {
	s.stop()
	s.probes.Wait()
	// Closing the connection to a hung host takes seconds, so all are closed at once.
	var closing sync.WaitGroup
	for _, host := range s.hosts {
		closing.Go(host.batcher.Close)
	}
	closing.Wait()
}

// SetPrimaryAway says whether the primary has failed its last ping. It returns the address of the host that
// serves in the primary's place, or "" if none does.
func (s *Standbys) SetPrimaryAway(away bool) (address string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.primaryAway = away
	host := s.choose()
	if host == nil {
		return ""
	}
	return host.address
}

// choose sets and returns the host that serves. The caller holds s.mu.
func (s *Standbys) choose() (best *standbyHost) {
	for _, host := range s.hosts {
		candidate := s.primaryAway && host.status.usable
		if candidate && (best == nil || host.status.isAheadOf(best.status)) {
			best = host
		}
	}
	s.serving.Store(best)
	return best
}

// watch probes a host until ctx ends.
func (s *Standbys) watch(ctx context.Context, host *standbyHost) {
	for {
		status := host.probe(ctx)
		s.mu.Lock()
		host.status = status
		s.choose()
		s.mu.Unlock()

		select {
		case <-ctx.Done():
			return
		case <-time.After(standbyProbeInterval):
		}
	}
}

// selectHostStatus returns whether the server is a primary, its position in the write-ahead log, and its
// schema version.
const selectHostStatus = `
	SELECT NOT pg_is_in_recovery(),
		(CASE WHEN pg_is_in_recovery() THEN pg_last_wal_replay_lsn() ELSE pg_current_wal_lsn() END - '0/0')::bigint,
		(` + selectVersion + `)`

func (h *standbyHost) probe(ctx context.Context) hostStatus {
	ctx, cancel := context.WithTimeout(ctx, standbyProbeTimeout)
	defer cancel()
	var status hostStatus
	var version int
	err := h.batcher.pool.QueryRow(ctx, selectHostStatus).Scan(&status.primary, &status.position, &version)
	status.usable = err == nil && version == SchemaVersion()
	return status
}

// trySubmit gives the job to the host that serves in the primary's place. It returns false if none does.
func (s *Standbys) trySubmit(lookup Lookup, job Job) bool {
	host := s.serving.Load()
	if host == nil {
		return false
	}
	host.batcher.Submit(lookup, countedJob{Job: job, count: s.onAnswer})
	return true
}

// countedJob is a job that calls count if it succeeds.
type countedJob struct {
	Job
	count func()
}

func (j countedJob) Done(err error) {
	if err == nil {
		j.count()
	}
	j.Job.Done(err)
}
