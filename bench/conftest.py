"""Options for the benchmarks, and their closing table of ratios."""

from collections.abc import Callable
from typing import Any

import pytest

import bigmvp

_LINES = pytest.StashKey[list[str]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--peer-outcomes",
        type=int,
        default=120,
        help="time the R package on this many outcomes; 600 covers every data set whole",
    )


@pytest.fixture(params=bigmvp.show_config("dict")["available"])
def variant(request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("BIGMVP_SIMD", request.param)


@pytest.fixture
def report(request: pytest.FixtureRequest) -> Callable[[str], None]:
    return request.config.stash.setdefault(_LINES, []).append


def pytest_terminal_summary(terminalreporter: Any, config: pytest.Config) -> None:
    if lines := config.stash.get(_LINES, []):
        setting = bigmvp.show_config("dict")
        terminalreporter.section(f"whole fit: {setting['variant']}, {setting['threads']} threads")
        terminalreporter.line("\n".join(lines))
