name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      # As root, the script installs SUMO's libraries, a browser and Slurm, and isolates the network.
      - run: sudo env "PATH=$PATH" .ci/run

  laptops:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-15, windows-2025]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install ".[test]"
      - run: distopt example line runs/line
      - run: distopt run runs/line/job.toml
      # The tests of clusters and faults need Linux's namespaces and signals.
      - run: python -m pytest --ignore tests/cluster --ignore tests/faults
