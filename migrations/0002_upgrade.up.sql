-- The write guard.
--
-- A Quintet that is still running after a migration would rewrite rows without the fields that it does
-- not know. So each session of Quintet declares its schema version, and a trigger refuses the writes of
-- an older one. The trigger runs once for a statement, not for each row. Other clients, such as psql
-- and pg_restore, declare nothing and may write.
CREATE FUNCTION refuse_older_quintet() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    declared  bigint := nullif(current_setting('quintet.schema_version', true), '');
    installed bigint;
BEGIN
    -- The Quintet of schema version 1 declares nothing. It is recognized by the three settings that
    -- each of its sessions makes. pg_settings is slow to read, so one of the values is tested first.
    IF declared IS NULL AND current_setting('jit') = 'off' THEN
        SELECT 1 INTO declared FROM pg_settings
        WHERE name IN ('default_transaction_isolation', 'jit', 'idle_in_transaction_session_timeout')
            AND source = 'session'
        HAVING count(*) = 3;
    END IF;
    IF declared IS NULL THEN
        RETURN NULL;
    END IF;
    SELECT version - dirty::int INTO installed FROM schema_migrations;
    IF declared < installed THEN
        RAISE read_only_sql_transaction USING MESSAGE = format(
            'the database has schema version %s, but this Quintet knows only up to %s: install a newer Quintet',
            installed, declared);
    END IF;
    RETURN NULL;
END $$;

