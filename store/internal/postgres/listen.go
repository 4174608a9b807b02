package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Channel is a LISTEN/NOTIFY channel.
type Channel string

const (
	listenPing  = 3 * time.Second
	listenRetry = 500 * time.Millisecond
)

// Listen calls heard with the payload of each NOTIFY on the channel, until ctx ends. It reconnects after
// any failure. Each time it has connected it calls heard with "", since notifications may have been
// missed.
func Listen(ctx context.Context, pool *pgxpool.Pool, channel Channel, heard func(payload string)) {
	for ctx.Err() == nil {
		listenOnce(ctx, pool, channel, heard)
		select {
		case <-ctx.Done():
		case <-time.After(listenRetry):
		}
	}
}

// listenOnce listens on one connection until that fails. It reports no error, because an outage of the
// database shows in the errors of requests.
func listenOnce(ctx context.Context, pool *pgxpool.Pool, channel Channel, heard func(string)) {
	config := pool.Config()
	if err := config.BeforeConnect(ctx, config.ConnConfig); err != nil {
		return
	}
	conn, err := pgx.ConnectConfig(ctx, config.ConnConfig)
	if err != nil {
		return
	}
	within := func(limit time.Duration, do func(context.Context) error) error {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		return do(ctx)
	}
	defer func() { _ = within(time.Second, conn.Close) }()
	if err := ExecOnConnect(`LISTEN `+pgx.Identifier{string(channel)}.Sanitize())(ctx, conn); err != nil {
		return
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
			// Silence may mean that there is nothing to hear or that the link is dead. A ping tells which.
			err = within(listenPing, conn.Ping)
		}
	}
}
