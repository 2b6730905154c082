name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tox:
    runs-on: ubuntu-latest
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", toxenv: oldest }
          - { python: "3.11", toxenv: test }
          - { python: "3.13", toxenv: test }
          - { python: "3.11", toxenv: lint }
          - { python: "3.11", toxenv: docs }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: pip install tox tox-uv
      - run: tox -e ${{ matrix.toxenv }}
