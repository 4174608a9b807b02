package postgres

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/quintet-hss/quintet/internal/failure"
)

const (
	// growPause is how long a pool stays smaller after the database has refused it a connection.
	growPause = time.Second
	// idleBeforePing is how long a connection may be idle and still be used without a ping.
	idleBeforePing = time.Second
)

// Pool is a pool of connections that makes do with those it has. If the database refuses a further
// connection, as it does at max_connections, pgxpool fails the caller. A Pool has the caller wait for a
// connection that is already open. And it never closes a working connection for its age or for being idle,
// because another client might take its place.
type Pool struct {
	name   string
	conns  *pgxpool.Pool
	family *family

	// turns is a semaphore with a place for each connection that the pool may have. A caller whose
	// connection was refused leaves its place occupied for growPause. The places that remain are then as many
	// as the open connections, so callers queue for those and do not try to connect.
	turns  chan struct{}
	waited atomic.Int64 // the total wait for turns, in nanoseconds
}

// family is what the pools that stem from one call of NewPool have in common.
type family struct {
	log *failure.Log
	// lastBreak is when a connection was last found broken.
	lastBreak atomic.Pointer[time.Time]

	mu    sync.Mutex
	pools []*Pool
}

// PoolOptions describe a further pool on the same database.
type PoolOptions struct {
	// Name is the pool's label in the metrics.
	Name string
	// Size is the most connections that it has. Reserve of them are opened at once.
	Size, Reserve int
	// Setup is SQL to run on each new connection, after the setup of the pool that it stems from.
	Setup string
}

// PoolStat describes a pool at one moment.
type PoolStat struct {
	Name        string
	InUse, Size int
	// Waited is the total time that callers have waited for a connection.
	Waited time.Duration
}

// NewPool returns a pool that connects when it is first used.
func NewPool(name string, config *pgxpool.Config, log *failure.Log) (*Pool, error) {
	f := &family{log: log}
	f.lastBreak.Store(new(time.Time))
	return f.add(name, config)
}

func (f *family) add(name string, config *pgxpool.Config) (*Pool, error) {
	config.MinConns = 0
	config.MinIdleConns = 0
	config.MaxConnLifetime = 0 // This means no limit.
	config.MaxConnIdleTime = math.MaxInt64
	config.ShouldPing = f.shouldPing
	conns, err := pgxpool.NewWithConfig(context.Background(), config)
	if err != nil {
		return nil, err
	}
	p := &Pool{name: name, conns: conns, family: f, turns: make(chan struct{}, config.MaxConns)}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.pools = append(f.pools, p)
	return p, nil
}

// shouldPing says whether a connection must be tested before use. A restart of the database breaks all
// connections, so once one is found broken, each of the others is tested. Those that work are kept.
func (f *family) shouldPing(_ context.Context, conn pgxpool.ShouldPingParams) bool {
	return conn.IdleDuration > min(idleBeforePing, time.Since(*f.lastBreak.Load()))
}

func (f *family) members() []*Pool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.pools)
}

// Sibling opens a further pool on the same database.
func (p *Pool) Sibling(ctx context.Context, options PoolOptions) (*Pool, error) {
	config := p.Config()
	config.MaxConns = int32(options.Size)
	if options.Setup != "" {
		inherited := config.AfterConnect
		config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
			if err := inherited(ctx, conn); err != nil {
				return err
			}
			return ExecOnConnect(options.Setup)(ctx, conn)
		}
	}
	sibling, err := p.family.add(options.Name, config)
	if err != nil {
		return nil, err
	}
	if err := sibling.reserve(ctx, options.Reserve); err != nil {
		sibling.Close()
		return nil, err
	}
	return sibling, nil
}

// reserve opens count connections.
func (p *Pool) reserve(ctx context.Context, count int) error {
	for range count {
		conn, err := p.conns.Acquire(ctx)
		if err != nil {
			return ExplainConnect(err)
		}
		defer conn.Release() // If it were released at once, the next round would get the same connection.
	}
	return nil
}

// Config returns a copy of the pool's configuration.
func (p *Pool) Config() *pgxpool.Config { return p.conns.Config() }

// Close ends the pool's connections. It returns after ConnectTimeout at the latest.
func (p *Pool) Close() {
	p.family.mu.Lock()
	p.family.pools = slices.DeleteFunc(p.family.pools, func(other *Pool) bool { return other == p })
	p.family.mu.Unlock()
	Close(p.conns)
}

// ResetAll makes the pool and its siblings replace all their connections.
func (p *Pool) ResetAll() {
	for _, member := range p.family.members() {
		member.conns.Reset()
	}
}

// Stats describes the pool and its siblings.
func (p *Pool) Stats() []PoolStat {
	var stats []PoolStat
	for _, member := range p.family.members() {
		stat := member.conns.Stat()
		stats = append(stats, PoolStat{
			Name:   member.name,
			InUse:  int(stat.AcquiredConns()),
			Size:   int(stat.MaxConns()),
			Waited: stat.EmptyAcquireWaitTime() + time.Duration(member.waited.Load()),
		})
	}
	return stats
}

// acquire returns a connection, which the caller must pass to release.
func (p *Pool) acquire(ctx context.Context) (*pgxpool.Conn, error) {
	var refusal error
	for {
		if err := p.awaitTurn(ctx); err != nil {
			return nil, errors.Join(err, refusal)
		}
		conn, err := p.conns.Acquire(ctx)
		if err == nil {
			return conn, nil
		}
		refused := isConnectError(err) && ctx.Err() == nil
		if !refused || p.conns.Stat().TotalConns() == 0 {
			p.endTurn()
			return nil, err
		}
		refusal = err
		time.AfterFunc(growPause, p.endTurn)
		p.family.log.Report("open a further connection to the database, so work waits for those that are open",
			fmt.Errorf("pool %s: %w", p.name, ExplainConnect(err)))
	}
}

func (p *Pool) awaitTurn(ctx context.Context) error {
	select {
	case p.turns <- struct{}{}:
		return nil
	default:
	}
	begun := time.Now()
	defer func() { p.waited.Add(int64(time.Since(begun))) }()
	select {
	case p.turns <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *Pool) endTurn() { <-p.turns }

func (p *Pool) release(conn *pgxpool.Conn) {
	if conn.Conn().IsClosed() {
		p.family.lastBreak.Store(new(time.Now()))
	}
	conn.Release()
	p.endTurn()
}

// AcquireFunc calls use with a connection of the pool.
func (p *Pool) AcquireFunc(ctx context.Context, use func(*pgxpool.Conn) error) error {
	conn, err := p.acquire(ctx)
	if err != nil {
		return err
	}
	defer p.release(conn)
	return use(conn)
}

// Hijack takes a connection out of the pool. The caller must close it.
func (p *Pool) Hijack(ctx context.Context) (*pgx.Conn, error) {
	conn, err := p.acquire(ctx)
	if err != nil {
		return nil, err
	}
	defer p.endTurn()
	return conn.Hijack(), nil
}

func (p *Pool) Exec(ctx context.Context, sql string, args ...any) (tag pgconn.CommandTag, err error) {
	err = p.AcquireFunc(ctx, func(conn *pgxpool.Conn) (err error) {
		tag, err = conn.Exec(ctx, sql, args...)
		return err
	})
	return tag, err
}
