"""`bigmvp.gibbs`: the full posterior of a few outcomes, to check the approximation against."""

from typing import Any, Literal

import numpy as np

from .._analysis import joint_notes
from .._base import (
    Floats,
    InputError,
    Label,
    Seed,
    all_pairs,
    check_memory,
    check_seed,
    counted,
    pd,
    quote,
)
from .._data import Data, check_outcomes_beside, with_covariates
from .._mcmc import (
    Goal,
    Sample,
    Schedule,
    run_chains,
    summarise_draws,
    upper_triangle,
    warn_of_mixing,
    with_labels,
)
from .._native import core, runtime
from .._stage1 import Margins, change_coef, fit_margins, warn_of_outcomes, whiten
from ..priors import Normal, Uniform
from ..priors._corr import JointPowers, JointPrior

MOST_OUTCOMES = 50  # a sweep's cost grows with the fourth power
_GOAL = Goal(ess=400, rhat=1.02, first=1_000, most=32_000)
_CELL_SWEEPS_AT_ONCE = 10**6


class GibbsFit:
    """Draws from the full posterior of q outcomes with p terms. `bigmvp.gibbs` makes one.

    Attributes:
        outcomes: The outcomes' labels.
        terms: "Intercept", then the covariates' labels, or the columns of the formula.
        coef: (q, p) posterior means, on the scale of the covariates as given.
        coef_sd: (q, p) posterior standard deviations.
        corr: (q, q) posterior means of the residual correlations.
        corr_sd: (q, q) posterior standard deviations.
        draws: "coef" as (chains, draws, q, p) and "corr" as (chains, draws, q, q).
        ess: Under the same names, each entry's bulk effective sample size. It is NaN on the
            diagonal of "corr".
        rhat: Likewise, each entry's rank-normalised split R-hat.
    """

    __module__ = "bigmvp"

    def __init__(
        self, outcomes: list[Label], terms: list[Label], notes: list[str], sample: Sample
    ) -> None:
        self.outcomes, self.terms = outcomes, terms
        self.draws, self.ess, self.rhat = sample.draws, sample.ess, sample.rhat
        self.coef: Floats = self.draws["coef"].mean(axis=(0, 1))
        self.coef_sd: Floats = self.draws["coef"].std(axis=(0, 1), ddof=1)
        self.corr: Floats = self.draws["corr"].mean(axis=(0, 1))
        self.corr_sd: Floats = self.draws["corr"].std(axis=(0, 1), ddof=1)
        self._notes, self._sample = notes, sample

    def __repr__(self) -> str:
        chains, draws, outcomes, terms = self.draws["coef"].shape
        return (
            f"<bigmvp.GibbsFit: {counted(outcomes, 'outcome')}, {counted(terms, 'term')}, "
            f"{counted(chains, 'chain')} of {draws:,} draws>"
        )

    def coef_table(self, level: float = 0.95) -> "pd.DataFrame":
        """Each outcome's coefficients, with intervals and diagnostics.

        Args:
            level: The probability of the intervals, which run between the draws' quantiles.

        Returns:
            The columns of `Fit.coef_table`, with `ess` and `rhat` before the `note`.

        Raises:
            InputError: If `level` is not between 0 and 1.
        """
        table = summarise_draws(self._sample, "coef", level)
        table = with_labels(table, outcome=self.outcomes, term=self.terms)
        return table.assign(note=np.repeat(np.array(self._notes, object), len(self.terms)))

    def corr_table(self, level: float = 0.95) -> "pd.DataFrame":
        """Every pair's residual correlation, with intervals and diagnostics.

        Args:
            level: The probability of the intervals, which run between the draws' quantiles.

        Returns:
            The columns of `Fit.corr_table`, with `ess` and `rhat` before the `note`.

        Raises:
            InputError: If `level` is not between 0 and 1.
        """
        table, count = summarise_draws(self._sample, "corr", level), len(self.outcomes)
        table = upper_triangle(with_labels(table, a=self.outcomes, b=self.outcomes), count, 1)
        return table.assign(note=joint_notes(self._notes, all_pairs(count)))


