#!/usr/bin/env bash
# Shows that what a release hands out works outside the checkout. CI does not run it.
#
#     xtask/release.sh [STEP...]
#
# Without a step it runs them all; docs/contributing.md says what each shows and needs. It reads
# the last commit, and not the working tree. RELEASE_FOLDER keeps the builds from one run to the next.

# The steps are called by name, and each has a subshell so that its exports end with it.
# shellcheck disable=SC2030,SC2031,SC2329
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=${RELEASE_FOLDER:-$(mktemp -d)}
[ -n "${RELEASE_FOLDER:-}" ] || trap 'rm -rf "$work"' EXIT
mkdir -p "$work"
cd "$work"
work=$PWD
export CARGO_TARGET_DIR=$work/target
steps=(workflow targets crates engines features sdist install wheel compatibility aarch64)
engines=(dualtree multipole nufft rsde sweep wide)
unpublished=(--exclude kde-benches --exclude kde-manual --exclude kde-py --exclude kde-testkit --exclude xtask)
commit=$(git -C "$checkout" rev-parse HEAD)
arm=aarch64-unknown-linux-gnu
systems=("$arm" aarch64-apple-darwin x86_64-pc-windows-msvc)
wasm=wasm32-unknown-unknown
# The version of conda-forge's Rust that compiles for these targets.
cross_rust=${CROSS_RUST:-1.94}

fail() {
    echo "error: $1" >&2
    exit 1
}

need() {
    command -v "$1" > /dev/null || fail "this step needs $1; $2"
}

# Puts packages of conda-forge first on the PATH. They are installed once, in the folder named first.
use_conda() {
    local folder=$work/$1
    shift
    if [ "$(cat "$folder/packages" 2> /dev/null)" != "$*" ]; then
        need micromamba "see https://mamba.readthedocs.io for how to install it"
        rm -rf "$folder"
        micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$@" ||
            fail "micromamba could not install these from conda-forge: $*"
        echo "$*" > "$folder/packages"
    fi
    export PATH=$folder/bin:$PATH
}

use_cross_rust() {
    use_conda cross "rust=$cross_rust" "${systems[@]/#/rust-std-}" "rust-std-$wasm"
    export CARGO_TARGET_DIR=$work/cross-target CARGO_INCREMENTAL=0 RUSTFLAGS=-Dwarnings
    if [ "$cross_rust" = 1.94 ]; then
        # This is one version before the workspace's, and still has `cold_path` as unstable.
        export RUSTC_BOOTSTRAP=1 RUSTFLAGS="$RUSTFLAGS -Zcrate-attr=feature(cold_path)"
    fi
    rustc --version
}

# For the steps that show a package to be complete, which does not depend on its speed.
skip_optimisation() {
    export CARGO_PROFILE_RELEASE_OPT_LEVEL=0
}

check_command() {
    python3 source/xtask/known_answer.py command "$1"
}

# Installs a wheel or a source distribution in a new environment.
check_module() {
    python3 -m venv --clear user
    user/bin/pip install --quiet --disable-pip-version-check --no-cache-dir "$1"
    user/bin/python source/xtask/known_answer.py module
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
    skip_optimisation
    unpack
    run_front_page kde
    (cd packages/kde-cli && cargo build --quiet --release)
    check_command "$CARGO_TARGET_DIR/release/kde"
}

step_engines() {
    skip_optimisation
    unpack
    for engine in "${engines[@]}"; do
        # This engine is reached only through the facade.
        [ "$engine" = wide ] && continue
        run_front_page "kde-$engine"
        expect_engine "$engine"
    done
}

step_features() {
    skip_optimisation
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
    skip_optimisation
    rm -rf sdist
    maturin sdist --out sdist
    check_module sdist/*.tar.gz
}

# The examples in the manual of the first release, with the command and the wheel of this one.
step_compatibility() {
    step_install
    step_wheel
    user/bin/pip install --quiet --no-compile --disable-pip-version-check \
        -r source/xtask/requirements.txt -r source/docs/examples/requirements.txt
    export PATH=$work/installed/bin:$work/user/bin:$PATH
    cd source
    pytest -q xtask/first_release.py
}

step_workflow() {
    use_conda linters actionlint shellcheck
    cd source
    actionlint .github/workflows/*.yml
    shellcheck xtask/*.sh .ci/run
}

step_targets() {
    use_cross_rust
    cd source
    # A check links nothing, so it needs neither a Python nor a C compiler for the target. The
    # setting for `zstd` stands in for the build script that would compile that C library.
    export PYO3_NO_PYTHON=1
    local check=(cargo check --quiet --locked --ignore-rust-version)
    for target in "${systems[@]}"; do
        echo "$target"
        "${check[@]}" --target "$target" --config "target.$target.zstd.rustc-link-lib=[]" -p kde-cli -p kde-py
    done
    echo "$wasm"
    "${check[@]}" --target "$wasm" -p kde
}

step_aarch64() {
    need qemu-aarch64 "on Debian, install qemu-user"
    need aarch64-linux-gnu-gcc "on Debian, install gcc-aarch64-linux-gnu"
    local libraries=/usr/aarch64-linux-gnu
    [ -e "$libraries/lib/libc.so" ] ||
        fail "this step needs a C library in $libraries; on Debian, install libc6-dev-arm64-cross"
    use_cross_rust
    cd source
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
    # QEMU's default processor has pointer authentication, which is very slow to emulate.
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -cpu neoverse-n1 -L $libraries"
    # CI has the debug assertions, and they lengthen both the build and the emulation.
    export CARGO_PROFILE_DEV_DEBUG_ASSERTIONS=false
    local list=xtask/emulated-tests.txt log=$work/aarch64.log crates tests
    mapfile -t crates < <(awk '/^kde/ { print $1 }' "$list" | sort -u)
    mapfile -t tests < <(awk '/^kde/ { print $2 }' "$list")
    local cargo_test=(cargo test --locked --ignore-rust-version --target "$arm" --tests "${crates[@]/#/--package=}")
    "${cargo_test[@]}" --quiet --no-run
    "${cargo_test[@]}" --no-fail-fast -- --exact "${tests[@]}" 2>&1 | tee "$log"
    # A name that matches nothing is no error to cargo.
    for test in "${tests[@]}"; do
        grep -qxF "test $test ... ok" "$log" || fail "$list names $test, which did not run"
    done
    echo "${#tests[@]} tests passed on aarch64"
}

[ $# -gt 0 ] || set -- "${steps[@]}"
for step; do
    [[ " ${steps[*]} " = *" $step "* ]] || fail "there is no step $step; the steps are: ${steps[*]}"
done

[ -d source ] || git init --quiet source
git -C source fetch --quiet "$checkout" HEAD
git -C source checkout --quiet --force "$commit"

for step; do
    printf '\n== %s (at %d s)\n' "$step" "$SECONDS"
    ("step_$step")
done
printf '\n== All passed (at %d s)\n' "$SECONDS"
