"""Priors on the coefficients. `bigmvp.priors` exports them."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import Floats, InputError, Label, check_between, counted, name_some
from .._mcmc import Schedule


class Normal:
    """A normal prior on each outcome's coefficients, the intercept first.

    Args:
        mean: One number, or one per term.
        cov: One variance, one per term or a whole matrix. The default is 25.
        sd: One standard deviation or one per term, in place of `cov`.

    Attributes:
        mean: As an array.
        cov: As an array, also if `sd` was given.

    Raises:
        InputError: If both `cov` and `sd` are given, a number is not finite, or the covariance is
            not symmetric and positive definite. The fit checks the number of terms.

    Examples:
        >>> from bigmvp import priors
        >>> priors.Normal(mean=[-1, 0, 0], sd=2)
        Normal(mean=[-1.0, 0.0, 0.0], cov=4.0)
    """

    def __init__(
        self, mean: ArrayLike = 0.0, cov: ArrayLike | None = None, *, sd: ArrayLike | None = None
    ) -> None:
        if sd is not None and cov is not None:
            raise InputError("Normal got both cov and sd; give one of them.")
        self.mean = _finite("Normal's mean", mean, most_axes=1)
        if sd is not None:
            spread = _finite("Normal's sd", sd, most_axes=1)
            if (spread <= 0).any():
                raise InputError(f"Normal's sd is {sd!r}; give positive numbers.")
            cov = spread**2
        self.cov = _covariance("Normal's cov", 25.0 if cov is None else cov)

    def __repr__(self) -> str:
        return f"Normal(mean={self.mean.tolist()}, cov={self.cov.tolist()})"

    def _for_terms(self, terms: list[Label]) -> tuple[Floats, Floats]:
        return _spread_over(terms, self.mean, self.cov, "covariance")


class NormalInverseWishart:
    """Each outcome's coefficients are N(η, Ω), with η and Ω learned from all the outcomes.

    Their prior is Ω ~ inverse-Wishart(df, scale) and η ~ N(mean, Ω / weight).
    `coef_prior="hierarchical"` is this with its defaults. With fewer than three observed outcomes
    the fit warns, and uses `Normal(mean, sd=5)`.

    Args:
        mean: The paper's η0; one number or one per term.
        weight: Its ν0, which is how many outcomes the prior on η is worth.
        df: Its δ0. The default is the number of terms, and it must exceed that less one.
        scale: Its Λ0; one number, one per term or a whole matrix.
        sweeps: The length of each chain, burn-in included. The default starts at 200 and doubles
            until every ESS is at least 100 and every R-hat at most 1.05, as judged on the
            standardised covariates. It stops at 3,200, or sooner if that would not suffice or would
            cost far more than the pairs.
        burn_in: How many sweeps to discard. The default is a quarter.
        chains: How many chains to run.

    Raises:
        InputError: If a number is out of range, `scale` is not symmetric and positive definite, or
            `sweeps` leaves too few draws. The fit checks what depends on the number of terms.

    Examples:
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=300, outcomes=20, covariates=1)
        >>> prior = bigmvp.priors.NormalInverseWishart(sweeps=400, chains=4)
        >>> bigmvp.fit(data.Y, data.X, coef_prior=prior).hyper.draws["coef_mean"].shape
        (4, 300, 2)
    """

    def __init__(
        self,
        mean: ArrayLike = 0.0,
        *,
        weight: float = 0.001,
        df: float | None = None,
        scale: ArrayLike = 1.0,
        sweeps: int | None = None,
        burn_in: int | None = None,
        chains: int = 2,
    ) -> None:
        self.mean = _finite("NormalInverseWishart's mean", mean, most_axes=1)
        self.weight = check_between("NormalInverseWishart's weight", weight, 0, 1e50)
        self.df = None if df is None else check_between("NormalInverseWishart's df", df, 0, 1e50)
        self.scale = _covariance("NormalInverseWishart's scale", scale)
        self._schedule = Schedule(sweeps, burn_in, chains)

    def __repr__(self) -> str:
        schedule = self._schedule
        return (
            f"NormalInverseWishart(mean={self.mean.tolist()}, weight={self.weight}, df={self.df}, "
            f"scale={self.scale.tolist()}, sweeps={schedule.sweeps}, burn_in={schedule.burn_in}, "
            f"chains={schedule.chains})"
        )

    def _for_terms(self, terms: list[Label]) -> tuple[Floats, Floats, float]:
        """Return the mean, the scale and the degrees of freedom for a model with these terms."""
        if self.df is not None and self.df <= len(terms) - 1:
            raise InputError(
                f"NormalInverseWishart's df is {self.df:g}, but with {counted(len(terms), 'term')} "
                f"it must exceed {len(terms) - 1}."
            )
        return *_spread_over(terms, self.mean, self.scale, "scale"), self.df or len(terms)


def _spread_over(
    terms: list[Label], mean: Floats, matrix: Floats, matrix_name: str
) -> tuple[Floats, Floats]:
    """Expand one number, or one for each term, to a whole vector and a whole matrix."""
    for name, value in (("mean", mean), (matrix_name, matrix)):
        if value.ndim and len(value) != len(terms):
            raise InputError(
                f"coef_prior's {name} is for {counted(len(value), 'term')}, but the model has "
                f"{len(terms)}: {name_some(terms)}. Give one value per term, or one for all."
            )
    ones = np.ones(len(terms))
    return mean * ones, matrix if matrix.ndim == 2 else np.diag(matrix * ones)


def _finite(name: str, value: ArrayLike, most_axes: int) -> Floats:
    forms = "a number, a vector or a matrix" if most_axes == 2 else "a number or a vector"
    try:
        array = np.array(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}; give {forms}.") from None
    if array.ndim > most_axes or array.size == 0:
        raise InputError(f"{name} has shape {array.shape}; give {forms}.")
    if not (np.abs(array) < 1e50).all():
        raise InputError(f"{name} is {value!r}; give finite numbers below 1e50.")
    return array


def _covariance(name: str, value: ArrayLike) -> Floats:
    cov = _finite(name, value, most_axes=2)
    if cov.ndim == 2 and cov.shape[0] != cov.shape[1]:
        raise InputError(f"{name} has shape {cov.shape}; give a square matrix.")
    variances = np.diag(cov) if cov.ndim == 2 else cov
    if (variances < 1e-50).any():
        raise InputError(f"{name} has a variance of {variances.min():g}; give positive ones.")
    if cov.ndim == 2:
        corr = cov / np.sqrt(np.outer(variances, variances))
        if np.abs(corr - corr.T).max() > 1e-8:
            raise InputError(f"{name} is not symmetric; give a covariance matrix.")
        if np.linalg.eigvalsh(corr)[0] < 1e-12:
            raise InputError(f"{name} is not positive definite; give one of full rank.")
    return cov
