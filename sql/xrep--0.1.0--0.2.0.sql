\echo Use "ALTER EXTENSION xrep UPDATE" to load this file. \quit

-- Others may own functions and operators in the target schema, so no name is looked up there.
SET LOCAL search_path = pg_catalog, pg_temp;


-- Dumps leave out what is still on its way from another mirror. The row 'u' of xrep.membership marks
-- a joiner's whole copy as unfinished, and 'u' with a document's id marks that document's blocks.
-- The row 'g' of xrep.records belongs to the membership, which is not dumped.

SELECT pg_extension_config_dump('xrep.blocks', $$WHERE NOT EXISTS (
    SELECT FROM xrep.membership m WHERE m.key IN ('u', 'u' || substr(blocks.key, 1, 8)))$$);
SELECT pg_extension_config_dump('xrep.versions', $$WHERE NOT EXISTS (SELECT FROM xrep.membership WHERE key = 'u')$$);
SELECT pg_extension_config_dump('xrep.log', $$WHERE NOT EXISTS (SELECT FROM xrep.membership WHERE key = 'u')$$);
SELECT pg_extension_config_dump('xrep.effects', $$WHERE NOT EXISTS (SELECT FROM xrep.membership WHERE key = 'u')$$);
SELECT pg_extension_config_dump('xrep.records',
    $$WHERE key <> 'g' AND NOT EXISTS (SELECT FROM xrep.membership WHERE key = 'u')$$);


-- Checking

CREATE FUNCTION @extschema@.xrep_check(doc text DEFAULT '', OUT document text, OUT problem text) RETURNS SETOF record
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_check';
COMMENT ON FUNCTION @extschema@.xrep_check(text) IS 'Verifies the stored rows, and returns a row for each problem';
REVOKE ALL ON FUNCTION @extschema@.xrep_check(text) FROM PUBLIC;


-- Saving

CREATE FUNCTION @extschema@.xrep_put(doc text, content text, base text DEFAULT NULL, node text DEFAULT NULL,
    overwrite boolean DEFAULT false, dtd text DEFAULT NULL) RETURNS bigint
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_put_text';
COMMENT ON FUNCTION @extschema@.xrep_put(text, text, text, text, boolean, text)
    IS 'Saves a document or an element, and keeps what others have changed since base';
REVOKE ALL ON FUNCTION @extschema@.xrep_put(text, text, text, text, boolean, text) FROM PUBLIC;

CREATE FUNCTION @extschema@.xrep_put(doc text, content xml, base xml DEFAULT NULL, node text DEFAULT NULL,
    overwrite boolean DEFAULT false, dtd text DEFAULT NULL) RETURNS bigint
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_put_text';
COMMENT ON FUNCTION @extschema@.xrep_put(text, xml, xml, text, boolean, text)
    IS 'Saves a document or an element, and keeps what others have changed since base';
REVOKE ALL ON FUNCTION @extschema@.xrep_put(text, xml, xml, text, boolean, text) FROM PUBLIC;

CREATE FUNCTION @extschema@.xrep_put(doc text, content bytea, base bytea DEFAULT NULL, node text DEFAULT NULL,
    overwrite boolean DEFAULT false, dtd text DEFAULT NULL) RETURNS bigint
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_put_bytes';
COMMENT ON FUNCTION @extschema@.xrep_put(text, bytea, bytea, text, boolean, text)
    IS 'Saves a document or an element, decoded as by xrep_create, and keeps what others have changed since base';
REVOKE ALL ON FUNCTION @extschema@.xrep_put(text, bytea, bytea, text, boolean, text) FROM PUBLIC;


-- Collections

CREATE FUNCTION @extschema@.xrep_value(doc text, query text, vars jsonb DEFAULT '{}') RETURNS text
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_value';
COMMENT ON FUNCTION @extschema@.xrep_value(text, text, jsonb) IS 'The one item that an XQuery gives, or NULL for none';

CREATE FUNCTION @extschema@.xrep_exists(doc text, query text, vars jsonb DEFAULT '{}') RETURNS boolean
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_exists';
COMMENT ON FUNCTION @extschema@.xrep_exists(text, text, jsonb) IS 'Whether an XQuery gives any item';

CREATE FUNCTION @extschema@.xrep_documents(collection text DEFAULT '')
    RETURNS TABLE (name text, nodes bigint, bytes bigint, versions bigint)
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_documents';
COMMENT ON FUNCTION @extschema@.xrep_documents(text) IS 'The rows of xrep.documents for one collection, in order of name';

CREATE FUNCTION @extschema@.xrep_rename(doc text, new_name text) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_rename';
COMMENT ON FUNCTION @extschema@.xrep_rename(text, text) IS 'Gives a document another name, and keeps its ids';

