package postgres

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// SessionSetup overrides the settings that a server, a database, a role or a URL may have for other
// applications. A reload of the server's configuration changes every setting that a session has not
// made itself, so each is set here even if its value is right.
const SessionSetup = noTimeouts + schemaVersion + durableCommits + plainResults + usualPlans

// noTimeouts lifts the server's time limits, which would end an import or a migration. Requests have
// deadlines of their own. The one limit that is set frees the locks of a node that froze in a
// transaction. transaction_timeout exists from PostgreSQL 17 on.
const noTimeouts = `
	SET statement_timeout = 0; SET lock_timeout = 0; SET idle_session_timeout = 0;
	SELECT set_config('transaction_timeout', '0', false) WHERE current_setting('transaction_timeout', true) <> '';
	SET idle_in_transaction_session_timeout = '10s';`

// schemaVersion tells the database's write guard the number of the newest migration that this program
// has. The guard, which is in migration 2, refuses the session's writes once the schema is newer.
const schemaVersion = `SET quintet.schema_version = 2;`

// durableCommits makes a commit wait for the disk. It also lets through the warning that
// noteUnreplicatedCommit looks for.
const durableCommits = `
	SELECT set_config('synchronous_commit',
		coalesce(nullif(current_setting('synchronous_commit'), 'off'), 'on'), false);
	SET client_min_messages = warning;`

// plainResults fixes what statements mean and return. Quintet's locking assumes READ COMMITTED. With
// row_security off, a policy that would hide rows causes an error instead.
const plainResults = `
	SET default_transaction_isolation = 'read committed'; SET default_transaction_deferrable = off;
	SET row_security = off; SET gin_fuzzy_search_limit = 0; SET exit_on_error = off;
	SET standard_conforming_strings = on; SET array_nulls = on; SET transform_null_equals = off;
	SET bytea_output = hex; SET DateStyle = 'ISO, MDY'; SET IntervalStyle = postgres; SET TimeZone = 'UTC';
	SELECT set_config('search_path', current_setting('search_path'), false);`

// usualPlans allows the plans that Quintet's statements are written for. The statements are too short
// to gain from JIT compilation.
const usualPlans = `
	SET enable_indexscan = on; SET enable_indexonlyscan = on; SET enable_tidscan = on; SET enable_nestloop = on;
	SET jit = off`

// checkQueryMode refuses those of pgx's URL parameters under which Quintet's statements cannot run. Rows
// are read in binary form, which pgx asks for only in the modes that have a statement described first.
func checkQueryMode(config *pgx.ConnConfig) error {
	switch config.DefaultQueryExecMode {
	case pgx.QueryExecModeExec, pgx.QueryExecModeSimpleProtocol:
		return errors.New("QUINTET_DATABASE_URL sets default_query_exec_mode to a mode with results as text, " +
			"which Quintet cannot read: remove that parameter, and run any pooler in session mode")
	case pgx.QueryExecModeCacheStatement:
		if config.StatementCacheCapacity <= 0 {
			return errNoCache("statement_cache_capacity")
		}
	case pgx.QueryExecModeCacheDescribe:
		if config.DescriptionCacheCapacity <= 0 {
			return errNoCache("description_cache_capacity")
		}
	case pgx.QueryExecModeDescribeExec:
	}
	return nil
}

func errNoCache(parameter string) error {
	return fmt.Errorf("QUINTET_DATABASE_URL turns off a cache that its query mode needs: remove %s", parameter)
}

// CheckSettings refuses a database with a setting that Quintet cannot work under, and cannot override.
func CheckSettings(ctx context.Context, db Querier) error {
	var encoding, replicationRole string
	var hasSchema bool
	err := db.QueryRow(ctx, `
		SELECT current_setting('server_encoding'), current_setting('session_replication_role'),
			current_schema() IS NOT NULL`).Scan(&encoding, &replicationRole, &hasSchema)
	switch {
	case err != nil:
		return err
	case encoding != "UTF8" && encoding != "SQL_ASCII":
		// In other encodings PostgreSQL refuses a character that the encoding lacks. One identity with such a
		// character would then fail the look-ups of its whole batch.
		return fmt.Errorf("the database has the encoding %s: create it with ENCODING 'UTF8'", encoding)
	case replicationRole == "replica":
		return errors.New(replicaRoleRisk)
	case !hasSchema:
		return errors.New("search_path names no schema that exists and that the role may use: " +
			"create the schema, grant USAGE on it, or correct search_path")
	}
	return nil
}

// replicaRoleRisk is about a setting that only a superuser may change, so a session cannot override it.
const replicaRoleRisk = "session_replication_role is replica, so foreign keys are not kept; " +
	"set it to origin for Quintet's role"
