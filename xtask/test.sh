#!/usr/bin/env bash
# Lints and tests everything. It needs only Rust and Python, and keeps its own tools in target/.
# `xtask/test.sh surface` rewrites the listing of the public surface and Python's API reference
# instead.
set -euo pipefail
cd "$(dirname "$0")/.."
step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

tools=$PWD/target/python
[ -x "$tools/bin/python" ] || python3 -m venv "$tools"
export PYO3_PYTHON=$tools/bin/python PYO3_BUILD_EXTENSION_MODULE=1
package=$PWD/target/python-package
export PATH=$PWD/target/debug:$tools/bin:$PATH PYTHONPATH=$package

# Python's jobs mostly use one core, so each runs beside Rust's and reports after it.
python_log=$PWD/target/python.log
start_python_job() {
    "$@" >"$python_log" 2>&1 &
    python_job=$!
    trap 'kill "$python_job" 2>/dev/null || true' EXIT
}

finish_python_job() {
    local status=0
    wait "$python_job" || status=$?
    trap - EXIT
    cat "$python_log"
    return "$status"
}

install_python_tools() {
    python -m pip install --quiet --no-compile --disable-pip-version-check \
        -r xtask/requirements.txt -r docs/examples/requirements.txt
}

lint_python() {
    install_python_tools
    "$tools/bin/ruff" format --check
    "$tools/bin/ruff" check
    "$tools/bin/mypy"
}

# With --quiet, only a warning or an error prints anything. Denying warnings by RUSTFLAGS would
# build the procedural macros again.
check_facade_with() {
    local messages
    if ! messages=$(cargo check --quiet --locked -p kde --no-default-features --features "$1" 2>&1) ||
        [ -n "$messages" ]; then
        printf 'With the features "%s":\n%s\n' "$1" "$messages"
        return 1
    fi
}

build() {
    # One build serves the tests, the tasks and the Python module. Each other choice of packages
    # would unify features differently, and compile everything again.
    step "Build"
    cargo build --locked --workspace --lib --bins --tests --examples
    rm -rf "$package"
    cp -R crates/kde-py/python "$package"
    rm -f "$package"/kde_rs/*.so
    extension=$([ "$(uname)" = Darwin ] && echo dylib || echo so)
    cp "target/debug/libkde_py.$extension" "$package/kde_rs/_native.abi3.so"

    step "Documentation"
    RUSTDOCFLAGS="${RUSTDOCFLAGS:-} -D warnings" cargo doc --locked --workspace --no-deps
}

if [ "${1:-}" = surface ]; then
    install_python_tools
    build
    python xtask/surface/listing.py
    exec python xtask/python_api.py
fi

step "Formatting and lints"
start_python_job lint_python
cargo fmt --all --check
cargo clippy --locked --workspace --all-targets -- -D warnings

step "The facade with no features, and with each one alone"
for feature in "" dualtree multipole nufft rsde sweep wide; do
    check_facade_with "$feature"
done

step "Python's lints"
finish_python_job

build

step "The public surface"
python xtask/surface/listing.py --check
python xtask/python_api.py --check

start_python_job python -m pytest -q crates/kde-py

step "Rust tests"
cargo test --locked --workspace

step "Generated code, and the papers' accuracy figures"
target/debug/xtask codegen --check
target/debug/xtask replicate --quick --accuracy-only

step "Python tests"
finish_python_job

step "All passed"
