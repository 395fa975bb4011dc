"""Takes a path for writing, without harm to what is already there."""

import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._base import InputError, name_some
from .._data import Design
from .._state import Fingerprint, Mismatch, OtherCall
from .folder import FINGERPRINT, PARTS, RELEASE, STATE, Folder, UnknownStore
from .formats import version_for
from .lock import LOCK, locking
from .swapping import restore, scratch_of, swap_in, sweep

_HALF_WRITTEN = re.compile(r".*\.[0-9a-f]{32}\.partial")  # Zarr renames it once it is whole
# What file managers, macOS on a foreign disk, and NFS leave in a folder.
_CLUTTER = re.compile(r"\.DS_Store|Thumbs\.db|desktop\.ini|\._.*|\.nfs[0-9a-f]+")


@contextmanager
def open_for_writing(path: Path, fingerprint: Fingerprint, design: Design) -> Iterator[Folder]:
    """Yield a new store, or the one that the same call began, locked against other writers."""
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
            formula = folder.record.get(STATE, {}).get("formula", design.formula)
            release = folder.record.get(RELEASE)
            raise _other_call(path, Mismatch(differ, folder.version, release, formula, design))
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


def _other_call(path: Path, mismatch: Mismatch) -> OtherCall:
    on_seed = " A Generator as seed must be in the same state." * ("seed" in mismatch.differing)
    refusal = OtherCall(
        f"The store {path} holds a fit that differs in {', '.join(mismatch.differing)}. "
        f"Give another path, or repeat the call that made it.{on_seed}{mismatch.hint()}"
    )
    refusal.mismatch = mismatch
    return refusal


@contextmanager
def replacing_store(
    path: Path, fingerprint: Fingerprint, version: int, overwrite: bool
) -> Iterator[Folder]:
    """Yield a new store. One that is already at the path stays until the new one is whole."""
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
    """Move a finished store to another's place. Deleting the old one is slow, so it comes last."""
    with _locked(path), _locked(new):
        _check_replaceable(path)
        swap_in(new, path)
        yield
        sweep(path)


def discard(path: Path) -> None:
    """Delete a store, and refuse to delete anything else."""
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
    """Make the folder, keep other writers out, and clear up after one that was killed."""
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
