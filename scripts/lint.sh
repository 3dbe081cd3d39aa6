#!/usr/bin/env bash
# Checks the layout and lints of all Rust and shell code.
set -euo pipefail
source "$(dirname "$0")/setup.sh"

set_up
cd "$ROOT"
shellcheck --external-sources --source-path=SCRIPTDIR .ci/run scripts/*.sh scripts/*/*.sh
cargo fmt --all --check
cargo fmt --manifest-path fuzz/Cargo.toml --check
# The release profile shares pgrx's costly build script with the extension's build.
cargo clippy --locked --release -p xrep --no-default-features --features "pg$PG_MAJOR" -- -D warnings
cargo clippy --locked --workspace --exclude xrep --all-targets -- -D warnings
cargo clippy --locked --manifest-path fuzz/Cargo.toml --target-dir "$TARGET" -- -D warnings
