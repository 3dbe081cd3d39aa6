#!/usr/bin/env bash
# Installs xrep into the server that PG_CONFIG names, or with --remove takes it out again.
# The files come from XREP_DIST, or else from beside this script, as in the tarball.
# The command goes into BINDIR: by default beside psql, or into /usr/local/bin where that folder is Debian's.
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
if [[ ! ${BINDIR:-} ]]; then
    BINDIR=$("$pg_config" --bindir)
    # Debian keeps a server's programs off the PATH.
    [[ $BINDIR != /usr/lib/postgresql/* ]] || BINDIR=/usr/local/bin
fi
programs=${DESTDIR:-}$BINDIR

# Whether we can write to a folder, or create it.
can_write() {
    if [[ -e $1 ]]; then [[ -w $1 ]]; else can_write "$(dirname "$1")"; fi
}

sudo=()
if [[ ! ${DESTDIR:-} ]] && ! { can_write "$libraries" && can_write "$extensions" && can_write "$programs"; }; then
    echo "xrep: using sudo to write to $libraries, $extensions and $programs"
    sudo=(sudo)
fi

case ${1:-} in
--remove)
    "${sudo[@]}" rm -fv "$programs/xrep" "$libraries/xrep.so" "$extensions/xrep.control" "$extensions"/xrep--*.sql
    echo "Take xrep out of shared_preload_libraries before the server starts again."
    ;;
"")
    "${sudo[@]}" install -Dv -m 755 -t "$programs" "$files/xrep"
    "${sudo[@]}" install -Dv -m 755 -t "$libraries" "$files/xrep.so"
    "${sudo[@]}" install -Dv -m 644 -t "$extensions" "$files/xrep.control" "$files"/xrep--*.sql
    echo "Add xrep to shared_preload_libraries, restart the server, and run CREATE EXTENSION xrep."
    ;;
*)
    echo "usage: [PG_CONFIG=…] [BINDIR=…] $0 [--remove]" >&2
    exit 2
    ;;
esac
