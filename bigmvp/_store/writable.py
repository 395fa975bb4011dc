"""Takes a path for writing, without harm to what is already there."""

import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._base import ForeignStore, InputError, name_some
from .._data import Design
from .._state import Fingerprint
from .folder import FINGERPRINT, PARTS, STATE, Folder, UnknownStore
from .formats import version_for
from .lock import LOCK, locking
from .swapping import restore, scratch_of, swap_in, sweep

_HALF_WRITTEN = re.compile(r".*\.[0-9a-f]{32}\.partial")  # Zarr renames it once it is whole
# What file managers, macOS on a foreign disk, and NFS leave in a folder.
_CLUTTER = re.compile(r"\.DS_Store|Thumbs\.db|desktop\.ini|\._.*|\.nfs[0-9a-f]+")


@contextmanager
def open_for_writing(path: Path, fingerprint: Fingerprint, design: Design) -> Iterator[Folder]:
    """A new store, or the one that the same call began."""
    with _locked(path):
        fresh = _is_empty(path)
        folder = (
            Folder.create(path, fingerprint, version_for(design, fingerprint))
            if fresh
            else Folder.open(path)
        )
        theirs = folder.record[FINGERPRINT]
        if differ := [
            name for name in fingerprint | theirs if fingerprint.get(name) != theirs.get(name)
        ]:
            foreign = ForeignStore(
                f"The store {path} holds a fit that differs in {', '.join(differ)}. "
                "Give another path, or repeat the call that made it."
                + "".join(_explanations(folder, differ, design))
            )
            foreign.dates = tuple(design.training.dates) if folder.version == 1 else ()
            raise foreign
        for file in path.rglob("*.partial"):
            if _HALF_WRITTEN.fullmatch(file.name):
                file.unlink()
        try:
            yield folder
        except InputError:
            if fresh and STATE not in folder.record:  # or it would refuse the mended call
                (path / "zarr.json").unlink()
            raise
        except OSError as error:
            error.add_note(f"What was finished is safe in {path}. The same call resumes from it.")
            raise


def _explanations(folder: Folder, differ: list[str], design: Design) -> Iterator[str]:
    """Of how the same call can differ."""
    if "seed" in differ:
        yield " A Generator as seed must be in the same state."
    if "X" in differ and design.training.dates and folder.version == 1:
        yield " Release 0.1.0 took dates for a factor; to resume its fit, declare them as one."
    theirs = folder.record.get(STATE, {}).get("formula", design.formula)
    if differ == ["formula"] and design.formula and theirs == design.formula:
        yield (
            " If release 0.1.0 began it with this formula, it read that otherwise than R does, and "
            "the fit must be made anew."
        )


@contextmanager
def replacing_store(
    path: Path, fingerprint: Fingerprint, version: int, overwrite: bool
) -> Iterator[Folder]:
    """A new store. One that is already there stays until the new one is whole."""
    with _locked(path):
        if _is_empty(path):
            try:
                yield Folder.create(path, fingerprint, version)
            except BaseException:
                for part in PARTS - {"zarr.json"}:
                    shutil.rmtree(path / part, ignore_errors=True)
                (path / "zarr.json").unlink(missing_ok=True)
                raise
            return
        _check_replaceable(path)
        if not overwrite:
            raise InputError(
                f"{path} already holds a fit. Give another path, or pass overwrite=True."
            )
        with _locked(new := scratch_of(path)):
            yield Folder.create(new, fingerprint, version)
            swap_in(new, path)
            sweep(path)


@contextmanager
def replacing_with(new: Path, path: Path) -> Iterator[None]:
    """Moves a finished store to another's place. Deleting that takes long, and comes last."""
    with _locked(path), _locked(new):
        _check_replaceable(path)
        swap_in(new, path)
        yield
        sweep(path)


def discard(path: Path) -> None:
    """Deletes a store, and refuses anything else."""
    with _locked(path):
        _check_replaceable(path)
        path.rename(scratch_of(path))


def _is_empty(path: Path) -> bool:
    return not _names_in(path)


def _names_in(path: Path) -> set[str]:
    names = {x.name for x in path.iterdir()} - {LOCK}
    return {x for x in names if not (_HALF_WRITTEN.fullmatch(x) or _CLUTTER.fullmatch(x))}


def _check_replaceable(path: Path) -> None:
    if _is_empty(path):
        return
    with suppress(UnknownStore):
        Folder.open(path)
    if others := sorted(_names_in(path) - PARTS):
        raise InputError(
            f"The store {path} also holds {name_some(others)}, which replacing it would delete. "
            "Move them out, or give another path."
        )


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Makes the folder, keeps other writers out, and clears up after one that was killed."""
    try:
        restore(path)
        existed = path.exists()
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {path}: {error.strerror}. Give another path."
        ) from None
    with ExitStack() as leaving:
        # Once the lock's file is closed, as NFS keeps it until then.
        for folder in [scratch_of(path)] + [path] * (not existed):
            leaving.callback(_remove_if_empty, folder)
        leaving.enter_context(locking(path))
        sweep(path)
        leaving.callback(sweep, path)
        yield


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
