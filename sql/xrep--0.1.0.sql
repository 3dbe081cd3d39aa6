\echo Use "CREATE EXTENSION xrep" to load this file. \quit

-- Others may own functions and operators in the target schema, so no name is looked up there.
SET LOCAL search_path = pg_catalog, pg_temp;

CREATE SCHEMA xrep;
COMMENT ON SCHEMA xrep IS 'The views and the storage of the xrep extension';


-- Storage. The library reads and writes these tables directly; docs/formats/ gives their bytes.

CREATE FUNCTION xrep.check_restore() RETURNS trigger LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_check_restore';
COMMENT ON FUNCTION xrep.check_restore IS 'Internal: refuses to restore a dump into a database that has used xrep';

DO $$
DECLARE
    name text;
    purpose text;
    is_dumped boolean;
BEGIN
    FOR name, purpose, is_dumped IN VALUES
        ('blocks', 'the stable tier of the documents', true),
        ('versions', 'the changes that are not folded into blocks yet', true),
        ('log', 'the entries that are not purged yet', true),
        ('effects', 'what those entries read and did', true),
        ('records', 'conflicts, and the outcomes of strict transactions', true),
        ('membership', 'this database as a member of its group', false)
    LOOP
        -- Values are compressed already, and are fastest in their own page. Rows come and go
        -- all the time, so vacuum waits for no large share to be dead, nor spares a few at the end,
        -- which would keep the table from shrinking.
        EXECUTE format('CREATE TABLE xrep.%I (key bytea PRIMARY KEY, value bytea NOT NULL) WITH (
            toast_tuple_target = 8160, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_scale_factor = 0.02,
            autovacuum_analyze_threshold = 2000000000, vacuum_index_cleanup = on)', name);
        EXECUTE format('ALTER TABLE xrep.%I ALTER key SET STORAGE PLAIN, ALTER value SET STORAGE EXTERNAL', name);
        EXECUTE format('COMMENT ON TABLE xrep.%I IS %L', name, 'Internal: ' || purpose);
        IF is_dumped THEN
            PERFORM pg_extension_config_dump(format('xrep.%I', name)::regclass, '');
            EXECUTE format('CREATE TRIGGER check_restore BEFORE INSERT ON xrep.%I EXECUTE FUNCTION xrep.check_restore()', name);
        END IF;
    END LOOP;
END
$$;


-- Documents

CREATE FUNCTION @extschema@.xrep_create(doc text, content text, dtd text DEFAULT NULL) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_create_from_text';
COMMENT ON FUNCTION @extschema@.xrep_create(text, text, text) IS 'Stores a document; dtd is its external subset';

CREATE FUNCTION @extschema@.xrep_create(doc text, content xml, dtd text DEFAULT NULL) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_create_from_text';
COMMENT ON FUNCTION @extschema@.xrep_create(text, xml, text) IS 'Stores a document; dtd is its external subset';

CREATE FUNCTION @extschema@.xrep_create(doc text, content bytea, dtd text DEFAULT NULL) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_create_from_bytes';
COMMENT ON FUNCTION @extschema@.xrep_create(text, bytea, text)
    IS 'Stores a document, decoded by its byte-order mark or declaration; dtd is its external subset';

CREATE FUNCTION @extschema@.xrep_drop(doc text, missing_ok boolean DEFAULT false) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_drop';
COMMENT ON FUNCTION @extschema@.xrep_drop(text, boolean) IS 'Removes a document';

CREATE FUNCTION @extschema@.xrep_get(doc text) RETURNS text
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_get';
COMMENT ON FUNCTION @extschema@.xrep_get(text) IS 'A document as XML';

CREATE FUNCTION @extschema@.xrep_digest(doc text) RETURNS text
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_digest';
COMMENT ON FUNCTION @extschema@.xrep_digest(text) IS 'A hash of a document''s content, equal on mirrors that agree';

CREATE FUNCTION @extschema@.xrep_query(doc text, query text, vars jsonb DEFAULT '{}') RETURNS SETOF text
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_query';
COMMENT ON FUNCTION @extschema@.xrep_query(text, text, jsonb)
    IS 'Runs an XQuery on a document, and returns a row for each item';

