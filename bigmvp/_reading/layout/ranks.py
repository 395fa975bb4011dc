"""Chooses one taxonomic rank. A clade is found with its members, which is no association."""

import re
from collections.abc import Callable

import numpy as np

from ..._base import Flags, Floats, counted, name_some, option, quote
from ..options import Source

_RANKS = {
    **{name[0]: name for name in ("kingdom", "phylum", "class", "order", "family", "genus")},
    **{"d": "domain", "s": "species", "t": "strain"},
}
_PREFIX = re.compile(r"([dkpcofgst])__")
_LEAST_NESTED = 0.95  # of the members, which their clade must hold


def one_rank(
    source: Source,
    labels: list[str],
    amounts: Callable[[int], Floats],
    stated: list[str] | None = None,
) -> Flags:
    """Flags the outcomes to keep. `stated` are their ranks, if a column gives them."""
    paths = [tuple(re.split(r"\s*[|;]\s*", label.rstrip("|; "))) for label in labels]
    if stated is not None and (source.rank or _are_krakens(stated)):
        ranks = [_RANKS.get(rank.lower(), rank.lower()) for rank in stated]
        usual = "species" if "species" in ranks else ranks[-1]
    elif source.rank or _are_nested(source, labels, paths, amounts):
        ranks = [*map(_rank_of, paths)]
        usual = _usual(paths, ranks)
    else:
        return np.ones(len(labels), bool)

    rank = usual if source.rank is None else _RANKS.get(source.rank.lower(), source.rank.lower())
    kept = np.array([rank in (own, str(len(path))) for own, path in zip(ranks, paths, strict=True)])
    choices = name_some(dict.fromkeys(ranks))
    if not kept.any():
        known = f"Choose from {choices}." if {*ranks} != {"1"} else "Its labels are no lineages."
        raise source.error(f"it has no outcome of the rank {quote(source.rank)}. {known}")
    reading = f"only the {counted(int(kept.sum()), 'outcome')} of the rank {quote(rank)}"
    if source.rank:
        source.note(f"Read {reading}.")
    elif not kept.all():
        source.caution(
            f"its outcomes are nested, with clades beside their members, so {reading} were read. "
            f"For another of {choices}, give {option('rank', ...)}."
        )
    return kept


def _are_krakens(ranks: list[str]) -> bool:
    """Recognises Kraken's letters for ranks. It counts each read at every rank above its own."""
    return len({*ranks}) > 1 and all(re.fullmatch(r"[URDKPCOFGS-]\d*", rank) for rank in ranks)


def _rank_of(path: tuple[str, ...]) -> str:
    """Gives the name of a lineage's last rank, or else its depth."""
    return _RANKS[found[1]] if (found := _PREFIX.match(path[-1])) else str(len(path))


def _usual(paths: list[tuple[str, ...]], ranks: list[str]) -> str:
    if not any(_PREFIX.match(path[0]) for path in paths) and {*ranks} & {*_RANKS.values()}:
        return "1"  # functions, each followed by its share in each taxon, as HUMAnN writes them
    deepest = max(range(len(paths)), key=lambda at: len(paths[at]))
    return "species" if "species" in ranks else ranks[deepest]


def _are_nested(
    source: Source,
    labels: list[str],
    paths: list[tuple[str, ...]],
    amounts: Callable[[int], Floats],
) -> bool:
    """Tells whether clades include their members. One that holds only the unassigned has less."""
    place_of, pairs = {path: at for at, path in enumerate(paths)}, []
    for at, path in enumerate(paths):
        above = (place_of.get(path[:depth]) for depth in range(len(path) - 1, 0, -1))
        if (clade := next((x for x in above if x is not None), None)) is not None:
            pairs.append((clade, at))
    held = [pair for pair in pairs if not (amounts(pair[1]) > 1.01 * amounts(pair[0])).any()]
    if not held or len(held) < _LEAST_NESTED * len(pairs):
        return False
    clades = {clade for clade, _ in held}
    if 2 * len(held) >= sum(len(path) > 1 for path in paths) and (
        len(clades) > 1 or len(paths) < 4
    ):
        return True
    whole, member = (quote(labels[at]) for at in held[0])
    source.caution(
        f"some outcomes may be nested, as {member} is found only with {whole}, and would then seem "
        f"associated. To fit one rank, give {option('rank', ...)}."
    )
    return False
