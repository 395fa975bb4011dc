"""How long Markov chains run, and whether they have mixed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._diagnostics import ess_and_rhat
from ._errors import InputError, caution, check_count
from ._runtime import check_memory
from ._types import Floats

_LEAST_DRAWS = 8  # kept from each chain: the diagnostics need a few in each half


@dataclass(frozen=True)
class Schedule:
    """The user's choices. None leaves one to `run_chains`."""

    sweeps: int | None
    burn_in: int | None
    chains: int
    thin: int = 1

    def __post_init__(self) -> None:
        check_count("chains", self.chains, 1)
        check_count("thin", self.thin, 1)
        if self.burn_in is not None:
            check_count("burn_in", self.burn_in, 0)
        if self.sweeps is not None:
            sweeps = check_count("sweeps", self.sweeps, 1)
            if (kept := max(sweeps // self.thin - self.discarded(sweeps), 0)) < _LEAST_DRAWS:
                raise InputError(
                    f"sweeps is {sweeps}, which leaves {kept} draws after the burn-in. "
                    f"Give more, so that at least {_LEAST_DRAWS} are left."
                )

    def discarded(self, sweeps: int) -> int:
        """How many draws the burn-in takes."""
        return -(-(sweeps // 4 if self.burn_in is None else self.burn_in) // self.thin)


class Goal(NamedTuple):
    """Unless the user fixes their length, chains double from `first` sweeps until they meet it."""

    ess: float
    rhat: float
    first: int
    most: int


@dataclass(frozen=True)
class Sample:
    """Named arrays of (chains, draws, ...), with the diagnostics of each entry."""

    draws: dict[str, Floats]
    ess: dict[str, Floats]
    rhat: dict[str, Floats]

    @classmethod
    def of(cls, draws: dict[str, Floats]) -> "Sample":
        found = {name: ess_and_rhat(values) for name, values in draws.items()}
        return cls(draws, *({name: both[i] for name, both in found.items()} for i in (0, 1)))

    def worst(self) -> tuple[float, float]:
        """The least ESS and the greatest R-hat."""
        ess = min(np.fmin.reduce(x, axis=None, initial=np.inf) for x in self.ess.values())
        return ess, max(np.fmax.reduce(x, axis=None, initial=1) for x in self.rhat.values())


def run_chains(
    advance: Callable[[int], dict[str, Floats]],
    draw_size: int,
    schedule: Schedule,
    goal: Goal,
    what: str,
    remedy: str,
) -> Sample:
    """The draws after the burn-in. Warns if the chains of `what` fall short of the goal.

    `advance(count)` continues every chain by so many draws, each of `draw_size` numbers.
    """
    least = max(goal.first, 2 * (schedule.burn_in or 0), 4 * _LEAST_DRAWS * schedule.thin)
    sweeps = schedule.sweeps or least
    check_memory(
        40 * schedule.chains * (sweeps // schedule.thin) * draw_size,
        f"{schedule.chains:,} chains of {sweeps:,} sweeps",
        "Run fewer chains or sweeps, or use fewer covariates.",
    )
    draws = advance(sweeps // schedule.thin)
    while True:
        sample = Sample.of({name: x[:, schedule.discarded(sweeps) :] for name, x in draws.items()})
        ess, rhat = sample.worst()
        if ess >= goal.ess and rhat <= goal.rhat:
            return sample
        hopeless = ess * goal.most / sweeps < goal.ess / 4
        if schedule.sweeps or 2 * sweeps > goal.most or hopeless:
            caution(
                f"The chains for {what} mixed poorly in {sweeps:,} sweeps: the least ESS is "
                f"{ess:.0f} and the greatest R-hat {rhat:.3f}, where {goal.ess:g} and "
                f"{goal.rhat:g} are wanted. {remedy}"
            )
            return sample
        more = advance(sweeps // schedule.thin)
        draws = {name: np.concatenate([x, more[name]], axis=1) for name, x in draws.items()}
        sweeps *= 2
