#!/usr/bin/env bash
# Builds the extension and the command `xrep`, then runs the given command with PG_CONFIG, PG_MAJOR and XREP_DIST set.
# An XREP_DIST that is set already names a build to use as it is.
set -euo pipefail
source "$(dirname "$0")/setup.sh"

set_up
[[ ${XREP_DIST:-} ]] || build_dist
exec "$@"
