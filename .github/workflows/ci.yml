name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    name: .ci/run
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # .ci/run installs its tools as root, and scripts/platforms needs Debian 12. The compiler is
    # pinned because the instruction limits depend on its version.
    container: rust:1.95-bookworm
    env:
      # A container may not turn off address randomisation, which iai-callgrind does by default.
      IAI_CALLGRIND_ALLOW_ASLR: "yes"
    steps:
      - uses: actions/checkout@v5
        with:
          # scripts/release-tests takes the tests of earlier releases from the history.
          fetch-depth: 0
      - name: Install what .ci/run expects
        run: |
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
          rustup component add clippy rustfmt
          apt-get update -qq
          apt-get install -y -qq --no-install-recommends python3-venv
      - run: .ci/run

  libraries:
    name: Libraries on ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [macos-15, windows-2025, ubuntu-24.04-arm]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      # The doctests read the manual through symbolic links, which git on Windows leaves off.
      - name: Check files out as they are
        run: |
          git config --global core.symlinks true
          git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - name: Install Rust
        run: |
          rustup toolchain install stable --profile minimal --no-self-update
          rustup default stable
      - run: cargo test --locked --no-fail-fast -p ringway -p ringway-combinators --all-features
