#!/usr/bin/env bash
# Runs the given test command on PostgreSQL 18, then its pg_upgrade test from the default server to 18.
set -euo pipefail
source "$(dirname "$0")/setup.sh"

XREP_NEXT_PG_CONFIG=$(private_pg18)
PG_CONFIG=$XREP_NEXT_PG_CONFIG "$ROOT/scripts/released.sh" "$ROOT/scripts/with-build.sh" "$@"
export XREP_NEXT_PG_CONFIG XREP_NEXT_DIST=$TARGET/dist/pg18
"$ROOT/scripts/with-build.sh" "$@" pg_upgrade