def gibbs(
    Y: Any,
    X: Any = None,
    *,
    formula: str | None = None,
    coef_prior: Literal["normal"] | Normal = "normal",
    corr_prior: Literal["uniform"] | JointPrior = "uniform",
    standardize: bool = True,
    sweeps: int | None = None,
    burn_in: int | None = None,
    chains: int = 4,
    thin: int = 2,
    threads: int | None = None,
    seed: Seed = 0,
) -> GibbsFit:
    """Sample the full posterior of a multivariate probit regression by data augmentation.

    It makes no approximation, and is meant for up to about 10 outcomes, which take seconds to a
    minute. `bigmvp.fit` with the same data and priors approximates its marginals.

    Args:
        Y: Sites × outcomes, as in `bigmvp.fit`.
        X: Sites × covariates, as in `bigmvp.fit`.
        formula: As in `bigmvp.fit`.
        coef_prior: "normal" for N(0, 5²) on every term, or a `priors.Normal`.
        corr_prior: `priors.LKJ`, `HuangWand` or `InverseWishart`, as a prior on the whole matrix.
            "uniform" is `HuangWand(2)`, under which each correlation is uniform.
        standardize: As in `bigmvp.fit`.
        sweeps: The length of each chain, burn-in included. The default starts at 1,000 and doubles
            until every ESS is at least 400 and every R-hat at most 1.02. It stops at 32,000, or
            sooner if that would not suffice or the draws would take 2 GiB.
        burn_in: How many sweeps to discard. The default is a quarter.
        chains: How many chains to run.
        thin: One sweep in so many is kept.
        threads: Each runs whole chains. The results do not depend on it.
        seed: Anything that `numpy.random.default_rng` takes.

    Returns:
        The draws, with their summaries and diagnostics.

    Raises:
        InputError: For data or settings that cannot be used, more than 50 outcomes, a learned
            prior, or chains that are too large for memory.

    Warns:
        FitWarning: Of the data as `bigmvp.fit` does, and if an ESS is under 400 or an R-hat over
            1.02.

    Examples:
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=200, outcomes=2, covariates=1)
        >>> full = bigmvp.gibbs(data.Y, data.X)
        >>> fit = bigmvp.fit(data.Y, data.X, coef_prior="normal", corr_prior="uniform")
        >>> bool(abs(fit.corr[0, 1] - full.corr[0, 1]) < full.corr_sd[0, 1] / 2)
        True
    """
    schedule, rng = Schedule(sweeps, burn_in, chains, thin), check_seed(seed)
    thread_count = min(runtime.thread_count(threads), schedule.chains)
    normal, joint = _check_priors(coef_prior, corr_prior)
    outcomes = check_outcomes_beside(Y, X)
    count = len(outcomes.labels)
    if count > MOST_OUTCOMES:
        raise InputError(
            f"Y has {count:,} outcomes, and gibbs takes at most {MOST_OUTCOMES}. "
            "Choose a few of its columns, or use bigmvp.fit."
        )
    powers = joint._joint(count)
    data = with_covariates(outcomes, X, formula, standardize)
    if data.design.structure is not None:
        raise InputError(
            "gibbs cannot sample a formula's random terms or offset. "
            "Leave them out, or use bigmvp.fit."
        )
    terms = data.design.terms
    regression = whiten(data.matrix, *normal._for_terms(terms))
    margins = fit_margins(data.sign, regression, thread_count)
    notes = margins.notes
    warn_of_outcomes(data.labels, notes)

    advance = _Chains(data, margins, powers, schedule, rng, thread_count).advance
    sample = run_chains(advance, count * (count + len(terms)), schedule, _GOAL)
    remedy = "Give more sweeps, or a narrower coef_prior if some outcomes are rare."
    warn_of_mixing(sample, _GOAL, "the full posterior", remedy)
    return GibbsFit(data.labels, terms, notes, sample)


def _check_priors(coef_prior: object, corr_prior: object) -> tuple[Normal, JointPrior]:
    if isinstance(coef_prior, str) and coef_prior == "normal":
        coef_prior = Normal()
    if isinstance(corr_prior, str) and corr_prior == "uniform":
        corr_prior = Uniform()
    if not isinstance(coef_prior, Normal):
        raise InputError(
            f"coef_prior is {quote(coef_prior)}; gibbs takes 'normal' or a bigmvp.priors.Normal. "
            "For a fit's learned prior, give Normal(fit.hyper.coef_mean, fit.hyper.coef_cov) "
            "with standardize=False."
        )
    if not isinstance(corr_prior, JointPrior):
        raise InputError(
            f"corr_prior is {quote(corr_prior)}; gibbs needs a prior on the whole matrix. Give "
            "'uniform', or LKJ, HuangWand or InverseWishart from bigmvp.priors."
        )
    return coef_prior, corr_prior


class _Chains:
    """The state of every chain, along the first axis."""

    def __init__(
        self,
        data: Data,
        margins: Margins,
        powers: JointPowers,
        schedule: Schedule,
        rng: np.random.Generator,
        threads: int,
    ) -> None:
        regression = margins.regression
        design, chains = regression.design, schedule.chains
        check_memory(8 * chains * data.sign.size, f"{chains:,} chains", "Run fewer.")
        self._kernel = core.GibbsKernel(
            runtime.variant(),
            data.sign,
            design,
            regression.mean,
            regression.precision,
            np.einsum("ai,bi->ab", design, design),
            *powers,
        )
        self._to_user = data.design.to_user_scale() @ regression.basis
        self._thin, self._threads = schedule.thin, threads
        self._generators = [np.random.PCG64(seed) for seed in rng.integers(2**63, size=chains)]

        # Each chain starts from no correlation and its own draw of the Laplace approximation.
        noise = rng.standard_normal((chains, *margins.coef.shape, 1))
        self._coef = margins.coef + (np.linalg.cholesky(margins.cov) @ noise)[..., 0]
        self._corr = np.tile(np.eye(len(data.sign)), (chains, 1, 1))
        self._residual = np.zeros((chains, *data.sign.shape))

    def advance(self, draws: int) -> dict[str, Floats]:
        """Draws in short runs, since a thread that waits for the others does not hear Ctrl-C."""
        state = self._coef, self._corr, self._residual, self._generators
        step = max(_CELL_SWEEPS_AT_ONCE // (self._thin * self._residual[0].size), 1)
        runs = [
            self._kernel.advance(*state, min(step, draws - done), self._thin, self._threads)
            for done in range(0, draws, step)
        ]
        coef, corr = (np.concatenate(parts, axis=1) for parts in zip(*runs, strict=True))
        return {"coef": change_coef(self._to_user, coef), "corr": corr}