REVOKE ALL ON FUNCTION @extschema@.xrep_value(text, text, jsonb), @extschema@.xrep_exists(text, text, jsonb),
    @extschema@.xrep_documents(text), @extschema@.xrep_rename(text, text) FROM PUBLIC;


-- JSON and modules

CREATE FUNCTION @extschema@.xrep_json(doc text, query text, vars jsonb DEFAULT '{}') RETURNS jsonb
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_json';
COMMENT ON FUNCTION @extschema@.xrep_json(text, text, jsonb) IS 'What an XQuery gives, as JSON, or NULL for nothing';

CREATE FUNCTION @extschema@.xrep_put_module(source text) RETURNS text
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_put_module';
COMMENT ON FUNCTION @extschema@.xrep_put_module(text) IS 'Stores or replaces a library module, and returns its namespace';

CREATE FUNCTION @extschema@.xrep_drop_module(namespace text, missing_ok boolean DEFAULT false) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_drop_module';
COMMENT ON FUNCTION @extschema@.xrep_drop_module(text, boolean) IS 'Removes a library module';

CREATE FUNCTION xrep.list_modules() RETURNS TABLE (namespace text, source text)
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_list_modules';
COMMENT ON FUNCTION xrep.list_modules IS 'Internal: the rows of xrep.modules';
CREATE VIEW xrep.modules AS SELECT namespace, source FROM xrep.list_modules();
COMMENT ON VIEW xrep.modules IS 'The library modules, in order of namespace';

REVOKE ALL ON FUNCTION @extschema@.xrep_json(text, text, jsonb), @extschema@.xrep_put_module(text),
    @extschema@.xrep_drop_module(text, boolean), xrep.list_modules FROM PUBLIC;


-- Indexes

CREATE FUNCTION @extschema@.xrep_create_index(collection text, kind text, names text[] DEFAULT NULL,
    options jsonb DEFAULT '{}') RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_create_index';
COMMENT ON FUNCTION @extschema@.xrep_create_index(text, text, text[], jsonb)
    IS 'Defines a text or range index for the whole group, which each mirror then builds';

CREATE FUNCTION @extschema@.xrep_drop_index(collection text, kind text, missing_ok boolean DEFAULT false) RETURNS void
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_drop_index';
COMMENT ON FUNCTION @extschema@.xrep_drop_index(text, text, boolean) IS 'Removes a text or range index';

CREATE FUNCTION xrep.list_indexes() RETURNS TABLE (
    collection text, kind text, names text[], options jsonb, bytes bigint, ready boolean, progress real
)
    LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_list_indexes';
COMMENT ON FUNCTION xrep.list_indexes IS 'Internal: the rows of xrep.indexes';

CREATE VIEW xrep.indexes AS
    SELECT collection, kind, names, options, bytes, ready, progress
    FROM xrep.list_indexes();
COMMENT ON VIEW xrep.indexes IS 'The text and range indexes, and how far this mirror has built them';

REVOKE ALL ON FUNCTION @extschema@.xrep_create_index(text, text, text[], jsonb),
    @extschema@.xrep_drop_index(text, text, boolean), xrep.list_indexes FROM PUBLIC;


-- Conflicts. Their view reads the table itself, so that it streams and can use an index.

CREATE FUNCTION xrep.read_conflict(value bytea) RETURNS TABLE (
    at bigint, document text, origin text, kind text, statements text[], detail text, sequence bigint, vars jsonb[],
    path text, lost text
)
    LANGUAGE c IMMUTABLE STRICT ROWS 1 AS 'MODULE_PATHNAME', 'xrep_read_conflict';
COMMENT ON FUNCTION xrep.read_conflict IS 'Internal: the columns of a stored conflict';

CREATE FUNCTION xrep.conflict_document(value bytea) RETURNS text
    LANGUAGE c IMMUTABLE STRICT COST 50 AS 'MODULE_PATHNAME', 'xrep_conflict_document';
COMMENT ON FUNCTION xrep.conflict_document IS 'Internal: the document of a stored conflict';
REVOKE ALL ON FUNCTION xrep.read_conflict, xrep.conflict_document FROM PUBLIC;

CREATE INDEX conflicts_by_document ON xrep.records (xrep.conflict_document(value) text_pattern_ops, key)
    WHERE key >= 'c' AND key < 'd';

-- Replacing a view resets its options, so they are given again.
DO $$
BEGIN
    EXECUTE format($view$CREATE OR REPLACE VIEW xrep.conflicts %s AS
        SELECT timestamptz 'epoch' + c.at * interval '1 microsecond' AS at, xrep.conflict_document(r.value) AS document,
            c.origin, c.kind, c.statements, c.detail, c.sequence, c.vars, c.path, c.lost
        FROM xrep.records r, xrep.read_conflict(r.value) c
        WHERE r.key >= 'c' AND r.key < 'd'
        ORDER BY r.key$view$,
        (SELECT 'WITH (' || array_to_string(reloptions, ', ') || ')' FROM pg_class WHERE oid = 'xrep.conflicts'::regclass));
