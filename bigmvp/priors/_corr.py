"""Priors on the correlations. `bigmvp.priors` exports them."""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from .._base import InputError, check_between, check_flag, counted
from ._z_prior import ZPrior, normal, symmetric_beta

_LEAST_SHAPE, _MOST_SHAPE = 1e-4, 1e9


class JointPowers(NamedTuple):
    """A density of the whole matrix R: det(R)^det · (product of R⁻¹'s diagonal)^diagonal."""

    det: float
    diagonal: float


def _scaled_inverse_wishart(df: float, outcomes: int) -> JointPowers:
    """An inverse-Wishart's correlations, whatever its diagonal scale (Barnard et al. 2000)."""
    return JointPowers(-(df + outcomes + 1) / 2, -df / 2)


class CorrPrior(ABC):
    """The base of the fixed priors on a correlation. For a prior of your own, give a function."""

    @abstractmethod
    def _in_z(self, outcomes: int) -> ZPrior:
        """The marginal prior of one correlation among so many outcomes."""


class JointPrior(CorrPrior):
    """The base of those that are the marginal of a prior on the whole matrix."""

    @abstractmethod
    def _joint(self, outcomes: int) -> JointPowers: ...


@dataclass(frozen=True)
class Uniform(JointPrior):
    """Uniform on (−1, 1). As a prior on the whole matrix it is `HuangWand(2)`."""

    def _in_z(self, outcomes: int) -> ZPrior:
        return symmetric_beta(1.0)

    def _joint(self, outcomes: int) -> JointPowers:
        return HuangWand(2)._joint(outcomes)


@dataclass(frozen=True)
class LKJ(JointPrior):
    """The marginal of LKJ(ν): density (1 − σ²)^(ν + q/2 − 2).

    It narrows as q grows. At q = 400, LKJ(1) gives every correlation a prior sd of 0.05.

    Args:
        nu: ν, between 1e-4 and 1e9.

    Raises:
        InputError: If `nu` is out of range.
    """

    nu: float = 1.0

    def __post_init__(self) -> None:
        check_between("LKJ's nu", self.nu, _LEAST_SHAPE, _MOST_SHAPE)

    def _in_z(self, outcomes: int) -> ZPrior:
        return symmetric_beta(self.nu + max(outcomes, 2) / 2 - 1)

    def _joint(self, outcomes: int) -> JointPowers:
        return JointPowers(self.nu - 1, 0.0)


@dataclass(frozen=True)
class HuangWand(JointPrior):
    """The marginal of Huang and Wand's prior: density (1 − σ²)^(ν/2 − 1), uniform at ν = 2.

    Args:
        nu: ν, between 1e-4 and 1e9.

    Raises:
        InputError: If `nu` is out of range.
    """

    nu: float = 2.0

    def __post_init__(self) -> None:
        check_between("HuangWand's nu", self.nu, _LEAST_SHAPE, _MOST_SHAPE)

    def _in_z(self, outcomes: int) -> ZPrior:
        return symmetric_beta(self.nu / 2)

    def _joint(self, outcomes: int) -> JointPowers:
        return _scaled_inverse_wishart(self.nu + outcomes - 1, outcomes)


@dataclass(frozen=True)
class InverseWishart(JointPrior):
    """The marginal of an inverse-Wishart with a diagonal scale: (1 − σ²)^((df − q − 1)/2).

    Args:
        df: As in `scipy.stats.invwishart`, so it must exceed q − 1. At q + 1 the marginal is
            uniform.

    Raises:
        InputError: If `df` is not between 0 and 1e9. The fit checks it against q.
    """

    df: float

    def __post_init__(self) -> None:
        check_between("InverseWishart's df", self.df, 0, _MOST_SHAPE)

    def _in_z(self, outcomes: int) -> ZPrior:
        return symmetric_beta((self._df_for(outcomes) - outcomes + 1) / 2)

    def _joint(self, outcomes: int) -> JointPowers:
        return _scaled_inverse_wishart(self._df_for(outcomes), outcomes)

    def _df_for(self, outcomes: int) -> float:
        if self.df - (outcomes - 1) <= _LEAST_SHAPE:
            raise InputError(
                f"InverseWishart's df is {self.df:g}, but with {counted(outcomes, 'outcome')} it "
                f"must exceed {outcomes - 1}. With df={outcomes + 1} the marginals are uniform."
            )
        return self.df


@dataclass(frozen=True)
class FisherNormal(CorrPrior):
    """A normal prior on atanh σ.

    Args:
        mean: Of atanh σ, between −10 and 10.
        sd: Of atanh σ, between 1e-7 and 1e4. At 0.85 the prior on σ is close to uniform.

    Raises:
        InputError: If either is out of range.
    """

    mean: float = 0.0
    sd: float = 0.5

    def __post_init__(self) -> None:
        check_between("FisherNormal's mean", self.mean, -10, 10)
        check_between("FisherNormal's sd", self.sd, 1e-7, 1e4)

    def _in_z(self, outcomes: int) -> ZPrior:
        return normal(self.mean, self.sd)


@dataclass(frozen=True)
class HierarchicalFisher:
    """atanh σ ~ N(μ, ω²) for every pair, with ω learned from all the pairs.

    `corr_prior="hierarchical"` is this with its defaults. With fewer than three observed outcomes
    the fit warns, and uses `FisherNormal(mean, 0.85)`.

    Args:
        mean: μ, or its prior mean if it is learned. Between −3 and 3.
        learn_mean: Whether to learn μ too, under the prior N(mean, ω² / weight) cut to ±3.
        weight: How many pairs that prior is worth.
        shape: Of the inverse-gamma prior on ω², which is cut to 0.001 ≤ ω ≤ 3.
        scale: Of the same prior.

    Raises:
        InputError: If `mean` is out of range, or `weight`, `shape` or `scale` is not between 0 and
            1e9.

    Examples:
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=300, outcomes=20, covariates=1, corr="equal", rho=0.3)
        >>> prior = bigmvp.priors.HierarchicalFisher(learn_mean=True)
        >>> 0.2 < bigmvp.fit(data.Y, data.X, corr_prior=prior).hyper.corr_mean < 0.4
        True
    """

    mean: float = 0.0
    _: KW_ONLY
    learn_mean: bool = False
    weight: float = 0.01
    shape: float = 0.01
    scale: float = 0.01

    def __post_init__(self) -> None:
        check_between("HierarchicalFisher's mean", self.mean, -3, 3)
        check_flag("HierarchicalFisher's learn_mean", self.learn_mean)
        for name in ("weight", "shape", "scale"):
            check_between(f"HierarchicalFisher's {name}", getattr(self, name), 0, _MOST_SHAPE)
