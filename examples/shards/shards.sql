-- Functions that send xrep's calls to the shards of the PL/Proxy cluster `shards`. README.md has the set-up.

CREATE EXTENSION IF NOT EXISTS plproxy;
CREATE SCHEMA shards;

-- PL/Proxy takes the low bits of this as the shard. Unlike hashtext, MD5 is the same on every server and release.
CREATE FUNCTION shards.hash(doc text) RETURNS integer LANGUAGE sql IMMUTABLE STRICT
    RETURN ('x' || left(md5(doc), 7))::bit(28)::integer;

-- A collection has documents on all shards, of which there may be up to 256.
CREATE FUNCTION shards.route(doc text) RETURNS SETOF integer LANGUAGE sql IMMUTABLE STRICT
BEGIN ATOMIC
    SELECT generate_series(0, 255) WHERE doc = '' OR doc LIKE '%/'
    UNION ALL
    SELECT shards.hash(doc) WHERE doc <> '' AND doc NOT LIKE '%/';
END;

CREATE FUNCTION shards.put(doc text, content text, base text DEFAULT NULL) RETURNS bigint LANGUAGE plproxy AS $$
    CLUSTER 'shards'; RUN ON shards.hash(doc); SELECT xrep_put(doc, content, base);
$$;

CREATE FUNCTION shards.get(doc text) RETURNS text LANGUAGE plproxy AS $$
    CLUSTER 'shards'; RUN ON shards.hash(doc); SELECT xrep_get(doc);
$$;

CREATE FUNCTION shards.drop(doc text) RETURNS void LANGUAGE plproxy AS $$
    CLUSTER 'shards'; RUN ON shards.hash(doc); SELECT xrep_drop(doc);
$$;

CREATE FUNCTION shards.query(doc text, query text, vars jsonb DEFAULT '{}') RETURNS SETOF text LANGUAGE plproxy AS $$
    CLUSTER 'shards'; RUN ON shards.route(doc); SELECT xrep_query(doc, query, vars);
$$;

-- Gives a count for each shard that it ran on.
CREATE FUNCTION shards.update(doc text, statement text, vars jsonb DEFAULT '{}') RETURNS SETOF bigint LANGUAGE plproxy AS $$
    CLUSTER 'shards'; RUN ON shards.route(doc); SELECT xrep_update(doc, statement, vars);
$$;

CREATE FUNCTION shards.documents(collection text DEFAULT '')
    RETURNS TABLE (name text, nodes bigint, bytes bigint, versions bigint) LANGUAGE plproxy AS $$
    CLUSTER 'shards'; RUN ON ALL; SELECT * FROM xrep_documents(collection);
$$;

-- The shards check each caller's own privileges too.
REVOKE ALL ON ALL FUNCTIONS IN SCHEMA shards FROM PUBLIC;