END
$$;


-- The released script of 0.1.0 could bind these views to operators of the target schema. Replacing a view
-- resets its options, so the others are left alone.

DO $$
BEGIN
    IF NOT EXISTS (
        SELECT FROM pg_rewrite r JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
        WHERE r.ev_class = ANY ('{xrep.mirrors, xrep.operations}'::regclass[])
            AND d.refclassid = 'pg_operator'::regclass
    ) THEN
        RETURN;
    END IF;

    CREATE OR REPLACE VIEW xrep.mirrors AS
        SELECT name, is_self, state, connected, entries_behind, lag * interval '1 microsecond' AS lag,
            holds_back_purge, join_progress, last_error, dsn
        FROM xrep.list_mirrors();

    CREATE OR REPLACE VIEW xrep.operations AS
        SELECT origin, sequence, round, state_vector, statements, stable, place,
            timestamptz 'epoch' + at * interval '1 microsecond' AS at, documents, vars
        FROM xrep.list_operations();
END
$$;


-- Privileges

-- The first routine of each privilege belongs to no other, and so tells whether a role holds it.
CREATE OR REPLACE FUNCTION xrep.privileges() RETURNS TABLE (privilege text, routines name[], views name[])
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    VALUES
        ('read', '{xrep_get, xrep_query, xrep_table, xrep_digest, xrep_explain, xrep_postings, xrep_position, xrep_wait,
            xrep_outcome, xrep_check, list_documents, list_conflicts, read_conflict, conflict_document,
            list_operations, xrep_value, xrep_exists, xrep_documents, xrep_json, list_modules, list_indexes}'::name[],
            '{documents, conflicts, operations, modules, indexes}'::name[]),
        ('write', '{xrep_update, xrep_create, xrep_put, xrep_drop, xrep_transaction, submit, await, xrep_outcome,
            xrep_position, xrep_wait, xrep_rename, xrep_put_module, xrep_drop_module, xrep_create_index,
            xrep_drop_index}', '{}'),
        ('admin', '{xrep_join, xrep_part, xrep_set_dsn, xrep_pause, xrep_resume, xrep_position, xrep_wait, xrep_check,
            list_mirrors, list_operations, list_documents, xrep_documents, xrep_create_index, xrep_drop_index,
            list_indexes}', '{mirrors, operations, documents, indexes}'),
        ('mirror', '{deliver}', '{}')
$$;

-- The roles that hold all of a privilege get what it has gained.
CREATE FUNCTION xrep.run_as_user(command text) RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_run_as_user';
WITH members AS (
    SELECT p.privilege, r.*, r.name IN ('xrep_check', 'xrep_put', 'read_conflict', 'conflict_document',
        'xrep_value', 'xrep_exists', 'xrep_documents', 'xrep_rename', 'xrep_json', 'list_modules', 'xrep_put_module',
        'xrep_drop_module', 'xrep_create_index', 'xrep_drop_index', 'list_indexes') AS is_added
    FROM xrep.privileges() p JOIN xrep.routines() r ON r.name = ANY (p.routines)
), holders AS (
    SELECT m.privilege, a.grantee FROM members m, aclexplode(m.acl) a
    WHERE NOT m.is_added AND a.grantee NOT IN (0, a.grantor)
    GROUP BY m.privilege, a.grantee
    HAVING count(DISTINCT m.routine) = (SELECT count(*) FROM members WHERE privilege = m.privilege AND NOT is_added)
)
SELECT xrep.run_as_user(format('GRANT EXECUTE ON ROUTINE %s TO %s', m.routine, h.grantee::regrole))
FROM members m JOIN holders h USING (privilege) WHERE m.is_added;
SELECT xrep.run_as_user(format('GRANT SELECT ON xrep.%I TO %s', substr(r.name, 6), a.grantee::regrole))
FROM xrep.routines() r, aclexplode(r.acl) a
WHERE r.name IN ('list_modules', 'list_indexes') AND a.grantee NOT IN (0, a.grantor);
-- So does a role that was given the view of conflicts by hand.
SELECT xrep.run_as_user(format('GRANT EXECUTE ON FUNCTION xrep.read_conflict, xrep.conflict_document TO %s',
    CASE a.grantee WHEN 0 THEN 'PUBLIC' ELSE a.grantee::regrole::text END))
FROM xrep.routines() r, aclexplode(r.acl) a WHERE r.name = 'list_conflicts' AND a.grantee <> a.grantor;
DROP FUNCTION xrep.run_as_user(text);
