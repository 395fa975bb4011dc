"""How long Markov chains run, and whether they have mixed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import Floats, InputError, caution, check_count, check_memory
from .diagnostics import ess_and_rhat

_LEAST_DRAWS = 8  # kept from each chain: the diagnostics need a few in each half
_BYTES_PER_NUMBER = 40  # of the draws, with the copies that the diagnostics make
_MOST_BYTES_UNASKED = 2**31


class Schedule:
    """The user's choices for the chains. A choice that is None is left to `run_chains`."""

    def __init__(self, sweeps: int | None, burn_in: int | None, chains: int, thin: int = 1) -> None:
        self.sweeps = None if sweeps is None else check_count("sweeps", sweeps, 1)
        self.burn_in = None if burn_in is None else check_count("burn_in", burn_in, 0)
        self.chains, self.thin = check_count("chains", chains, 1), check_count("thin", thin, 1)
        if self.sweeps:
            kept = max(self.sweeps // self.thin - self.discarded(self.sweeps), 0)
            if kept < _LEAST_DRAWS:
                raise InputError(
                    f"sweeps is {sweeps}, which leaves {kept} draws after the burn-in. "
                    f"Give more, so that at least {_LEAST_DRAWS} are left."
                )

    def discarded(self, sweeps: int) -> int:
        """How many draws the burn-in takes."""
        return -(-(sweeps // 4 if self.burn_in is None else self.burn_in) // self.thin)


class Goal(NamedTuple):
    """The ESS and R-hat to reach. Unless fixed, chains double from `first` to `most` sweeps."""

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

    @classmethod
    def independent(cls, draws: dict[str, Floats]) -> "Sample":
        """Draws that come from no chain are each worth one, and have nothing to mix."""
        ones = {name: np.ones(values.shape[2:]) for name, values in draws.items()}
        return cls(draws, {name: x * (draws[name].size / x.size) for name, x in ones.items()}, ones)

    @property
    def length(self) -> int:
        return int(next(iter(self.draws.values())).shape[1])

    @property
    def least_ess(self) -> float:
        return min(float(np.nanmin(x, initial=np.inf)) for x in self.ess.values())

    @property
    def greatest_rhat(self) -> float:
        return max(float(np.nanmax(x, initial=1)) for x in self.rhat.values())

    def meets(self, goal: Goal) -> bool:
        return self.least_ess >= goal.ess and self.greatest_rhat <= goal.rhat


def plan_chains(draw_size: int, schedule: Schedule, goal: Goal) -> tuple[int, float]:
    """Gives the chains' first length and a sweep's bytes, and refuses what memory cannot hold."""
    least = max(goal.first, 2 * (schedule.burn_in or 0), 4 * _LEAST_DRAWS * schedule.thin)
    sweeps = schedule.sweeps or least
    sweep_bytes = _BYTES_PER_NUMBER * schedule.chains * draw_size / schedule.thin
    check_memory(
        sweeps * sweep_bytes,
        f"{schedule.chains:,} chains of {sweeps:,} sweeps",
        "Run fewer chains or sweeps, or use fewer covariates or a fixed coef_prior.",
    )
    return sweeps, sweep_bytes


def run_chains(
    advance: Callable[[int], dict[str, Floats]], draw_size: int, schedule: Schedule, goal: Goal
) -> Sample:
    """Runs the chains for as long as the schedule or the goal asks, and drops the burn-in.

    `advance(count)` continues every chain by so many draws, each of `draw_size` numbers.
    """
    sweeps, sweep_bytes = plan_chains(draw_size, schedule, goal)
    most = schedule.sweeps or min(goal.most, _MOST_BYTES_UNASKED / sweep_bytes)
    draws = advance(sweeps // schedule.thin)
    while True:
        sample = Sample.of({name: x[:, schedule.discarded(sweeps) :] for name, x in draws.items()})
        hopeless = sample.least_ess * most / sweeps < goal.ess / 4
        if sample.meets(goal) or 2 * sweeps > most or hopeless:
            return sample
        more = advance(sweeps // schedule.thin)
        draws = {name: np.concatenate([x, more[name]], axis=1) for name, x in draws.items()}
        sweeps *= 2


def warn_of_mixing(sample: Sample, goal: Goal, what: str, remedy: str) -> None:
    if not sample.meets(goal):
        caution(
            f"The chains for {what} mixed poorly. With {sample.length:,} draws each, the least ESS "
            f"is {int(sample.least_ess)} and the greatest R-hat {sample.greatest_rhat:.3f}, where "
            f"{goal.ess:g} and {goal.rhat:g} are wanted. {remedy}",
            kind="not converged",
        )
