"""Knows coordinates by their names, and warns of those that give the wrong distances."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from .._base import Floats, caution, name_some, quote
from .formula.terms import Field

_EAST = re.compile(r"longitude|long|lon|lng|easting|east|((?<![a-z])|(?<=utm)|(?<=coord))(x|ew|e)")
_NORTH = {
    **{"lon": ("latitude", "lat"), "lng": ("lat",), "eas": ("northing", "north")},
    **{"x": ("y",), "e": ("n",), "ew": ("ns",)},
}
_TIME = re.compile(r"(.*[ _.])?(date|datetime|time|timestamp|day|doy|week|month|year)s?|.*date")
_OTHER_UNIT = 200  # the ratio of two extents; metres beside kilometres give about 1,000


def coordinates_among(names: Sequence[str]) -> Iterator[tuple[int, ...]]:
    """Find coordinates by their names: pairs of columns for space, and single ones for time."""
    place_of = {name.casefold(): at for at, name in enumerate(names)}
    for name, at in place_of.items():
        for found in _EAST.finditer(name):
            before, after = name[: found.start()], name[found.end() :]
            partners = (f"{before}{x}{after}" for x in _NORTH[found[0][:3]])
            yield from ((at, place_of[x]) for x in partners if x in place_of)
        if _TIME.fullmatch(name):
            yield (at,)


def are_degrees(names: Sequence[str], points: Floats) -> bool:
    """Whether (sites, 2) points are a longitude and a latitude, by their names and their sizes."""
    named = len(names) == 2 and re.search("lon|lng", names[0].casefold())
    return bool(named and (np.abs(points).max(axis=0) <= (360, 90)).all())


def warn_of_axes(term: Field, points: Floats, dates: Sequence[object]) -> None:
    """Warn of coordinates that do not share a unit, as a distance needs."""
    names, found = term.coordinates, [*coordinates_among(term.coordinates)]
    timed = [x for at, x in enumerate(names) if x in dates or (at,) in found]
    extents = np.ptp(points[:, : len(names)], axis=0)
    extents = extents[extents > 0]
    if timed and len(timed) < len(names):
        caution(
            f"{term.name} adds {quote(timed[0])} to the distances in space, as if they had one "
            f"unit. For a field that changes with time, write it as time={timed[0]}."
        )
    elif not term.lonlat and extents.max() > _OTHER_UNIT * extents.min():
        caution(
            f"The coordinates of {term.name} span {extents.min():.3g} and {extents.max():.3g}, so "
            "their units may differ. A distance needs one unit: rescale one, as in x / 1000."
        )
    for pair in () if term.lonlat else found:
        if are_degrees(both := [names[at] for at in pair], points[:, pair]):
            caution(
                f"{term.name} takes {name_some(both)} as a flat map's axes, though they seem to "
                "be degrees. For true distances, put the longitude first and add lonlat=True."
            )


def warn_of_far_places(term: Field, fitted: Floats, new: Floats) -> None:
    """Warn if the new places cannot be on the fitted ones' map."""
    fitted, new = (_on_map(term, x[np.isfinite(x).all(axis=1)]) for x in (fitted, new))
    if not len(new):
        return
    low, high = fitted.min(axis=0), fitted.max(axis=0)
    gap = np.linalg.norm(new - new.clip(low, high), axis=1).min()
    # On a map that begins at 0, kilometres for metres put every place in its corner.
    cornered = np.abs(new).max() * _OTHER_UNIT < np.abs(fitted).max()
    if gap > np.linalg.norm(high - low) or (cornered and len(np.unique(new, axis=0)) > 2):
        caution(
            f"No new place of {term.name} seems to be on the fitted places' map, so the "
            "predictions may be off. Check that the coordinates have the fit's units and order."
        )


def _on_map(term: Field, points: Floats) -> Floats:
    if not term.lonlat:
        return points[:, : len(term.coordinates)]
    east, north = np.radians(points[:, :2].T)
    ring = np.cos(north)
    return np.column_stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)])
