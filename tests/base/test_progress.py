import io
import sys
import threading
import types

import pytest
from contract import HIERARCHICAL, quiet_fit

from bigmvp._base import progress as _progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", 0)


def shown(monkeypatch, stream, wide, **options):
    monkeypatch.setattr(sys, "stderr", stream)
    quiet_fit(*wide, **HIERARCHICAL, **options).corr_table()
    return stream.getvalue()


def test_a_terminal_sees_each_stage_with_the_time_left(impatient, monkeypatch, wide):
    threads = threading.active_count()
    text = shown(monkeypatch, Terminal(), wide)
    for stage in ("Shared prior, to 200 sweeps", "Correlations", "Intervals"):
        assert f"{stage}: 100%" in text
    assert "00:00 left" in text
    assert threading.active_count() <= threads


def test_a_notebook_sees_it(impatient, monkeypatch, wide):
    shell = types.SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    assert "Correlations" in shown(monkeypatch, io.StringIO(), wide)


def test_a_pipe_sees_it_only_if_asked(impatient, monkeypatch, wide):
    assert shown(monkeypatch, io.StringIO(), wide) == ""
    assert "Correlations" in shown(monkeypatch, io.StringIO(), wide, progress=True)


def test_it_can_be_turned_off(impatient, monkeypatch, wide):
    assert shown(monkeypatch, Terminal(), wide, progress=False) == ""


def test_short_work_shows_none(monkeypatch, wide):
    monkeypatch.setattr(_progress, "_PATIENCE", 1000)
    assert shown(monkeypatch, Terminal(), wide) == ""
