#!/usr/bin/env bash
# Installs xrep into the server that PG_CONFIG names, or with --remove takes it out again.
# The files come from XREP_DIST, or else from beside this script, as in the tarball.
set -euo pipefail
shopt -s nullglob

files=${XREP_DIST:-$(dirname "$0")}
pg_config=${PG_CONFIG:-pg_config}
if ! command -v "$pg_config" >/dev/null; then
    echo "xrep: $pg_config does not exist; name the server with PG_CONFIG=…" >&2
    exit 1
fi
libraries=${DESTDIR:-}$("$pg_config" --pkglibdir)
extensions=${DESTDIR:-}$("$pg_config" --sharedir)/extension

sudo=()
if [[ ! ${DESTDIR:-} && ! (-w $libraries && -w $extensions) ]]; then
    echo "xrep: using sudo to write to $libraries and $extensions"
    sudo=(sudo)
fi

case ${1:-} in
--remove)
    "${sudo[@]}" rm -fv "$libraries/xrep.so" "$extensions/xrep.control" "$extensions"/xrep--*.sql
    echo "Take xrep out of shared_preload_libraries before the server starts again."
    ;;
"")
    "${sudo[@]}" install -Dv -m 755 -t "$libraries" "$files/xrep.so"
    "${sudo[@]}" install -Dv -m 644 -t "$extensions" "$files/xrep.control" "$files"/xrep--*.sql
    echo "Add xrep to shared_preload_libraries, restart the server, and run CREATE EXTENSION xrep."
    ;;
*)
    echo "usage: [PG_CONFIG=…] $0 [--remove]" >&2
    exit 2
    ;;
esac
