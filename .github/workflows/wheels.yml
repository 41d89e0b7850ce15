# Builds the wheel of each system, and tests it as installed, on the oldest and a recent Python.
name: wheels

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist
          rust-toolchain: stable
          manylinux: auto
      - uses: actions/upload-artifact@v6
        with:
          name: wheel-${{ matrix.os }}
          path: dist/*.whl
          if-no-files-found: error

  test:
    needs: build
    if: ${{ !cancelled() }} # one system's failed build does not hide the others' results
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v6
        with:
          name: wheel-${{ matrix.os }}
          path: dist
      - name: Run the demo with the wheel's own dependencies alone
        run: |
          python -m pip install dist/*.whl
          pitstope demo --out demo > demo.log
          pitstope check demo/study.toml demo
          test -s demo/report.html
      - name: Run the tests, but for the browser's, which .ci/run has
        run: |
          python -m pip install "$(echo dist/*.whl)[test]"
          python -m pytest --numprocesses auto --dist worksteal \
            --ignore tests/report/test_report_browser.py