-- guard_table puts a table under the write guard. Every table needs that, except those of telemetry.
CREATE FUNCTION guard_table(guarded regclass) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('CREATE TRIGGER write_guard BEFORE INSERT OR UPDATE OR DELETE ON %s
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_older_quintet()', guarded);
    EXECUTE format('ALTER TABLE %s ENABLE ALWAYS TRIGGER write_guard', guarded);
END $$;

-- A write that has passed the guard must not commit after a migration. So every later migration begins
-- with lock_guarded_tables, which waits for such writes and holds up new ones. Here guard_table does so.
CREATE FUNCTION lock_guarded_tables() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE (
        SELECT format('LOCK %s IN EXCLUSIVE MODE',
            string_agg(tgrelid::regclass::text, ', ' ORDER BY tgrelid <> 'subscription_state'::regclass, tgrelid))
        FROM pg_trigger WHERE tgfoid = 'refuse_older_quintet'::regproc);
END $$;

-- Writers lock subscription_state first, and so does this. EXCLUSIVE also waits for their row locks.
LOCK subscription_state IN EXCLUSIVE MODE;
SELECT guard_table(name) FROM unnest('{
    subscription_state, subscription, identity, wildcard, retired_card, catalog, service_profile, profile_use,
    profile_sweep, outbox, data_key, audit, token, login, password_guess
}'::regclass[]) name;

-- The sign of a restore.
--
-- A restored dump has forgotten the SQNs that were used after it was made. pg_dump copies the rows of a
-- table, but has a materialized view computed anew. So loaded.at is when this copy of the database was
-- made or restored, and the SQNs are due to be advanced until sqn_advanced has that time.
CREATE MATERIALIZED VIEW loaded AS SELECT now() AS at;
CREATE TABLE sqn_advanced (
    loaded_at timestamptz PRIMARY KEY
);
SELECT guard_table('sqn_advanced');

-- A dump of schema version 1 has no such view, so `quintet restore` puts a comment on the database before
-- it begins. A database that has the comment but no data key is new: its restore failed.
INSERT INTO sqn_advanced SELECT at FROM loaded WHERE NOT EXISTS (
    SELECT FROM pg_database, data_key
    WHERE datname = current_database() AND shobj_description(oid, 'pg_database') = 'filled by quintet restore');

-- Queues by destination.
--
-- A row names the Diameter application that sends it, and its kind within that application. The rows of
-- schema version 1 are all of Cx: a PPR, whose topic begins with its kind, or else an RTR.
DROP INDEX outbox_topic, outbox_due;
ALTER TABLE outbox
    ADD application text COLLATE "C" NOT NULL DEFAULT 'cx',
    ADD kind        text COLLATE "C" NOT NULL DEFAULT 'termination';
UPDATE outbox SET kind = split_part(topic, ' ', 1) WHERE topic IS NOT NULL;
ALTER TABLE outbox ALTER application DROP DEFAULT, ALTER kind DROP DEFAULT;
-- A subscription has one S-CSCF, and its waiting PPRs follow it to the next. In other applications it may
-- have several destinations at once, whose notifications must not coalesce.
CREATE UNIQUE INDEX outbox_topic
    ON outbox (subscription, application, topic, (CASE WHEN application = 'cx' THEN '' ELSE host END))
    WHERE outcome IS NULL;
CREATE INDEX outbox_due ON outbox (host, via, application, kind, lane, due_at, id) WHERE outcome IS NULL;
CREATE INDEX outbox_waiting ON outbox (created_at) WHERE outcome IS NULL;
CREATE INDEX outbox_expired ON outbox (subscription) WHERE outcome = 'expired';

-- The fingerprints of service profiles.
--
-- After an edit, a node compares them with those of its copy, and reads only the profiles that differ.
ALTER TABLE service_profile
    ADD COLUMN fingerprint bigint NOT NULL GENERATED ALWAYS AS (hashtextextended(data::text COLLATE "C", 0)) STORED;

-- Tokens that expire. NULL means never.
ALTER TABLE token ADD expires_at timestamptz;

-- The S-CSCFs that are being drained.
--
-- Nodes keep them with their copy of the service profiles, so whoever changes a row also changes catalog.version.
CREATE TABLE scscf_drain (
    name       text COLLATE "C" PRIMARY KEY,
    host       text COLLATE "C" NOT NULL,
    successors text[] NOT NULL,
    since      timestamptz NOT NULL DEFAULT now()
);
SELECT guard_table('scscf_drain');

-- The event feed. store/event_feed.go says why it has two tables.
--
-- A row of the inbox has the events of one statement, which have no position yet. Its id must come from a
-- sequence without a cache. The rows live for about a second, so they are not worth compressing, and a vacuum
-- that truncated the table would hold up commits.
CREATE TABLE event_inbox (
    id            bigint GENERATED ALWAYS AS IDENTITY (CACHE 1) PRIMARY KEY,
    at            timestamptz NOT NULL DEFAULT clock_timestamp(),
    size          integer NOT NULL, -- the length of each array
    subscriptions text[] NOT NULL,
    details       text[] NOT NULL
) WITH (vacuum_truncate = false);
ALTER TABLE event_inbox ALTER subscriptions SET STORAGE EXTERNAL, ALTER details SET STORAGE EXTERNAL;
SELECT guard_table('event_inbox');

-- Positions have no gaps. The first row is no event, but marks the place from which the feed is whole.
CREATE TABLE event (
    position     bigint PRIMARY KEY,
    numbered_at  timestamptz NOT NULL,
    at           timestamptz NOT NULL,
    subscription text COLLATE "C" NOT NULL, -- its id
    detail       text NOT NULL -- JSON
);
CREATE INDEX event_subscription ON event (subscription, position);
INSERT INTO event VALUES (0, now(), now(), '', '{}');
SELECT guard_table('event');

-- The receipts of requests that must take effect only once.
--
-- A receipt commits with its change. key and request are keyed hashes, and answer is sealed.
CREATE TABLE receipt (
    key     bytea PRIMARY KEY,
    request bytea NOT NULL,
    attempt text COLLATE "C" NOT NULL,
    answer  bytea,
    at      timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX receipt_at ON receipt (at);
SELECT guard_table('receipt');

-- Files that were sent to the console, and wait to be imported.
--
-- files and status are sealed. run names the claim of the node that works on the upload.
CREATE TABLE upload (
    id        text COLLATE "C" PRIMARY KEY,
    owner     text COLLATE "C" NOT NULL,
    state     text COLLATE "C" NOT NULL,
    files     bytea,
    status    bytea NOT NULL,
    run       text COLLATE "C" NOT NULL DEFAULT '',
    tries     integer NOT NULL DEFAULT 0,
    rows_done integer NOT NULL DEFAULT 0,
    percent   integer NOT NULL DEFAULT 0,
    at        timestamptz NOT NULL DEFAULT now()
);
SELECT guard_table('upload');

-- The IMSIs of SIMs.
--
-- A SIM gets the IMSI from which its IMPI is derived (TS 23.003 13.3), and identity gets it as imsi:DIGITS. Two
-- IMPIs that differ in the length of the MNC have the same IMSI, which then goes to the older subscription.
-- The JSON is changed as text, so that all else in it stays as it is. Damaged rows are passed over.
DO $$
DECLARE
    total    bigint := (SELECT count(*) FROM subscription);
    done     bigint := 0;
    stored   record;
    privates json[];
    private  json;
    impi     text;
    imsi     text;
    changed  text;
BEGIN
    FOR stored IN SELECT key, data FROM subscription ORDER BY key LOOP
        done := done + 1;
        IF done % 20000 = 0 THEN
            RAISE INFO 'migrating subscription % of %', done, total;
        END IF;
        changed := stored.data::text;
        CONTINUE WHEN strpos(changed, '.3gppnetwork.org"') = 0;
        BEGIN
            privates := ARRAY(SELECT json_array_elements(stored.data->'privates'));
        EXCEPTION WHEN data_exception OR feature_not_supported THEN
            CONTINUE;
        END;
        FOREACH private IN ARRAY privates LOOP
            impi := private->>'impi';
            imsi := split_part(impi, '@', 1);
            CONTINUE WHEN impi IS NULL OR imsi !~ '^[0-9]{14,15}$' OR strpos(private::text, '"aka":{"') = 0;
            CONTINUE WHEN impi NOT IN (
                format('%s@ims.mnc0%s.mcc%s.3gppnetwork.org', imsi, substr(imsi, 4, 2), left(imsi, 3)),
                format('%s@ims.mnc%s.mcc%s.3gppnetwork.org', imsi, substr(imsi, 4, 3), left(imsi, 3)));
            INSERT INTO identity VALUES ('imsi:' || imsi, stored.key) ON CONFLICT DO NOTHING;
            IF FOUND THEN
                changed := replace(changed, private::text,
                    replace(private::text, '"aka":{', format('"aka":{"imsi":"%s",', imsi)));
            ELSE
                RAISE INFO '% gets no IMSI, because another SIM has %', impi, imsi;
            END IF;
        END LOOP;
        IF changed <> stored.data::text THEN
            UPDATE subscription SET data = changed::json WHERE key = stored.key;
        END IF;
    END LOOP;
END $$;

-- EPS profiles.
--
-- They are part of the catalog, as service profiles are. A subscription that has no row in eps_profile_use has the
-- default one. A static address is kept in identity, as address:APN/IP, whose key keeps it to one subscription.
CREATE TABLE eps_profile (
    name        text COLLATE "C" PRIMARY KEY,
    data        json NOT NULL,
    fingerprint bigint NOT NULL GENERATED ALWAYS AS (hashtextextended(data::text COLLATE "C", 0)) STORED
);
INSERT INTO eps_profile VALUES ('default', '{"name": "default",
    "ambr": {"uplink": "100Mbps", "downlink": "200Mbps"},
    "apns": [
        {"name": "internet", "context_id": 1, "type": "ipv4v6", "qci": 9, "priority": 8,
            "ambr": {"uplink": "100Mbps", "downlink": "200Mbps"}},
        {"name": "ims", "context_id": 2, "type": "ipv4v6", "qci": 5, "priority": 8,
            "ambr": {"uplink": "2Mbps", "downlink": "2Mbps"}}]}');
CREATE TABLE eps_profile_use (
    subscription bigint PRIMARY KEY REFERENCES subscription ON DELETE CASCADE,
    profile      text COLLATE "C" NOT NULL REFERENCES eps_profile
);
CREATE INDEX eps_profile_use_profile ON eps_profile_use (profile, subscription);
SELECT guard_table('eps_profile'), guard_table('eps_profile_use');

-- A sweep is now of either kind of profile. That of a deleted profile finds no users, and ends.
ALTER TABLE profile_sweep
    DROP CONSTRAINT profile_sweep_profile_fkey,
    DROP CONSTRAINT profile_sweep_pkey,
    ADD kind text COLLATE "C" NOT NULL DEFAULT 'service',
    ADD PRIMARY KEY (kind, profile);

-- Sh: application servers, their documents and their watches (TS 29.328).
--
-- The permission list (6.2). Nodes keep it with their copy of the service profiles, so whoever changes one of
-- these two tables also changes catalog.version.
CREATE TABLE application_server (
    host      text COLLATE "C" PRIMARY KEY,
    may_read  integer[] NOT NULL,
    may_write integer[] NOT NULL
);
-- A permission to be notified has a row of its own, because watches rest on it. Marking it as withdrawn ends them
-- all at once. They are pruned later, and then the row is too.
CREATE TABLE notify_grant (
    id        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    host      text COLLATE "C" NOT NULL,
    reference integer NOT NULL,
    withdrawn boolean NOT NULL DEFAULT false
);
CREATE UNIQUE INDEX notify_grant_in_force ON notify_grant (host, reference) WHERE NOT withdrawn;

-- Documents and watches are written only together with the row in subscription_state, which counts them.
-- A document of usual size stays in its row, and is not compressed.
CREATE TABLE repository_document (
    subscription bigint NOT NULL REFERENCES subscription ON DELETE CASCADE,
    identity     text COLLATE "C" NOT NULL, -- the first of the aliases that share the document
    service      text COLLATE "C" NOT NULL,
    sequence     integer NOT NULL,
    data         text NOT NULL,
    PRIMARY KEY (subscription, identity, service)
) WITH (toast_tuple_target = 8160);

-- data has the whole watch. The other columns repeat the parts by which watches are searched for.
CREATE TABLE watch (
    subscription bigint NOT NULL REFERENCES subscription ON DELETE CASCADE,
    identity     text COLLATE "C" NOT NULL,
    name         text COLLATE "C" NOT NULL,
    reference    integer NOT NULL,
    on_state     boolean NOT NULL,
    notify_grant bigint NOT NULL,
    expires_at   timestamptz, -- NULL means never
    data         json NOT NULL,
    PRIMARY KEY (subscription, identity, name)
);
CREATE INDEX watch_expiry ON watch (expires_at) WHERE expires_at IS NOT NULL;
CREATE INDEX watch_grant ON watch (notify_grant);
SELECT guard_table(name) FROM unnest('{application_server, notify_grant, repository_document, watch}'::regclass[]) name;

-- The identities of a subscription.
--
-- A foreign key runs a query for each new row, and a SIM with a number has five identities. They are only ever written
-- together with their subscription, so the check is not needed. What remains is to delete them with it.
CREATE FUNCTION delete_identities() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('DELETE FROM %I.identity WHERE subscription = ANY($1)', TG_TABLE_SCHEMA)
        USING ARRAY(SELECT key FROM deleted);
    RETURN NULL;
END $$;
CREATE TRIGGER delete_identities AFTER DELETE ON subscription REFERENCING OLD TABLE AS deleted
    FOR EACH STATEMENT EXECUTE FUNCTION delete_identities();

-- Dropping the key keeps even readers out until the commit, so it comes at the end. A reader may have one of the two
-- tables and wait for the other. The lock then times out, and is tried again here, which saves redoing all the above.
DO $$
BEGIN
    FOR attempt IN 1..5 LOOP
        BEGIN
            LOCK identity, subscription IN ACCESS EXCLUSIVE MODE;
            RETURN;
        EXCEPTION WHEN lock_not_available THEN
            PERFORM pg_sleep(0.5);
        END;
    END LOOP;
END $$;
ALTER TABLE identity DROP CONSTRAINT identity_subscription_fkey;

-- This stays the last statement. The package comment of migrations says why.
UPDATE schema_migrations SET dirty = false;