CREATE FUNCTION @extschema@.xrep_table(doc text, row_query text, column_queries text[], vars jsonb DEFAULT '{}')
    RETURNS SETOF record
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_table';
COMMENT ON FUNCTION @extschema@.xrep_table(text, text, text[], jsonb)
    IS 'A row for each item of row_query, with a typed column for each of column_queries';

CREATE FUNCTION @extschema@.xrep_update(doc text, statement text, vars jsonb DEFAULT '{}') RETURNS bigint
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_update';
COMMENT ON FUNCTION @extschema@.xrep_update(text, text, jsonb)
    IS 'Runs a FLWU or XQuery Update statement, and returns the number of actions';

CREATE FUNCTION @extschema@.xrep_explain(doc text, statement text, vars jsonb DEFAULT '{}') RETURNS SETOF text
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_explain';
COMMENT ON FUNCTION @extschema@.xrep_explain(text, text, jsonb)
    IS 'The plan of a query or update: lists, joins and estimated sizes';

CREATE FUNCTION @extschema@.xrep_postings(doc text, term text,
    OUT list text, OUT start_label text, OUT end_label text, OUT depth integer, OUT created text, OUT deleted text
)
    RETURNS SETOF record
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_postings';
COMMENT ON FUNCTION @extschema@.xrep_postings(text, text)
    IS 'The inverted list of a name, @name or value, with the places that created and deleted each posting';


-- Strict transactions

CREATE FUNCTION xrep.submit(doc text, statements text[], vars jsonb, timeout interval, id uuid) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_submit';
COMMENT ON FUNCTION xrep.submit IS 'Internal: hands a strict transaction to the worker';

CREATE FUNCTION xrep.await(id uuid, timeout interval) RETURNS text
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_await';
COMMENT ON FUNCTION xrep.await IS 'Internal: waits for the results of a strict transaction';

-- A procedure that commits cannot set search_path, so every name in it is qualified.
CREATE PROCEDURE @extschema@.xrep_transaction(doc text, statements text[], vars jsonb DEFAULT '{}',
    timeout interval DEFAULT '30 s', id uuid DEFAULT gen_random_uuid(), INOUT results jsonb DEFAULT NULL)
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM xrep.submit(doc, statements, vars, timeout, id);
    COMMIT;
    results := xrep.await(id, timeout)::pg_catalog.jsonb;
END
$$;
COMMENT ON PROCEDURE @extschema@.xrep_transaction(text, text[], jsonb, interval, uuid, jsonb)
    IS 'Runs updates and queries as one transaction, with the same result on every mirror';

CREATE FUNCTION @extschema@.xrep_outcome(id uuid) RETURNS text
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_outcome';
COMMENT ON FUNCTION @extschema@.xrep_outcome(uuid)
    IS 'What became of a strict transaction: pending, committed, failed, or NULL if unknown';


-- Mirrors

CREATE FUNCTION @extschema@.xrep_join(mirror_name text, mirror_dsn text, join_dsn text DEFAULT NULL) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_join';
COMMENT ON FUNCTION @extschema@.xrep_join(text, text, text)
    IS 'Founds a group with this database''s documents, or joins the group at join_dsn';

CREATE FUNCTION @extschema@.xrep_part(mirror_name text, force boolean DEFAULT false) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_part';
COMMENT ON FUNCTION @extschema@.xrep_part(text, boolean)
    IS 'Removes a mirror from the group; with force, one that is dead';

CREATE FUNCTION @extschema@.xrep_set_dsn(mirror_name text, mirror_dsn text) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_set_dsn';
COMMENT ON FUNCTION @extschema@.xrep_set_dsn(text, text) IS 'Changes a mirror''s address for the whole group';

CREATE FUNCTION @extschema@.xrep_pause() RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_pause';
COMMENT ON FUNCTION @extschema@.xrep_pause()
    IS 'Stops this mirror''s sending and applying, until xrep_resume or a restart';

CREATE FUNCTION @extschema@.xrep_resume() RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_resume';
COMMENT ON FUNCTION @extschema@.xrep_resume() IS 'Restarts this mirror''s sending and applying';

