"""The default factors' loadings, which a finished store may keep. Any store can do without."""

import hashlib
import json
from contextlib import suppress
from typing import Any

from .._base import Floats, InputError, __version__
from .folder import Folder, array_checksum
from .lock import locking


class StoredLoadings:
    """A store's cached loadings. They are under `margins`, as 0.1.0 balks at an unknown part."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def get(self, term: int | None) -> Floats | None:
        with suppress(InputError, OSError), self._folder.reading(name := _name(term)):
            seal: Any = self._folder.open_array(name).attrs.asdict()
            if seal["of"] == _owner(self._folder, term):
                return self._folder.get(name, {name: seal["checksum"]})
        return None

    def keep(self, term: int | None, loadings: Floats) -> None:
        """Cache the loadings, unless the store is read-only, is being written, or was replaced."""
        path, owner = self._folder.path, _owner(self._folder, term)
        with suppress(InputError, OSError), locking(path):
            if _owner(Folder.open(path), term) == owner:
                seal = {"of": owner, "checksum": array_checksum(loadings)}
                self._folder.put({_name(term): loadings}, seal)


def _name(term: int | None) -> str:
    return "margins/loadings" if term is None else f"margins/loadings_{term}"


def _owner(folder: Folder, term: int | None) -> str:
    """Digest the fit, the random term and the release, since another may fit other loadings."""
    text = json.dumps([folder.record, term, __version__], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
