# Shared by the scripts that try ringway from the outside. Source it; do not run it.

set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Projects are made afresh outside the checkout, but share a build folder that is kept.
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}/outside
export CARGO_PROFILE_DEV_DEBUG=false CARGO_TERM_COLOR=never

fail() {
    echo "error: $*" >&2
    exit 1
}

# Prints the comment at the top of the running script.
usage() {
    sed -n '2,/^$/s/^# \{0,1\}//p' "$0"
}

# new_package FOLDER NAME EDITION [VERSION]: an empty library. The rest of its manifest comes from stdin.
new_package() {
    mkdir -p "$1/src"
    touch "$1/src/lib.rs"
    {
        printf '[package]\nname = "%s"\nversion = "%s"\nedition = "%s"\n' "$2" "${4:-0.0.0}" "$3"
        cat
    } >"$1/Cargo.toml"
}

# registry_copy NAME VERSION: prints the folder of a published crate, which cargo fetches if need be.
registry_copy() {
    local project=$scratch/fetch-$1
    new_package "$project" fetch 2021 <<<"[dependencies.$1]
version = '=$2'
default-features = false"
    cargo metadata --quiet --format-version 1 --manifest-path "$project/Cargo.toml" \
        --filter-platform "$(rustc -vV | sed -n 's/^host: //p')" |
        jq -er --arg name "$1" '.packages[] | select(.name == $name) | .manifest_path | rtrimstr("/Cargo.toml")'
}

# tokio_with_facade FOLDER: a library called `tokio` that is the real one, but for its channels. The
# end of its manifest, from its dependencies on, comes from stdin.
tokio_with_facade() {
    new_package "$1" tokio-with-facade 2021 <<MANIFEST
[lib]
name = "tokio"
[lints.rust]
unexpected_cfgs = "allow"
[features]
default = ["full", "sync"]
$(printf '%s = []\n' full sync time rt net fs io-util signal macros tracing)
[dependencies]
real-tokio = { package = "tokio", version = "=1.54.2", features = ["full", "test-util"] }
ringway = { path = '$root/engine', features = ["tokio"] }
$(cat)
MANIFEST
    cat >"$1/src/lib.rs" <<'SOURCE'
pub use real_tokio::*;
pub mod sync {
    pub use real_tokio::sync::*;
    pub use ringway::compat::tokio::{broadcast, mpsc, oneshot, watch};
}
SOURCE
}

# expect_passes LABEL COUNT FOLDER [ARGUMENT...]: runs `cargo test` there; exactly COUNT must pass.
expect_passes() {
    local label=$1 expected=$2 project=$3 log=$scratch/test.log passed
    shift 3
    echo "== $label"
    (cd "$project" && cargo test --no-fail-fast "$@") 2>&1 | tee "$log" ||
        fail "$label: the tests did not all build and pass"
    passed=$(awk '/^test result:/ { sum += $4 } END { print sum + 0 }' "$log")
    [ "$passed" = "$expected" ] || fail "$label: $passed tests passed, but $expected should have"
    echo "== $label: all $passed passed"
}

command -v jq >/dev/null || fail "this script needs jq"