CREATE FUNCTION @extschema@.xrep_position() RETURNS text
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_position';
COMMENT ON FUNCTION @extschema@.xrep_position() IS 'A token for all that this mirror has applied';

CREATE FUNCTION @extschema@.xrep_wait(token text DEFAULT NULL, until text DEFAULT 'stable',
    timeout interval DEFAULT '1 min') RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_wait';
COMMENT ON FUNCTION @extschema@.xrep_wait(text, text, interval)
    IS 'Waits for a join under way, then until a position is applied here or stable';

CREATE FUNCTION xrep.deliver(frame bytea) RETURNS bytea
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_deliver';
COMMENT ON FUNCTION xrep.deliver IS 'Internal: takes a message from another mirror';


-- Views

CREATE FUNCTION xrep.list_documents() RETURNS TABLE (
    name text, nodes bigint, bytes bigint, versions bigint
)
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_list_documents';
COMMENT ON FUNCTION xrep.list_documents IS 'Internal: the rows of xrep.documents';

CREATE VIEW xrep.documents AS
    SELECT name, nodes, bytes, versions
    FROM xrep.list_documents();
COMMENT ON VIEW xrep.documents IS 'The documents, their sizes, and their versions that are not folded yet';

CREATE FUNCTION xrep.list_mirrors() RETURNS TABLE (
    name text, is_self boolean, state text, connected boolean, entries_behind bigint, lag bigint,
    holds_back_purge boolean, join_progress double precision, last_error text, dsn text
)
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_list_mirrors';
COMMENT ON FUNCTION xrep.list_mirrors IS 'Internal: the rows of xrep.mirrors';

CREATE VIEW xrep.mirrors AS
    SELECT name, is_self, state, connected, entries_behind, lag * interval '1 microsecond' AS lag,
        holds_back_purge, join_progress, last_error, dsn
    FROM xrep.list_mirrors();
COMMENT ON VIEW xrep.mirrors IS 'The mirrors of the group, as this one sees them';

CREATE FUNCTION xrep.list_operations() RETURNS TABLE (
    origin text, sequence bigint, round bigint, state_vector bigint[], statements text[], stable boolean,
    place text, at bigint, documents text[], vars jsonb[]
)
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_list_operations';
COMMENT ON FUNCTION xrep.list_operations IS 'Internal: the rows of xrep.operations';

CREATE VIEW xrep.operations AS
    SELECT origin, sequence, round, state_vector, statements, stable, place,
        timestamptz 'epoch' + at * interval '1 microsecond' AS at, documents, vars
    FROM xrep.list_operations();
COMMENT ON VIEW xrep.operations IS 'The entries of the log that are not purged yet, in order';

CREATE FUNCTION xrep.list_conflicts() RETURNS TABLE (
    at bigint, document text, origin text, kind text, statements text[], detail text, sequence bigint, vars jsonb[]
)
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_list_conflicts';
COMMENT ON FUNCTION xrep.list_conflicts IS 'Internal: the rows of xrep.conflicts';

CREATE VIEW xrep.conflicts AS
    SELECT timestamptz 'epoch' + at * interval '1 microsecond' AS at, document, origin, kind, statements, detail,
        sequence, vars
    FROM xrep.list_conflicts();
COMMENT ON VIEW xrep.conflicts IS 'The writes of the last 30 days that a concurrent one overwrote, changed or voided';


-- Privileges are ordinary grants on the functions and views, so \dp and pg_dump know of them.

CREATE FUNCTION xrep.routines() RETURNS TABLE (name name, routine regprocedure, acl aclitem[])
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT p.proname, p.oid::regprocedure, p.proacl
    FROM pg_extension e
    JOIN pg_depend d ON d.refclassid = 'pg_extension'::regclass AND d.refobjid = e.oid AND d.deptype = 'e'
    JOIN pg_proc p ON d.classid = 'pg_proc'::regclass AND d.objid = p.oid
    WHERE e.extname = 'xrep'
$$;
COMMENT ON FUNCTION xrep.routines IS 'Internal: the functions and procedures of the extension';

