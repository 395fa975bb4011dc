"""What a run reports, and how it compares with a saved one."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, NamedTuple

import bigmvp


class Figure(NamedTuple):
    """`better` is given for what holds from run to run: a ratio within a run, or a size."""

    case: str
    what: str
    value: float
    better: Literal["higher", "lower"] | None = None

    def __str__(self) -> str:
        shown = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"{self.case:<34}{shown:>14}  {self.what}"


def save(figures: Iterable[Figure], path: Path) -> None:
    run = {"config": bigmvp.show_config("dict"), "figures": list(figures)}
    path.write_text(json.dumps(run, indent=1) + "\n")


def read(path: Path) -> list[Figure]:
    return [Figure(*figure) for figure in json.loads(path.read_text())["figures"]]


def regressions(now: Iterable[Figure], before: Iterable[Figure], tolerance: float) -> list[str]:
    """A line for each figure that is worse than before by more than this share."""
    earlier, lines = {figure[:2]: figure.value for figure in before}, []
    for figure in now:
        if figure.better and (was := earlier.get(figure[:2])) is not None:
            less, more = (figure.value, was) if figure.better == "higher" else (was, figure.value)
            if less < (1 - tolerance) * more:
                lines.append(f"{figure}, which was {was:.4g}")
    return lines
