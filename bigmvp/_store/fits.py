"""A fit and its store: `store=`, `save` and `load`, in terms of the store's parts."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from . import _store
from ._data import Data
from ._errors import DamagedStore, InputError, caution
from ._estimates import Estimates, TiledPairs
from ._groundwork import Groundwork, Request
from ._pairs import Wanted
from ._stage_two import Runner, share_kept


def fit_into(
    path: Path,
    data: Data,
    request: Request,
    wanted: Wanted,
    lay: Callable[[], Groundwork],
    runner: Runner,
) -> tuple[Groundwork, Estimates | None]:
    """Does what the store lacks. `lay` computes the groundwork."""
    with _store.claim(path, request.origin) as folder:
        work = None
        if "groundwork" in folder.record:
            with suppress(DamagedStore):
                # A store keeps some kinds of label only as text.
                work = replace(
                    _store.read_groundwork(folder),
                    labels=data.labels,
                    sites=data.sites,
                    design=data.design,
                )
        if work is None:
            tiles = _store.pair_bytes(request, 0) if wanted == "all" else 0
            _store.check_disk(
                path, _store.groundwork_bytes(data.sign.shape, len(data.design.terms)) + tiles
            )
            work = lay()
            _store.write_groundwork(folder, work)
        else:
            for message in work.cautions:
                caution(message)
        if wanted == "all":
            estimates: Estimates | None = _fill_store(folder, work, runner)
        else:
            if "finished" in folder.record:
                with suppress(DamagedStore):
                    return work, _store.read_estimates(folder, work, runner.threads)
                folder.note(finished=None)
            estimates = runner.estimate(work, wanted)
        if "finished" not in folder.record:
            _store.write_estimates(folder, work, estimates)
        return work, _store.read_estimates(folder, work, runner.threads)


def _fill_store(folder: _store.Folder, work: Groundwork, runner: Runner) -> TiledPairs:
    shelf, job = (
        _store.StoredShelf(folder, work.request, writable=True),
        work.tile_job(runner.threads),
    )
    tiles = job.tiling.tiles()
    if lacking := [tile for tile in tiles if not shelf.holds(tile)]:
        size = _store.pair_bytes(work.request, share_kept(job))
        _store.check_disk(folder.path, size * len(lacking) / len(tiles))
        folder.note(finished=None)
    return runner.fill(work, shelf, lacking)


def save(path: Path, work: Groundwork, estimates: Estimates | None, overwrite: bool) -> None:
    size: float = _store.groundwork_bytes(work.margins.limit.shape, len(work.design.terms))
    if isinstance(estimates, TiledPairs):
        size += _store.pair_bytes(work.request, share_kept(estimates.job))
    _store.check_disk(path, size)
    with _store.replacing_store(path, work.request.origin, overwrite) as folder:
        _store.write_groundwork(folder, work)
        _store.write_estimates(folder, work, estimates)


def load(path: Path, threads: int | None) -> tuple[Groundwork, Estimates | None]:
    folder = _store.Folder.open(path)
    if "finished" not in folder.record:
        raise InputError(
            f"The store {path} is unfinished. To finish it, run the fit that began it again."
        )
    work = _store.read_groundwork(folder)
    return work, _store.read_estimates(folder, work, threads)
