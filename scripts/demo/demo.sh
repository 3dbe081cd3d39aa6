#!/usr/bin/env bash
# The demo: `check` its arguments, `start` three mirrors and play the story, or `stop` and remove them.
# The servers run from a copy of PostgreSQL, so nothing is installed into the system's.
set -euo pipefail
source "$(dirname "$0")/../setup.sh"
source "$(dirname "$0")/story.sh"

DEMO=${TMPDIR:-/tmp}/xrep-demo-$EUID
MIRRORS=(paris tokyo lima)
declare -A PORTS

# Runs one of the copy's programs. PostgreSQL refuses to run as root.
as_server() {
    local user=()
    ((EUID != 0)) || user=(setpriv --reuid postgres --regid postgres --init-groups)
    (cd "$DEMO" && "${user[@]}" env -i HOME="$DEMO/data" LC_ALL=C "$(readlink bin)/$1" "${@:2}")
}

dsn() {
    echo "host=127.0.0.1 port=${PORTS[$1]} dbname=postgres user=postgres"
}

# sql MIRROR [psql's options] runs the SQL on its standard input.
sql() {
    PGCLIENTENCODING=UTF8 "$PSQL" -XAtq -v ON_ERROR_STOP=1 -d "$(dsn "$1")" "${@:2}"
}

stop() {
    [[ -e $DEMO ]] || return 0
    [[ -O $DEMO && ! -L $DEMO ]] || fail "$DEMO belongs to someone else; set TMPDIR to another folder"
    local mirror
    for mirror in "${MIRRORS[@]}"; do
        as_server pg_ctl stop -m immediate -D "$DEMO/data/$mirror" &>/dev/null || true
    done
    rm -rf "$DEMO"
}

# PostgreSQL finds its files relative to its programs, so the copy keeps their places.
copy_postgresql() {
    local bin libraries
    bin=$("$PG_CONFIG" --bindir)
    mapfile -t libraries < <(ldd "$bin/psql" | grep -o "$bin/.*/" | xargs -rd '\n' realpath)
    mkdir "$DEMO/pg"
    tar -chP --exclude=bitcode --exclude=llvmjit.so "$bin" "$("$PG_CONFIG" --pkglibdir)" "$("$PG_CONFIG" --sharedir)" \
        "${libraries[@]}" --transform 's,^/,,' | tar -x -C "$DEMO/pg"
    DESTDIR=$DEMO/pg BINDIR=$bin "$ROOT/scripts/install.sh" >/dev/null
    chmod -R a+rX "$DEMO/pg"
    ln -s "$DEMO/pg$bin" "$DEMO/bin"
}

start_mirror() {
    local mirror=$1 data=$DEMO/data/$1
    while (: <"/dev/tcp/127.0.0.1/$next_port") 2>/dev/null; do ((next_port += 1)); done
    PORTS[$mirror]=$next_port
    as_server initdb --no-sync -U postgres -A trust -E UTF8 --locale=C "$data" >/dev/null
    cat >>"$data/postgresql.conf" <<SETTINGS
listen_addresses = '127.0.0.1'
port = $next_port
unix_socket_directories = ''
jit = off
shared_preload_libraries = 'xrep'
xrep.notify = on
xrep.database = 'postgres'
xrep.mirror_name = '$mirror'
xrep.mirror_dsn = '$(dsn "$mirror")'
SETTINGS
    [[ $mirror == "${MIRRORS[0]}" ]] || echo "xrep.join_dsn = '$(dsn "${MIRRORS[0]}")'" >>"$data/postgresql.conf"
    as_server pg_ctl start -D "$data" -l "$data/server.log" >/dev/null || fail "$mirror did not start: $(cat "$data/server.log")"
    sql "$mirror" -c 'CREATE EXTENSION xrep' -c 'SELECT xrep_wait()' >/dev/null
    echo "  $mirror listens on 127.0.0.1:$next_port"
}

start() {
    stop
    mkdir -m 755 "$DEMO"
    trap stop EXIT
    PSQL=$("$PG_CONFIG" --bindir)/psql
    copy_postgresql
    mkdir "$DEMO/data"
    ((EUID != 0)) || chown postgres: "$DEMO/data"

    heading "Three mirrors, paired by their settings"
    local mirror next_port=5441 status=0
    for mirror in "${MIRRORS[@]}"; do start_mirror "$mirror"; done
    play_concurrent_updates
    play_money_transfer
    trap - EXIT
    if [[ -d ${FILE:-} ]]; then
        load_folder || status=1
    elif [[ ${FILE:-} ]]; then
        load_file || status=1
    fi

    heading "Go on from here"
    [[ $PSQL != /usr/lib/postgresql/* ]] || PSQL=psql
    for mirror in "${MIRRORS[@]}"; do echo "  $PSQL -h 127.0.0.1 -p ${PORTS[$mirror]} -U postgres    # $mirror"; done
    echo "  $DEMO/bin/xrep -d '$(dsn "${MIRRORS[0]}")' status"
    cat <<'NEXT'

  SELECT xrep_query('books', '//book[category = "CS"]/title');
  SELECT xrep_update('books', 'insert node <book><title>Mine</title></book> into /root');
  TABLE xrep.mirrors;

Any local user can connect to these servers. `make demo-stop` removes them.
NEXT
    return $status
}

case ${1:-} in
check)
    [[ ! ${FILE:-} || ((-f $FILE || -d $FILE) && -r $FILE) ]] || fail "cannot read the file or folder $FILE"
    [[ ! ${DTD:-} || (-f $DTD && -r $DTD) ]] || fail "cannot read the file $DTD"
    ;;
start) start ;;
stop)
    stop
    echo "The demo's servers and files are gone."
    ;;
*) fail "usage: $0 check|start|stop" ;;
esac