-- The first routine of each privilege belongs to no other, and so tells whether a role holds it.
CREATE FUNCTION xrep.privileges() RETURNS TABLE (privilege text, routines name[], views name[])
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    VALUES
        ('read', '{xrep_get, xrep_query, xrep_table, xrep_digest, xrep_explain, xrep_postings, xrep_position, xrep_wait,
            xrep_outcome, list_documents, list_conflicts, list_operations}'::name[], '{documents, conflicts, operations}'::name[]),
        ('write', '{xrep_update, xrep_create, xrep_drop, xrep_transaction, submit, await, xrep_outcome, xrep_position,
            xrep_wait}', '{}'),
        ('admin', '{xrep_join, xrep_part, xrep_set_dsn, xrep_pause, xrep_resume, xrep_position, xrep_wait, list_mirrors,
            list_operations, list_documents}', '{mirrors, operations, documents}'),
        ('mirror', '{deliver}', '{}')
$$;
COMMENT ON FUNCTION xrep.privileges IS 'Internal: the routines and views of each privilege';

CREATE FUNCTION xrep.set_privilege(grantee regrole, changed text, is_granted boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    held text[];
    command text;
BEGIN
    IF coalesce(grantee::oid, 0) = 0 OR NOT EXISTS (SELECT FROM xrep.privileges() WHERE privilege = changed) THEN
        RAISE invalid_parameter_value USING MESSAGE = CASE WHEN coalesce(grantee::oid, 0) = 0 THEN 'grantee must be a role'
            ELSE format('privilege must be ''read'', ''write'', ''admin'' or ''mirror'', not %L', changed) END;
    END IF;
    held := ARRAY(
        SELECT p.privilege FROM xrep.privileges() p
        WHERE CASE WHEN p.privilege = changed THEN is_granted ELSE EXISTS (
            SELECT FROM xrep.routines() r, aclexplode(r.acl) a
            WHERE r.name = p.routines[1] AND a.grantee = set_privilege.grantee) END);

    FOR command IN
        WITH objects AS (
            SELECT p.privilege, format('EXECUTE ON ROUTINE %s', r.routine) AS object
            FROM xrep.privileges() p JOIN xrep.routines() r ON r.name = ANY (p.routines)
            UNION ALL SELECT privilege, format('SELECT ON xrep.%I', unnest(views)) FROM xrep.privileges()
            UNION ALL SELECT privilege, 'USAGE ON SCHEMA xrep' FROM xrep.privileges())
        SELECT format(CASE WHEN bool_or(privilege = ANY (held)) THEN 'GRANT %s TO %s' ELSE 'REVOKE %s FROM %s' END, object, grantee)
        FROM objects GROUP BY object HAVING bool_or(privilege = changed)
    LOOP
        EXECUTE command;
    END LOOP;
END
$$;
COMMENT ON FUNCTION xrep.set_privilege
    IS 'Internal: grants or revokes, and keeps what other privileges of the role need';

CREATE FUNCTION @extschema@.xrep_grant(grantee regrole, privilege text) RETURNS void
    LANGUAGE sql RETURN xrep.set_privilege(grantee, privilege, true);
COMMENT ON FUNCTION @extschema@.xrep_grant(regrole, text) IS 'Gives a role the privilege read, write, admin or mirror';

CREATE FUNCTION @extschema@.xrep_revoke(grantee regrole, privilege text) RETURNS void
    LANGUAGE sql RETURN xrep.set_privilege(grantee, privilege, false);
COMMENT ON FUNCTION @extschema@.xrep_revoke(regrole, text)
    IS 'Takes the privilege read, write, admin or mirror from a role';

DO $$
BEGIN
    EXECUTE (SELECT format('REVOKE ALL ON ROUTINE %s FROM PUBLIC', string_agg(routine::text, ', ')) FROM xrep.routines());
END
$$;


-- Refuses a server or database that xrep cannot work in, and pairs if the settings say so.

CREATE FUNCTION xrep.check_install() RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_check_install';
SELECT xrep.check_install();
DROP FUNCTION xrep.check_install;
