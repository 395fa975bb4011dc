"""Fits into a store, saves a fit to one, and loads a fit from one."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from .._base import DamagedStore, InputError, Wanted, caution
from .._data import Data
from .._state import Settings, Stage1State, outdated_formula
from .._tiles import Estimates, Runner, TiledPairs, share_kept
from .folder import STATE, Folder
from .format_1 import state_room
from .formats import read_state, version_for, write_state
from .pairs import StoredSink, read_estimates, tile_room, write_estimates
from .room import check_disk
from .swapping import surviving
from .writable import open_for_writing, replacing_store


def fit_into(
    path: Path,
    data: Data,
    settings: Settings,
    wanted: Wanted,
    run_stage_1: Callable[[], Stage1State],
    runner: Runner,
) -> tuple[Stage1State, Estimates | None]:
    """Compute and write whatever the store still lacks: stage 1, and then the pairs."""
    with open_for_writing(path, settings.fingerprint, data.design) as folder:
        state = None
        if STATE in folder.record:
            with suppress(DamagedStore):
                # A store keeps some kinds of label only as text.
                stored = read_state(folder)
                state = replace(stored, labels=data.labels, sites=data.sites, design=data.design)
        if state is None:
            tiles = tile_room(settings, 0, wanted == "all")
            check_disk(path, state_room(data.sign.shape, len(data.design.terms)), tiles)
            state = run_stage_1()
            write_state(folder, state)
        else:
            for message in state.cautions:
                caution(message)
        if wanted == "all":
            estimates: Estimates | None = _fill_store(folder, state, runner)
        else:
            if "finished" in folder.record:
                with suppress(DamagedStore):
                    return state, read_estimates(folder, state, runner.threads)
                folder.note(finished=None)
            estimates = state.estimate(wanted, runner)
        if "finished" not in folder.record:
            write_estimates(folder, state, estimates)
        return state, read_estimates(folder, state, runner.threads)


def _fill_store(folder: Folder, state: Stage1State, runner: Runner) -> TiledPairs:
    sink = StoredSink(folder, state.settings, writable=True)
    job = state.tile_job(runner.threads)
    tiles = job.tiling.tiles()
    if lacking := [tile for tile in tiles if not sink.holds(tile)]:
        check_disk(
            folder.path, tile_room(state.settings, share_kept(job), len(lacking) / len(tiles))
        )
        folder.note(finished=None)
    return runner.fill(job, state.labels, sink, lacking)


def save_fit(path: Path, state: Stage1State, estimates: Estimates | None, overwrite: bool) -> None:
    needs = [state_room(state.margins.limit.shape, len(state.design.terms))]
    if isinstance(estimates, TiledPairs):
        needs.append(tile_room(state.settings, share_kept(estimates.job)))
    check_disk(path, *needs)
    version = version_for(state.design, state.settings.fingerprint)
    with replacing_store(path, state.settings.fingerprint, version, overwrite) as folder:
        write_state(folder, state)
        write_estimates(folder, state, estimates)


def load_fit(path: Path, threads: int | None) -> tuple[Stage1State, Estimates | None]:
    folder = Folder.open(surviving(path))
    if "finished" not in folder.record:
        raise InputError(
            f"The store {path} is unfinished. To finish it, run the fit that began it again."
        )
    state = read_state(folder)
    if message := outdated_formula(state.design):
        caution(message)
        state = replace(state, cautions=[*dict.fromkeys([*state.cautions, message])])
    return state, read_estimates(folder, state, threads)
