#!/usr/bin/env bash
# Lints and tests everything. It needs only Rust and Python, and keeps its own tools in target/.
# `xtask/test.sh surface` rewrites the listing of the public surface instead.
set -euo pipefail
cd "$(dirname "$0")/.."
step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

step "Python tools"
tools=$PWD/target/python
[ -x "$tools/bin/python" ] || python3 -m venv "$tools"
"$tools/bin/python" -m pip install --quiet --no-compile --disable-pip-version-check \
    -r xtask/requirements.txt -r docs/examples/requirements.txt
export PYO3_PYTHON=$tools/bin/python PYO3_BUILD_EXTENSION_MODULE=1
package=$PWD/target/python-package
export PATH=$PWD/target/debug:$tools/bin:$PATH PYTHONPATH=$package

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
    build
    exec python xtask/surface/listing.py
fi

step "Formatting and lints"
cargo fmt --all --check
"$tools/bin/ruff" format --check
"$tools/bin/ruff" check
"$tools/bin/mypy"
cargo clippy --locked --workspace --all-targets -- -D warnings

build

step "The public surface"
python xtask/surface/listing.py --check

# The Python tests mostly use one core, so they run beside the Rust tests and report after them.
python_log=$PWD/target/python-tests.log
python -m pytest -q crates/kde-py >"$python_log" 2>&1 &
python_tests=$!
trap 'kill "$python_tests" 2>/dev/null || true' EXIT

step "Rust tests"
cargo test --locked --workspace

step "Generated code, and the papers' accuracy figures"
target/debug/xtask codegen --check
target/debug/xtask replicate --quick --accuracy-only

step "Python tests"
failed=0
wait "$python_tests" || failed=$?
cat "$python_log"
[ "$failed" = 0 ]

step "All passed"
