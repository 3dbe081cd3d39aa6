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


-- The released script of 0.1.0 could bind these views to operators of the target schema. Replacing a view
-- resets its options, so the others are left alone.

DO $$
BEGIN
    IF NOT EXISTS (
        SELECT FROM pg_rewrite r JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
        WHERE r.ev_class = ANY ('{xrep.mirrors, xrep.operations, xrep.conflicts}'::regclass[])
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

    CREATE OR REPLACE VIEW xrep.conflicts AS
        SELECT timestamptz 'epoch' + at * interval '1 microsecond' AS at, document, origin, kind, statements, detail,
            sequence, vars
        FROM xrep.list_conflicts();
END
$$;


-- Privileges

-- The first routine of each privilege belongs to no other, and so tells whether a role holds it.
CREATE OR REPLACE FUNCTION xrep.privileges() RETURNS TABLE (privilege text, routines name[], views name[])
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    VALUES
        ('read', '{xrep_get, xrep_query, xrep_table, xrep_digest, xrep_explain, xrep_postings, xrep_position, xrep_wait,
            xrep_outcome, xrep_check, list_documents, list_conflicts, list_operations}'::name[],
            '{documents, conflicts, operations}'::name[]),
        ('write', '{xrep_update, xrep_create, xrep_drop, xrep_transaction, submit, await, xrep_outcome, xrep_position,
            xrep_wait}', '{}'),
        ('admin', '{xrep_join, xrep_part, xrep_set_dsn, xrep_pause, xrep_resume, xrep_position, xrep_wait, xrep_check,
            list_mirrors, list_operations, list_documents}', '{mirrors, operations, documents}'),
        ('mirror', '{deliver}', '{}')
$$;

-- The roles that hold all of a privilege get what it has gained.
CREATE FUNCTION xrep.run_as_user(command text) RETURNS void LANGUAGE c AS 'MODULE_PATHNAME', 'xrep_run_as_user';
WITH members AS (
    SELECT p.privilege, r.*, r.name IN ('xrep_check') AS is_added
    FROM xrep.privileges() p JOIN xrep.routines() r ON r.name = ANY (p.routines)
), holders AS (
    SELECT m.privilege, a.grantee FROM members m, aclexplode(m.acl) a
    WHERE NOT m.is_added AND a.grantee NOT IN (0, a.grantor)
    GROUP BY m.privilege, a.grantee
    HAVING count(DISTINCT m.routine) = (SELECT count(*) FROM members WHERE privilege = m.privilege AND NOT is_added)
)
SELECT xrep.run_as_user(format('GRANT EXECUTE ON ROUTINE %s TO %s', m.routine, h.grantee::regrole))
FROM members m JOIN holders h USING (privilege) WHERE m.is_added;
DROP FUNCTION xrep.run_as_user(text);
