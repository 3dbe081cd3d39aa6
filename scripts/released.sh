#!/usr/bin/env bash
# Builds release 0.1.0 from the repository's history, then runs the given command with XREP_RELEASED_DIST set.
# A checkout without that history runs the command all the same, and the upgrade tests say that they were skipped.
set -euo pipefail
source "$(dirname "$0")/setup.sh"

RELEASE_COMMIT=6d8689c

set_up
folder=$TARGET/dist/released-pg$PG_MAJOR
if [[ ! ${XREP_RELEASED_DIST:-} && ! -d $folder ]] && git -C "$ROOT" cat-file -e "$RELEASE_COMMIT^{commit}" 2>/dev/null; then
    sources=$TARGET/released
    rm -rf "$sources" "$folder.new"
    mkdir -p "$sources"
    git -C "$ROOT" archive "$RELEASE_COMMIT" | tar -x -C "$sources"
    build_extension_from "$sources" "$folder.new"
    mv "$folder.new" "$folder"
fi
[[ ${XREP_RELEASED_DIST:-} || ! -d $folder ]] || export XREP_RELEASED_DIST=$folder
exec "$@"
