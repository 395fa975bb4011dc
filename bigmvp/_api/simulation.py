"""Simulated communities, in the designs of the bigMVP paper."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import (
    Floats,
    InputError,
    Positions,
    Seed,
    check_between,
    check_choice,
    check_count,
    check_memory,
    check_seed,
)

_RARE_INTERCEPT = -3.0
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Simulated data with the truth behind them. `bigmvp.simulate` makes one.

    Attributes:
        Y: (sites, q) zeros and ones.
        X: (sites, covariates) standard normal values.
        coef: (q, 1 + covariates) true coefficients, the intercept first.
        loadings: (q, rank). Within a group, a correlation is the product of two rows.
        group: (q,). Outcomes of different groups are uncorrelated.
        site_groups: (sites,). Each site's group, from 0; None if the sites are independent.
        group_effects: (groups, q) true random intercepts; None likewise.
    """

    __module__ = "bigmvp"

    Y: NDArray[np.int8]
    X: Floats
    coef: Floats
    loadings: Floats
    group: Positions
    site_groups: Positions | None = None
    group_effects: Floats | None = None

    def __repr__(self) -> str:
        return f"<bigmvp.Simulation: Y {self.Y.shape}, X {self.X.shape}>"

    def corr(self, j: ArrayLike, k: ArrayLike) -> Any:
        """The true correlations of some pairs.

        Args:
            j: Positions of outcomes.
            k: Positions that broadcast with `j`.

        Returns:
            A number, or an array of the shape that they broadcast to.

        Raises:
            InputError: If one is not the position of an outcome.
        """
        every = np.arange(len(self.group))
        try:
            j, k = every[np.asarray(j)], every[np.asarray(k)]
        except IndexError:
            raise InputError(f"j and k must be positions from 0 to {every[-1]}.") from None
        shared = np.einsum("...r,...r->...", self.loadings[j], self.loadings[k])
        return np.where(j == k, 1.0, shared * (self.group[j] == self.group[k]))[()]

    def corr_matrix(self) -> Floats:
        """The true correlations of all the pairs.

        Returns:
            An array of (q, q).

        Raises:
            InputError: If it is too large for memory.
        """
        every = np.arange(len(self.group))
        check_memory(26 * len(every) ** 2, "This matrix", "Read single pairs with corr(j, k).")
        return np.asarray(self.corr(every[:, None], every))


def simulate(
    sites: int = 200,
    outcomes: int = 20,
    covariates: int = 5,
    *,
    coef: Literal["dense", "rare"] = "dense",
    corr: Literal["factor", "block", "equal"] = "factor",
    errors: Literal["normal", "t"] = "normal",
    factors: int = 3,
    block_size: int = 5,
    rho: float = 0.5,
    df: float = 10.0,
    groups: int | None = None,
    group_sd: float = 1.0,
    seed: Seed = 0,
) -> Simulation:
    """Draw a community in one of the paper's designs. No q × q matrix is formed.

    Args:
        sites: How many; the paper's n.
        outcomes: How many; its q.
        covariates: How many, apart from the intercept. They are standard normal.
        coef: "dense" draws every coefficient from N(0, 1). "rare" then sets the intercepts to −3.
        corr: "factor" rescales ΛΛ' + I to correlations, "block" rescales blocks LL', and "equal"
            gives every pair `rho`. Λ and L hold N(0, 1) draws.
        errors: "normal", or "t" for a multivariate t.
        factors: The columns of Λ, for `corr="factor"`.
        block_size: The outcomes in a block, for `corr="block"`.
        rho: At least 0 and below 1, for `corr="equal"`.
        df: The degrees of freedom, for `errors="t"`.
        groups: Put the sites in so many groups of about equal size, such as plots.
        group_sd: The sd of each outcome's effect in each group. The effects are independent.
        seed: Anything that `numpy.random.default_rng` takes.

    Returns:
        The data, with their true coefficients and correlations.

    Raises:
        InputError: If an argument is out of range, or the data are too large for memory.

    Examples:
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=100, outcomes=4, covariates=2, corr="equal", rho=0.25)
        >>> data
        <bigmvp.Simulation: Y (100, 4), X (100, 2)>
        >>> data.corr(0, [0, 1, 2]).tolist()
        [1.0, 0.25, 0.25]
    """
    sites, outcomes = check_count("sites", sites, 1), check_count("outcomes", outcomes, 1)
    covariates = check_count("covariates", covariates, 0)
    check_choice("coef", coef, ("dense", "rare"))
    check_choice("corr", corr, ("factor", "block", "equal"))
    check_choice("errors", errors, ("normal", "t"))
    check_memory(
        sites * outcomes + 8 * (sites + outcomes) * (covariates + 8),
        f"{sites:,} sites, {outcomes:,} outcomes and {covariates:,} covariates",
        "Simulate fewer.",
    )
    rng = check_seed(seed)

    X = rng.normal(size=(sites, covariates))
    truth = rng.normal(size=(outcomes, 1 + covariates))
    if coef == "rare":
        truth[:, 0] = _RARE_INTERCEPT

    group = np.zeros(outcomes, np.int64)
    if corr == "factor":
        loadings = rng.normal(size=(outcomes, check_count("factors", factors, 0)))
        loadings /= np.sqrt(1 + (loadings**2).sum(axis=1, keepdims=True))
    elif corr == "block":
        loadings = rng.normal(size=(outcomes, check_count("block_size", block_size, 1)))
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        group = np.arange(outcomes, dtype=np.int64) // block_size
    else:
        loadings = np.full(
            (outcomes, 1), np.sqrt(0 if np.array_equal(rho, 0) else check_between("rho", rho, 0, 1))
        )

    stretch = np.ones(sites)
    if errors == "t":
        stretch = np.sqrt(check_between("df", df, 0, np.inf) / rng.chisquare(df, sites))
    home, effects = None, None
    if groups is not None:
        if check_count("groups", groups, 1) > sites:
            raise InputError(f"groups is {groups}; give at most {sites}, the sites.")
        check_memory(8 * groups * outcomes, f"The effects of {groups:,} groups", "Simulate fewer.")
        home = np.arange(sites, dtype=np.int64) * groups // sites
        effects = rng.normal(0, check_between("group_sd", group_sd, 0, np.inf), (groups, outcomes))

    def means(some: slice) -> Floats:
        fixed = truth[some, 0] + X @ truth[some, 1:].T
        return np.asarray(fixed if effects is None else fixed + effects[home, some])

    Y = _draw(rng, means, loadings, group, stretch)
    return Simulation(Y, X, truth, loadings, group, home, effects)


def _draw(
    rng: np.random.Generator,
    means: Callable[[slice], Floats],
    loadings: Floats,
    group: Positions,
    stretch: Floats,
) -> NDArray[np.int8]:
    """Draw a few outcomes at a time. A group's members are adjacent, and share its scores."""
    sites, rank = len(stretch), loadings.shape[1]
    Y = np.empty((sites, len(group)), np.int8)
    own_sd = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=1), 0))
    step = max(_CELLS_AT_ONCE // sites, 1)
    ends = [*(np.flatnonzero(np.diff(group)) + 1), len(group)]
    for first, end in zip([0, *ends[:-1]], ends, strict=True):
        scores = rng.normal(size=(sites, rank))
        for start in range(first, end, step):
            some = slice(start, min(start + step, end))
            error = scores @ loadings[some].T
            error += own_sd[some] * rng.normal(size=error.shape)
            Y[:, some] = means(some) + stretch[:, None] * error > 0
    return Y
