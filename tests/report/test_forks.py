"""The command shares the report's plots with forks, and the report is the same without them."""

import errno
import multiprocessing
import os
import signal
from functools import partial
from pathlib import Path

import pytest
from processes import on_linux, with_openmp

import bigmvp
from bigmvp._base import caution
from bigmvp._cli import main
from bigmvp._report import forks

pytestmark = on_linux


@pytest.fixture
def shared():
    """Runs a job in a fork, since the first job waits until another has been begun."""
    begun = multiprocessing.get_context("fork").Event()

    def run(job):
        def second():
            begun.set()
            return job()

        return forks.run_jobs([partial(begun.wait, 60), second], 1)

    yield run
    assert not multiprocessing.active_children()


def test_a_fork_does_its_share(shared):
    waited, process = shared(os.getpid)
    assert waited
    assert process != os.getpid()


def test_the_results_are_in_order():
    jobs = [partial(str.__mul__, str(at), 100_000) for at in range(20)]
    assert forks.run_jobs(jobs, 3) == [job() for job in jobs]


def test_the_job_of_a_killed_fork_is_done_again(shared):
    here = os.getpid()
    assert shared(lambda: os.getpid() == here or os.kill(os.getpid(), signal.SIGKILL))[1]


def test_an_error_is_raised_here_alone(shared, capfd):
    with pytest.raises(ZeroDivisionError):
        shared(lambda: 1 / 0)
    assert capfd.readouterr().err == ""


def test_a_caution_is_given_here(shared):
    with pytest.warns(bigmvp.FitWarning, match="Take care") as given:
        shared(partial(caution, "Take care."))
    assert len(given) == 1


def test_an_interruption_leaves_no_fork():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        forks.run_jobs([interrupt, signal.pause], 1)
    assert not multiprocessing.active_children()


def test_without_room_for_a_fork(monkeypatch):
    def refuse():
        raise OSError(errno.EAGAIN, "Resource temporarily unavailable")

    monkeypatch.setattr(os, "fork", refuse)
    assert forks.run_jobs([os.getpid] * 3, 2) == [os.getpid()] * 3


@with_openmp
@pytest.mark.usefixtures("folder")
def test_only_the_command_forks_and_the_report_is_the_same(community, spy):
    community[0].to_csv("Y.csv")
    started = spy(forks, "_start_fork")
    for threads in "12":
        assert main(["fit", "Y.csv", "--out", threads, "--threads", threads]) == 0
        assert len(started) == int(threads) - 1
    assert Path("1/report.html").read_bytes() == Path("2/report.html").read_bytes()
    bigmvp.load("2/fit.zarr", threads=2).report("report.html")
    assert len(started) == 1
