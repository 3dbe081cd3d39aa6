#!/bin/sh
# Runs libFuzzer on each target named, or on all, for FUZZ_SECONDS each (600).
# The corpus grows in fuzz/target/corpus, and inputs that fail are left in fuzz/target/found.
set -eu
cd "$(dirname "$0")/../fuzz"

# Naming the target keeps the coverage flags away from build scripts.
host=$(rustc --print host-tuple)
coverage='-Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4'
for feature in inline-8bit-counters pc-table trace-compares; do
    coverage="$coverage -Cllvm-args=-sanitizer-coverage-$feature"
done
RUSTFLAGS="$coverage" cargo build --release --target "$host" --target-dir target

[ $# -gt 0 ] || set -- xml dtd query json block message
for name; do
    mkdir -p "target/corpus/$name" target/found
    [ ! -d "seeds/$name" ] || cp "seeds/$name"/* "target/corpus/$name"
    "target/$host/release/$name" -max_total_time="${FUZZ_SECONDS:-600}" -max_len=2048 -timeout=120 \
        -artifact_prefix="target/found/$name-" "target/corpus/$name"
done
