# The tests on the three systems. Windows has no `make`, so each step is spelled out.
name: Tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  test:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}, ${{ matrix.libraries }} libraries
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", libraries: newest }
          - { os: macos-latest, python: "3.13", libraries: newest }
          - { os: windows-latest, python: "3.13", libraries: newest }
          # The oldest NumPy that we allow, whose `int` has 32 bits on Windows.
          - { os: windows-latest, python: "3.11", libraries: oldest }
    env:
      PANELBOOK_REQUIRE_BROWSER: "1"
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0 # tests/test_release.py may take the release from the history
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Make an environment
        run: |
          python -m venv .venv
          python -c "import os; print(os.path.abspath('.venv/Scripts' if os.name == 'nt' else '.venv/bin'))" >> "$GITHUB_PATH"
      - name: Install
        run: |
          python -m pip install --editable ".[dev]"
          python -m playwright install chromium
      # A step of its own, since the stubs for mypy ask for a newer NumPy.
      - name: Go back to the oldest libraries
        if: matrix.libraries == 'oldest'
        run: python -m pip install numpy==1.26.4 pandas==2.2.3 pyarrow==15.0.2 scipy==1.12.0
      - name: Lint, and check types
        if: runner.os == 'Linux'
        run: |
          ruff check .
          ruff format --check .
          mypy
      - name: Test
        run: python -m pytest -n auto --maxprocesses 4 --dist worksteal -m "not (install or release or simulation or site)"
      - name: Run the release's copies of the lessons, and install the package afresh
        if: ${{ !cancelled() }}
        run: python -m pytest -n 2 --dist worksteal -m "install or release"
