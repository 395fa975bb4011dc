# Runs .ci/run: its quick stages on every change, and all of them once a week.
name: Checks

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  quick:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run

  full:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-24.04
    container: python:3.11-bookworm  # the other platforms' stages install from Debian
    timeout-minutes: 150
    steps:
      - uses: actions/checkout@v5
      - run: .ci/run full
