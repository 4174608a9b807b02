package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quintet-hss/quintet/internal/failure"
)

// Channel is a LISTEN/NOTIFY channel.
type Channel string

const (
	listenPing  = 3 * time.Second
	listenRetry = 500 * time.Millisecond
)

// Listen calls heard with the payload of each NOTIFY on the channel, until ctx ends. It uses a connection
// outside the pool. It logs any failure, and reconnects. Each time it has connected it calls heard with "",
// since notifications may have been missed.
func Listen(ctx context.Context, pool *Pool, channel Channel, heard func(payload string)) {
	for ctx.Err() == nil {
		err := failure.Catch(func() error { return listenOnce(ctx, pool, channel, heard) })
		if ctx.Err() == nil {
			pool.family.log.Report("LISTEN on "+string(channel), err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(listenRetry):
		}
	}
}

// listenOnce listens on one connection until that fails.
func listenOnce(ctx context.Context, pool *Pool, channel Channel, heard func(string)) error {
	config := pool.Config()
	if err := config.BeforeConnect(ctx, config.ConnConfig); err != nil {
		return err
	}
	conn, err := pgx.ConnectConfig(ctx, config.ConnConfig)
	if err != nil {
		return ExplainConnect(err)
	}
	within := func(limit time.Duration, do func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		return do(ctx)
	}
	defer func() { _ = within(time.Second, conn.Close) }()
	listen := ExecOnConnect(`LISTEN ` + pgx.Identifier{string(channel)}.Sanitize())
	if err := listen(ctx, conn); err != nil {
		return err
	}
	heard("")
	for err == nil {
		err = within(listenPing, func(ctx context.Context) error {
			notification, err := conn.WaitForNotification(ctx)
			if err == nil {
				heard(notification.Payload)
			}
			return err
		})
		if errors.Is(err, context.DeadlineExceeded) {
			// Silence may mean that there is nothing to hear or that the link is dead. Repeating LISTEN
			// tells which, and unlike a ping it leaves the connection's purpose visible in pg_stat_activity.
			err = listen(ctx, conn)
		}
	}
	return err
}
