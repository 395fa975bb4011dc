"""Runs code in a new interpreter, for what a test cannot see or risk in its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import bigmvp

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc and limits")
with_signals = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")
with_openmp = pytest.mark.skipif(not bigmvp.show_config("dict")["openmp"], reason="needs OpenMP")


def run_python(code, folder, status=0, **variables):
    """Returns what it prints. It imports this very bigmvp, and inherits no setting of threads."""
    inherited = {name: x for name, x in os.environ.items() if not name.endswith("_NUM_THREADS")}
    inherited["PYTHONPATH"] = str(Path(bigmvp.__file__).parent.parent)
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        cwd=folder,
        env=inherited | variables,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == status, done.stderr
    return done.stdout.strip()
