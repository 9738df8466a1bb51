# Builds the wheel and the command for each usual platform, tries both on a known answer, and keeps
# them as artifacts of the run. It publishes nothing.
name: Packages

on:
  workflow_dispatch:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  # The workspace's rust-version.
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  build:
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        # Each target is built on its own processor, so that the results can be run. On Linux the
        # command needs a glibc as new as the runner's, so the runners are the older ones.
        include:
          - { target: x86_64-unknown-linux-gnu, runner: ubuntu-22.04, command: kde }
          - { target: aarch64-unknown-linux-gnu, runner: ubuntu-22.04-arm, command: kde }
          - { target: x86_64-apple-darwin, runner: macos-15-intel, command: kde }
          - { target: aarch64-apple-darwin, runner: macos-15, command: kde }
          - { target: x86_64-pc-windows-msvc, runner: windows-2022, command: kde.exe }
    env:
      TARGET: ${{ matrix.target }}
      COMMAND: ${{ matrix.command }}
    steps:
      # Each crate's licences are symbolic links, which Git for Windows may check out as text.
      - run: git config --global core.symlinks true
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal

      - name: Build the command
        run: |
          cargo build --release --locked -p kde-cli --target-dir "$RUNNER_TEMP/command"
          mkdir dist "kde-$TARGET"
          cp "$RUNNER_TEMP/command/release/$COMMAND" README.md LICENSE-APACHE LICENSE-MIT "kde-$TARGET"
          cp crates/kde-plot/font/LICENSE "kde-$TARGET/LICENSE-FONT"
          # An artifact does not keep the permission to execute, and an archive inside it does.
          tar -czf "dist/kde-$TARGET.tar.gz" "kde-$TARGET"

      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          rust-toolchain: ${{ env.RUSTUP_TOOLCHAIN }}
          target: ${{ matrix.target }}
          manylinux: "2_28"
          args: --release --locked --manifest-path crates/kde-py/Cargo.toml --out dist

      - name: Try both
        run: |
          python -m pip install dist/*.whl
          python xtask/known_answer.py module
          python xtask/known_answer.py command "kde-$TARGET/$COMMAND"

      - uses: actions/upload-artifact@v5
        with:
          name: kde-${{ matrix.target }}
          path: dist
          if-no-files-found: error
