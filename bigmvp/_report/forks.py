"""Shares jobs with forks of this process. Threads would not help, as matplotlib holds the GIL."""

import multiprocessing
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection

from .._base import FitWarning

Job = Callable[[], str]


def run_jobs(jobs: Sequence[Job], forks: int) -> list[str]:
    """Runs the jobs, here and in forks. The first stays here, as a fork's C core has one thread.

    A job that failed or warned in a fork is done again here, so that the user hears of it.
    """
    done = _shared(jobs, forks) if forks and not multiprocessing.current_process().daemon else {}
    return [done[at] if at in done else job() for at, job in enumerate(jobs)]


def _shared(jobs: Sequence[Job], forks: int) -> dict[int, str]:
    with ExitStack() as leaving:
        # Each byte in this pipe is the number of a job, and goes to whoever reads it first.
        queue, entrance = os.pipe()
        leaving.callback(os.close, queue)
        os.write(entrance, bytes(range(1, len(jobs))))
        os.close(entrance)
        receivers = []
        with suppress(OSError):  # no room for another process
            for _ in range(forks):
                receivers.append(_start_fork(jobs, queue, leaving))
        done = {0: jobs[0]()} | dict(_work(jobs, queue))
        for receiver in receivers:
            with suppress(EOFError, OSError):
                done |= receiver.recv()
        return done


def _work(jobs: Sequence[Job], queue: int) -> Iterator[tuple[int, str]]:
    while number := os.read(queue, 1):
        yield number[0], jobs[number[0]]()


def _start_fork(jobs: Sequence[Job], queue: int, leaving: ExitStack) -> Connection:
    def serve() -> None:
        receiver.close()  # or sending would wait for ever, were the parent killed
        warnings.simplefilter("error", FitWarning)
        with suppress(Exception, KeyboardInterrupt):
            sender.send(dict(_work(jobs, queue)))

    receiver, sender = multiprocessing.Pipe(duplex=False)
    leaving.enter_context(receiver)
    fork = multiprocessing.get_context("fork").Process(target=serve)
    # Python warns of other threads. Those of Zarr, BLAS and OpenMP are idle by now.
    with sender, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        fork.start()
    leaving.callback(fork.join)
    leaving.callback(fork.kill)
    return receiver
