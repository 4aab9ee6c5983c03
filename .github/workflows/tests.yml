# Checked with actionlint. It has never run on GitHub: docs/start/systems.md says what has run where.
name: tests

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

env:
  # LSL broadcasts by default. This keeps every step on the runner's loopback.
  LSLAPICFG: ${{ github.workspace }}/tests/support/loopback.cfg
  QT_PACKAGES: libegl1 libgl1 libxkbcommon0 libdbus-1-3 libfontconfig1 fonts-dejavu-core

jobs:
  # No make here, since Windows has none.
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - name: Keep the line ends of the tests' sample files
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install Qt's system libraries
        if: runner.os == 'Linux'
        run: sudo apt-get update -qq && xargs sudo apt-get install -y -qq <<< "$QT_PACKAGES"
      # The tests look for `lslgraph` beside the interpreter, where only a virtual environment has it on Windows.
      - name: Make an environment
        run: |
          python -m venv .venv
          echo "$GITHUB_WORKSPACE/.venv/${{ runner.os == 'Windows' && 'Scripts' || 'bin' }}" >> "$GITHUB_PATH"
      - run: python -m pip install -e ".[test]"
      - run: python .ci/demo_check.py
      - run: python -m pytest -q -n 3 -rs -m "not slow"

  linux:
    strategy:
      fail-fast: false
      matrix:
        target: [lint, docs, test-slow, install-check, test-versions]
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          # The last is `python3`.
          python-version: |
            3.15
            3.11
      - name: Install Qt's system libraries
        run: sudo apt-get update -qq && xargs sudo apt-get install -y -qq <<< "$QT_PACKAGES"
      - run: make ${{ matrix.target }}
