# NOT YET RUN: this workflow has never been started, and upcross has so far run on Linux only.
name: systems

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  readme:
    name: ${{ matrix.system }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: ubuntu-latest, python: "3.11", scripts: bin }
          - { system: ubuntu-latest, python: "3.13", scripts: bin }
          # OpenSeesPy's Windows wheel loads on no other Python.
          - { system: windows-latest, python: "3.12", scripts: Scripts }
          - { system: macos-latest, python: "3.12", scripts: bin }
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install and run the example
        run: |
          python -m venv .venv
          source .venv/${{ matrix.scripts }}/activate
          pip install .
          upcross example frame demo
          upcross run demo/study.toml
      - name: Test
        run: |
          source .venv/${{ matrix.scripts }}/activate
          pip install -e ".[test]"
          pytest -n auto
