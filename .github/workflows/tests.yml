name: Tests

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
  checks:
    name: Lint, types, the manual, tests, and the lowest and newest versions
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run

  systems:
    name: ${{ matrix.system }}
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.14"
      - run: python -m pip install ".[test]"
      - name: Install CmdStan and compile the model, as a first fit would
        run: premature-hier doctor --install
      - name: Fit and report, in the system's own shell and code page
        run: premature-hier latam --setup anchored --seed 1 --out "${{ runner.temp }}/Łódź, results"
      - run: python -m pytest -n 2 -m "not slow"
        env:
          PYTHONUTF8: "1" # the tests write their own files without naming an encoding
