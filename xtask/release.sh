#!/usr/bin/env bash
# Shows that what a release hands out works outside the checkout. CI does not run it.
#
#     xtask/release.sh [install] [crates] [engines] [features] [wheel] [sdist] [targets]
#
# Without a step it runs them all. It reads the last commit, and not the working tree.
# RELEASE_FOLDER keeps the builds from one run to the next. CROSS_TARGETS are the two targets of
# the last step, which must be installed.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=${RELEASE_FOLDER:-$(mktemp -d)}
[ -n "${RELEASE_FOLDER:-}" ] || trap 'rm -rf "$work"' EXIT
export CARGO_TARGET_DIR=$work/target
engines=(dualtree multipole nufft rsde sweep wide)
unpublished=(--exclude kde-benches --exclude kde-manual --exclude kde-py --exclude kde-testkit --exclude xtask)
commit=$(git -C "$checkout" rev-parse HEAD)
table=$work/source/docs/data/penguins.csv

# The main job: the log density of each row, from standard input, against the sum written out.
check_scores() {
    python3 -c '
import csv, math, sys
rows = [float(row["body_mass_g"]) for row in csv.DictReader(open(sys.argv[1]))]
scores = [float(line.split(",")[-1]) for line in list(sys.stdin)[1:]]
for x, score in zip(rows, scores, strict=True):
    terms = sum(math.exp(-0.5 * ((x - y) / 100) ** 2) for y in rows)
    assert abs(score - math.log(terms / (len(rows) * 100 * math.sqrt(2 * math.pi)))) < 1e-6
print(len(scores), "scores are right")' "$table"
}

check_command() {
    "$1" density "$table" --columns body_mass_g --bandwidth 100 --at-data --log | check_scores
}

# Installs a wheel or a source distribution in a new environment.
check_module() {
    python3 -m venv --clear user
    user/bin/pip install --quiet --disable-pip-version-check --no-cache-dir "$1"
    user/bin/python -c '
import sys, numpy, kde_rs
rows = numpy.genfromtxt(sys.argv[1], delimiter=",", names=True)["body_mass_g"]
print("log_density", *kde_rs.Kde(rows, bandwidth=100).log_density(rows), sep="\n")' "$table" |
        check_scores
    ls user/lib/*/site-packages/kde_rs-*.dist-info/licenses/LICENSE-{APACHE,MIT} > /dev/null
}

maturin() {
    [ -x "$work/tools/bin/maturin" ] || {
        python3 -m venv "$work/tools"
        "$work/tools/bin/pip" install --quiet --disable-pip-version-check maturin
    }
    "$work/tools/bin/maturin" "$@" --manifest-path source/crates/kde-py/Cargo.toml
}

# Unpacks the output of `cargo package`, and lets it stand in for the registry's crates.
unpack() {
    [ ! -e "packages/$commit" ] || return 0
    rm -rf packages "$CARGO_TARGET_DIR/package"
    mkdir -p packages/.cargo
    (cd source && cargo package --quiet --locked --no-verify --workspace "${unpublished[@]}")
    echo '[patch.crates-io]' > packages/.cargo/config.toml
    for file in "$CARGO_TARGET_DIR"/package/*.crate; do
        name=$(basename "${file%-*}")
        mkdir "packages/$name"
        # With the packages' own fixed dates, cargo would take an older build for fresh.
        tar -xzmf "$file" -C "packages/$name" --strip-components 1
        ls "packages/$name"/{README.md,LICENSE-APACHE,LICENSE-MIT} > /dev/null
        echo "$name.path = \"$work/packages/$name\"" >> packages/.cargo/config.toml
    done
    touch "packages/$commit"
}

# Runs the first example on a crate's front page, as a program that depends on that crate alone.
run_front_page() {
    local crate=$1 options=${2:-}
    mkdir -p packages/program/src
    printf '[package]\nname = "program"\nedition = "2024"\n[dependencies]\n%s = { version = "*"%s }\n' \
        "$crate" "$options" > packages/program/Cargo.toml
    {
        echo 'fn main() -> Result<(), Box<dyn std::error::Error>> { Ok({'
        awk '/^\/\/! ```/ { fences++; next } fences == 1 { sub(/^\/\/! ?(# )?/, ""); print }' \
            "packages/$crate/src/lib.rs"
        echo '}?) }'
    } > packages/program/src/main.rs
    grep -q assert packages/program/src/main.rs
    (cd packages/program && cargo run --quiet --release)
}

# Fails unless this is the only engine in the last program. The three crates that kde-nufft
# re-exports count as kde-nufft, since the facade depends on them directly.
expect_engine() {
    local found
    found=$(cd packages/program && cargo tree --quiet --prefix none --format '{p}' |
        sed -E 's/^kde-(lattice|fourier|self-consistent) /kde-nufft /' |
        grep -oE "^kde-($(IFS='|' && echo "${engines[*]}"))" | sort -u | xargs)
    echo "$1: $found"
    [ "$found" = "kde-$1" ]
}

step_install() {
    cargo install --quiet --locked --force --root installed --git "file://$checkout" --rev "$commit" kde-cli
    check_command installed/bin/kde
}

step_crates() {
    unpack
    run_front_page kde
    (cd packages/kde-cli && cargo build --quiet --release)
    check_command "$CARGO_TARGET_DIR/release/kde"
}

step_engines() {
    unpack
    for engine in "${engines[@]}"; do
        # This engine is reached only through the facade.
        [ "$engine" = wide ] && continue
        run_front_page "kde-$engine"
        expect_engine "$engine"
    done
}

step_features() {
    unpack
    for engine in "${engines[@]}"; do
        run_front_page kde ", default-features = false, features = [\"$engine\"]"
        expect_engine "$engine"
    done
}

step_wheel() {
    rm -rf wheel
    maturin build --quiet --release --locked --out wheel
    check_module wheel/*.whl
}

step_sdist() {
    rm -rf sdist
    maturin sdist --out sdist
    check_module sdist/*.tar.gz
}

step_targets() {
    read -r arm wasm <<< "${CROSS_TARGETS:-aarch64-unknown-linux-gnu wasm32-unknown-unknown}"
    cd source
    cargo check --quiet --locked --target "$arm" -p kde
    # A check links nothing, so the C in the command's dependencies needs no cross compiler.
    TARGET_CC=true TARGET_AR=true cargo check --quiet --locked --target "$arm" -p kde-cli
    cargo check --quiet --locked --target "$wasm" -p kde
}

mkdir -p "$work"
cd "$work"
[ -d source ] || git init --quiet source
git -C source fetch --quiet "$checkout" HEAD
git -C source checkout --quiet --force "$commit"

[ $# -gt 0 ] || set -- install crates engines features wheel sdist targets
for step; do
    printf '\n== %s (at %d s)\n' "$step" "$SECONDS"
    ("step_$step")
done
printf '\n== All passed (at %d s)\n' "$SECONDS"
