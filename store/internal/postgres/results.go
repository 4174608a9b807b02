package postgres

import (
	"context"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// The methods in this file return results that are read later. Such a result holds its connection until it
// has been read or closed.

func (p *Pool) Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error) {
	conn, err := p.acquire(ctx)
	if err != nil {
		return failedRows{err: err}, err
	}
	rows, err := conn.Query(ctx, sql, args...)
	if err != nil {
		rows.Close()
		p.release(conn)
		return failedRows{err: err}, err
	}
	return &heldRows{Rows: rows, pool: p, conn: conn}, nil
}

type heldRows struct {
	pgx.Rows
	pool *Pool
	conn *pgxpool.Conn // nil once released
}

func (r *heldRows) Next() bool {
	more := r.Rows.Next()
	if !more {
		r.Close()
	}
	return more
}

func (r *heldRows) Close() {
	r.Rows.Close()
	if r.conn != nil {
		r.pool.release(r.conn)
		r.conn = nil
	}
}

// failedRows has no rows, and only reports an error. pgx allows reading a row only after Next has returned
// true, so the methods for that stay with the embedded nil.
type failedRows struct {
	pgx.Rows
	err error
}

func (r failedRows) Err() error                                 { return r.err }
func (failedRows) Next() bool                                   { return false }
func (failedRows) Close()                                       {}
func (failedRows) CommandTag() pgconn.CommandTag                { return pgconn.CommandTag{} }
func (failedRows) FieldDescriptions() []pgconn.FieldDescription { return nil }

// QueryRow runs the query when the row is scanned.
func (p *Pool) QueryRow(ctx context.Context, sql string, args ...any) pgx.Row {
	return scanFunc(func(targets ...any) error {
		return p.AcquireFunc(ctx, func(conn *pgxpool.Conn) error {
			return conn.QueryRow(ctx, sql, args...).Scan(targets...)
		})
	})
}

type scanFunc func(targets ...any) error

func (f scanFunc) Scan(targets ...any) error { return f(targets...) }

func (p *Pool) SendBatch(ctx context.Context, batch *pgx.Batch) pgx.BatchResults {
	conn, err := p.acquire(ctx)
	if err != nil {
		return failedBatch{err}
	}
	release := sync.OnceFunc(func() { p.release(conn) })
	return heldBatch{conn.SendBatch(ctx, batch), release}
}

type heldBatch struct {
	pgx.BatchResults
	release func()
}

func (b heldBatch) Close() error {
	defer b.release()
	return b.BatchResults.Close()
}

type failedBatch struct{ err error }

func (b failedBatch) Exec() (pgconn.CommandTag, error) { return pgconn.CommandTag{}, b.err }
func (b failedBatch) Query() (pgx.Rows, error)         { return failedRows{err: b.err}, b.err }
func (b failedBatch) QueryRow() pgx.Row                { return scanFunc(func(...any) error { return b.err }) }
func (b failedBatch) Close() error                     { return b.err }
func (failedBatch) Tx() pgx.Tx                         { return nil }
