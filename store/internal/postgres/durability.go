package postgres

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

// DurabilityRisks lists the database's settings that could lose an acknowledged commit, each with
// its remedy. synchronous_commit = off is not among them: every session overrides that.
func DurabilityRisks(ctx context.Context, pool *Pool) ([]string, error) {
	var fsync, fullPages, zeroesPages, synchronous, standbys bool
	var commit, nextCommit, replicationRole string
	// A session keeps the synchronous_commit that it began with, and reset_val is what a new one would get.
	// A logical consumer is in pg_stat_replication too, but unlike a standby it is connected to a database.
	err := pool.QueryRow(ctx, `
		SELECT current_setting('fsync')::boolean, current_setting('full_page_writes')::boolean,
			current_setting('zero_damaged_pages')::boolean, current_setting('session_replication_role'),
			current_setting('synchronous_commit'),
			(SELECT reset_val FROM pg_settings WHERE name = 'synchronous_commit'),
			current_setting('synchronous_standby_names') <> '',
			EXISTS (SELECT FROM pg_stat_replication JOIN pg_stat_activity USING (pid) WHERE datid IS NULL)
				OR EXISTS (SELECT FROM pg_replication_slots WHERE slot_type = 'physical')`,
	).Scan(&fsync, &fullPages, &zeroesPages, &replicationRole, &commit, &nextCommit, &synchronous, &standbys)
	if err != nil {
		return nil, err
	}
	var risks []string
	if !fsync {
		risks = append(risks, "fsync is off, so a power cut loses data; turn it on")
	}
	if !fullPages {
		risks = append(risks, "full_page_writes is off, so a power cut can damage pages; "+
			"turn it on unless the file system writes them whole")
	}
	if standbys && !synchronous {
		risks = append(risks, "no standby is synchronous, so a failover loses the last commits; "+
			"set synchronous_standby_names, or Patroni's synchronous_mode")
	}
	if skipsStandbysDisk(nextCommit) {
		commit = nextCommit
	}
	if (standbys || synchronous) && skipsStandbysDisk(commit) {
		risks = append(risks, "synchronous_commit is "+commit+
			", so a commit does not wait for a standby's disk; set it to on, and restart the nodes")
	}
	if zeroesPages {
		risks = append(risks, "zero_damaged_pages is on, so the rows of a damaged page vanish; turn it off")
	}
	if replicationRole == "replica" {
		risks = append(risks, replicaRoleRisk)
	}
	return risks, nil
}

func skipsStandbysDisk(synchronousCommit string) bool {
	return synchronousCommit == "local" || synchronousCommit == "remote_write"
}

var errUnreplicated = errors.New("the commit was cancelled while it waited for a replica, so it may be lost")

// unreplicatedKey is the key, in the custom data of a connection, that noteUnreplicatedCommit sets.
const unreplicatedKey = "quintet.unreplicated"

// noteUnreplicatedCommit receives the notices of a connection. If a commit's wait for a standby is
// cancelled, PostgreSQL reports success and only sends a warning. This marks the connection, so that
// Durably can return an error.
func noteUnreplicatedCommit(conn *pgconn.PgConn, notice *pgconn.Notice) {
	if notice.Routine == "SyncRepWaitForLSN" {
		conn.CustomData()[unreplicatedKey] = true
	}
}

// Durably calls write with a connection of the pool. It returns nil only if what write committed is
// durable, on the synchronous standbys too.
func Durably(ctx context.Context, pool *Pool, write func(*pgxpool.Conn) error) error {
	return pool.AcquireFunc(ctx, func(conn *pgxpool.Conn) error {
		notes := conn.Conn().PgConn().CustomData()
		delete(notes, unreplicatedKey)
		err := write(conn)
		_, unreplicated := notes[unreplicatedKey]
		if unreplicated && err == nil {
			return errUnreplicated
		}
		return err
	})
}
