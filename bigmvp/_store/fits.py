"""A fit and its store: `store=`, `save` and `load`, in terms of the store's parts."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from .._base import DamagedStore, InputError, Wanted, caution
from .._data import Data
from .._state import Groundwork, Request
from .._tiles import Estimates, Runner, TiledPairs, share_kept
from .folder import Folder
from .format_1 import groundwork_bytes
from .formats import read_groundwork, write_groundwork
from .pairs import StoredShelf, pair_bytes, read_estimates, write_estimates
from .writable import check_disk, claim, replacing_store


def fit_into(
    path: Path,
    data: Data,
    request: Request,
    wanted: Wanted,
    lay: Callable[[], Groundwork],
    runner: Runner,
) -> tuple[Groundwork, Estimates | None]:
    """Does what the store lacks. `lay` computes the groundwork."""
    with claim(path, request.origin) as folder:
        work = None
        if "groundwork" in folder.record:
            with suppress(DamagedStore):
                # A store keeps some kinds of label only as text.
                work = replace(
                    read_groundwork(folder),
                    labels=data.labels,
                    sites=data.sites,
                    design=data.design,
                )
        if work is None:
            tiles = pair_bytes(request, 0) if wanted == "all" else 0
            check_disk(path, groundwork_bytes(data.sign.shape, len(data.design.terms)) + tiles)
            work = lay()
            write_groundwork(folder, work)
        else:
            for message in work.cautions:
                caution(message)
        if wanted == "all":
            estimates: Estimates | None = _fill_store(folder, work, runner)
        else:
            if "finished" in folder.record:
                with suppress(DamagedStore):
                    return work, read_estimates(folder, work, runner.threads)
                folder.note(finished=None)
            estimates = work.estimate(wanted, runner)
        if "finished" not in folder.record:
            write_estimates(folder, work, estimates)
        return work, read_estimates(folder, work, runner.threads)


def _fill_store(folder: Folder, work: Groundwork, runner: Runner) -> TiledPairs:
    shelf, job = (
        StoredShelf(folder, work.request, writable=True),
        work.tile_job(runner.threads),
    )
    tiles = job.tiling.tiles()
    if lacking := [tile for tile in tiles if not shelf.holds(tile)]:
        size = pair_bytes(work.request, share_kept(job))
        check_disk(folder.path, size * len(lacking) / len(tiles))
        folder.note(finished=None)
    return runner.fill(job, work.labels, shelf, lacking)


def save_fit(path: Path, work: Groundwork, estimates: Estimates | None, overwrite: bool) -> None:
    size: float = groundwork_bytes(work.margins.limit.shape, len(work.design.terms))
    if isinstance(estimates, TiledPairs):
        size += pair_bytes(work.request, share_kept(estimates.job))
    check_disk(path, size)
    with replacing_store(path, work.request.origin, overwrite) as folder:
        write_groundwork(folder, work)
        write_estimates(folder, work, estimates)


def load_fit(path: Path, threads: int | None) -> tuple[Groundwork, Estimates | None]:
    folder = Folder.open(path)
    if "finished" not in folder.record:
        raise InputError(
            f"The store {path} is unfinished. To finish it, run the fit that began it again."
        )
    work = read_groundwork(folder)
    return work, read_estimates(folder, work, threads)
