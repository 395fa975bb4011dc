"""Priors for `bigmvp.fit`: `Normal` on the coefficients, and the others on each correlation.

The second stage sees one correlation at a time, so a prior on the whole matrix enters through
its marginal, which may depend on the number of outcomes q.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import _z_prior
from ._errors import InputError, check_between, counted, name_some
from ._types import Floats, Label
from ._z_prior import ZPrior

__all__ = ["LKJ", "CorrPrior", "FisherNormal", "HuangWand", "InverseWishart", "Normal", "Uniform"]

_LEAST_SHAPE, _MOST_SHAPE = 1e-4, 1e9


class Normal:
    """A normal prior on each outcome's coefficients, the intercept first.

    `mean` is one number or one per term. `cov` is one variance, one per term or a whole matrix;
    `sd` may be given in its place. The default is N(0, 5²) on every term.
    """

    def __init__(
        self, mean: ArrayLike = 0.0, cov: ArrayLike | None = None, *, sd: ArrayLike | None = None
    ) -> None:
        if sd is not None and cov is not None:
            raise InputError("Normal got both cov and sd; give one of them.")
        self.mean = _finite("mean", mean, most_axes=1)
        if sd is None:
            self.cov = _finite("cov", 25.0 if cov is None else cov, most_axes=2)
        else:
            spread = _finite("sd", sd, most_axes=1)
            if (spread <= 0).any():
                raise InputError(f"Normal's sd is {sd!r}; give positive numbers.")
            self.cov = spread**2
        _check_covariance(self.cov)

    def __repr__(self) -> str:
        return f"Normal(mean={self.mean.tolist()}, cov={self.cov.tolist()})"

    def _for_terms(self, terms: list[Label]) -> tuple[Floats, Floats]:
        """The mean as a vector and the covariance as a matrix."""
        for name, value in (("mean", self.mean), ("covariance", self.cov)):
            if value.ndim and len(value) != len(terms):
                raise InputError(
                    f"coef_prior's {name} is for {counted(len(value), 'term')}, but the model has "
                    f"{len(terms)}: {name_some(terms)}. Give one value per term, or one for all."
                )
        ones = np.ones(len(terms))
        return self.mean * ones, self.cov if self.cov.ndim == 2 else np.diag(self.cov * ones)


def _finite(name: str, value: ArrayLike, most_axes: int) -> Floats:
    forms = "a number, a vector or a matrix" if most_axes == 2 else "a number or a vector"
    try:
        array = np.array(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"Normal's {name} is {value!r}; give {forms}.") from None
    if array.ndim > most_axes or array.size == 0:
        raise InputError(f"Normal's {name} has shape {array.shape}; give {forms}.")
    if not (np.abs(array) < 1e50).all():
        raise InputError(f"Normal's {name} is {value!r}; give finite numbers below 1e50.")
    return array


def _check_covariance(cov: Floats) -> None:
    if cov.ndim == 2 and cov.shape[0] != cov.shape[1]:
        raise InputError(f"Normal's cov has shape {cov.shape}; give a square matrix.")
    variances = np.diag(cov) if cov.ndim == 2 else cov
    if (variances < 1e-50).any():
        raise InputError(
            f"Normal has a variance of {variances.min():g}; give a positive sd or cov."
        )
    if cov.ndim == 2:
        corr = cov / np.sqrt(np.outer(variances, variances))
        if np.abs(corr - corr.T).max() > 1e-8:
            raise InputError("Normal's cov is not symmetric; give a covariance matrix.")
        if np.linalg.eigvalsh(corr)[0] < 1e-12:
            raise InputError("Normal's cov is not positive definite; give one of full rank.")


class CorrPrior(ABC):
    """The base of the priors on a correlation."""

    @abstractmethod
    def _in_z(self, outcomes: int) -> ZPrior:
        """The marginal prior of one correlation among so many outcomes."""


@dataclass(frozen=True)
class Uniform(CorrPrior):
    """Uniform on (−1, 1)."""

    def _in_z(self, outcomes: int) -> ZPrior:
        return _z_prior.symmetric_beta(1.0)


@dataclass(frozen=True)
class LKJ(CorrPrior):
    """The marginal of LKJ(ν): density (1 − σ²)^(ν + q/2 − 2). It narrows as q grows."""

    nu: float = 1.0

    def __post_init__(self) -> None:
        check_between("LKJ's nu", self.nu, _LEAST_SHAPE, _MOST_SHAPE)

    def _in_z(self, outcomes: int) -> ZPrior:
        return _z_prior.symmetric_beta(self.nu + max(outcomes, 2) / 2 - 1)


@dataclass(frozen=True)
class HuangWand(CorrPrior):
    """The marginal of Huang and Wand's prior: density (1 − σ²)^(ν/2 − 1), uniform at ν = 2."""

    nu: float = 2.0

    def __post_init__(self) -> None:
        check_between("HuangWand's nu", self.nu, _LEAST_SHAPE, _MOST_SHAPE)

    def _in_z(self, outcomes: int) -> ZPrior:
        return _z_prior.symmetric_beta(self.nu / 2)


@dataclass(frozen=True)
class InverseWishart(CorrPrior):
    """The marginal of an inverse-Wishart with a diagonal scale: (1 − σ²)^((df − q − 1)/2).

    `df` is as in `scipy.stats.invwishart`, so it must exceed q − 1. At q + 1 it is uniform.
    """

    df: float

    def __post_init__(self) -> None:
        check_between("InverseWishart's df", self.df, 0, _MOST_SHAPE)

    def _in_z(self, outcomes: int) -> ZPrior:
        if self.df - (outcomes - 1) <= _LEAST_SHAPE:
            raise InputError(
                f"InverseWishart's df is {self.df:g}, but with {counted(outcomes, 'outcome')} it "
                f"must exceed {outcomes - 1}. With df={outcomes + 1} the marginals are uniform."
            )
        return _z_prior.symmetric_beta((self.df - outcomes + 1) / 2)


@dataclass(frozen=True)
class FisherNormal(CorrPrior):
    """A normal prior on atanh σ."""

    mean: float = 0.0
    sd: float = 0.5

    def __post_init__(self) -> None:
        check_between("FisherNormal's mean", self.mean, -10, 10)
        check_between("FisherNormal's sd", self.sd, 1e-7, 1e4)

    def _in_z(self, outcomes: int) -> ZPrior:
        return _z_prior.normal(self.mean, self.sd)
