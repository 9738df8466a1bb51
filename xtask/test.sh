#!/usr/bin/env bash
# Lints and tests everything. It needs only Rust and Python, and keeps its own tools in target/.
set -euo pipefail
cd "$(dirname "$0")/.."
step() { printf '\n== %s (at %d s)\n' "$1" "$SECONDS"; }

step "Python tools"
tools=$PWD/target/python
[ -x "$tools/bin/python" ] || python3 -m venv "$tools"
"$tools/bin/python" -m pip install --quiet --disable-pip-version-check -r xtask/requirements.txt
export PYO3_PYTHON=$tools/bin/python PYO3_BUILD_EXTENSION_MODULE=1

step "Formatting and lints"
cargo fmt --all --check
"$tools/bin/ruff" format --check
"$tools/bin/ruff" check
"$tools/bin/mypy"
cargo clippy --locked --workspace --all-targets -- -D warnings

# One build serves the tests, the tasks and the Python module. Each other choice of packages would
# unify features differently, and compile everything again.
step "Build"
cargo build --locked --workspace --lib --bins --tests --examples

step "Rust tests"
cargo test --locked --workspace

step "Generated code, and the papers' accuracy figures"
target/debug/xtask codegen --check
target/debug/xtask replicate --quick --accuracy-only

step "Python tests"
package=target/python-package
rm -rf "$package"
cp -R crates/kde-py/python "$package"
rm -f "$package"/kde_rs/*.so
extension=$([ "$(uname)" = Darwin ] && echo dylib || echo so)
cp "target/debug/libkde_py.$extension" "$package/kde_rs/_native.abi3.so"
PYTHONPATH=$PWD/$package "$tools/bin/python" -m pytest -q crates/kde-py

step "All passed"
