"""The parameters of a fit's priors, and what is known of those that were learned."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from .._base import Floats, Label
from .._mcmc import Sample, summarise_draws, upper_triangle, with_labels

if TYPE_CHECKING:
    import pandas as pd

# A prior's name and settings in a store's fingerprint. Once released, a spelling never changes.
Spelling = tuple[str, dict[str, object]]

DRAWS = (2, 500)  # chains, and draws in each, where no chain is run and the draws are independent


@dataclass(frozen=True, eq=False, repr=False)
class Hyper:
    """The priors that a fit used: N(η, Ω) on the coefficients and N(μ, ω²) on each atanh σ.

    An adaptive prior is a mixture of normals, and these are then its own mean and variance. Under
    the hierarchical priors a learned value is a posterior mean, except that Ω is widened where the
    data cannot tell η.

    Attributes:
        coef_mean: η, on the scale of the covariates as given. With traits, it is the mean for an
            outcome of average traits.
        coef_cov: Ω, on the same scale.
        trait_effects: Γ, as (traits, terms): the change in that mean per unit of each trait.
        traits: The traits' labels.
        corr_mean: μ. It is None under a prior of another family, and when `pairs=None` left it
            unlearned.
        corr_sd: ω, or None likewise.
        draws: For each of these names that was learned, an array of (chains, draws, ...), which is
            the layout that ArviZ reads. Those of η and Γ are widened for correlated outcomes.
        ess: Under the same names, each entry's bulk effective sample size.
        rhat: Likewise, each entry's rank-normalised split R-hat.
        corr_widths: Under the adaptive prior, the sds of the normals that it mixes; else None.
        corr_weights: Their weights, which add up to 1.
        phylogenetic_signal: With a tree, λ: the share of the coefficients' variance that follows
            it, from 0 to 1. Else None.
    """

    __module__ = "bigmvp"

    _terms: list[Label]
    coef_mean: Floats
    coef_cov: Floats
    trait_effects: Floats
    traits: list[Label]
    corr_mean: float | None = None
    corr_sd: float | None = None
    draws: dict[str, Floats] = field(default_factory=dict)
    ess: dict[str, Floats] = field(default_factory=dict)
    rhat: dict[str, Floats] = field(default_factory=dict)
    corr_widths: Floats | None = None
    corr_weights: Floats | None = None
    phylogenetic_signal: float | None = None

    def __repr__(self) -> str:
        return f"<bigmvp.Hyper: learned {', '.join(self.draws) or 'nothing'}>"

    def table(self, level: float = 0.95) -> "pd.DataFrame":
        """The learned parameters, with intervals and diagnostics.

        Args:
            level: Of the intervals, which run between the draws' quantiles.

        Returns:
            A row per learned number, with `name, a, b, mean, sd, lower, upper, ess, rhat`. `a` and
            `b` are the terms that an entry of η or Ω belongs to, or the trait and the term.

        Raises:
            InputError: If something was learned, and `level` is not between 0 and 1.
        """
        import pandas as pd

        sample, terms, parts = Sample(self.draws, self.ess, self.rhat), self._terms, []
        for name in self.draws:
            mean = getattr(self, name)
            a, b, *_ = [terms] * np.ndim(mean) + [[""], [""]]
            a = self.traits if name == "trait_effects" else a
            summaries = summarise_draws(sample, name, level).assign(mean=np.ravel(mean))
            part = with_labels(summaries, a=a, b=b)
            part.insert(0, "name", name)
            parts.append(upper_triangle(part, len(terms), 0) if name == "coef_cov" else part)
        if not parts:
            return pd.DataFrame(
                columns=["name", "a", "b", "mean", "sd", "lower", "upper", "ess", "rhat"]
            )
        return pd.concat(parts, ignore_index=True)

    @property
    def _corr_prior_in_words(self) -> str:
        if self.corr_weights is not None:
            return f"a mixture of normals on atanh(correlation), with sd {self.corr_sd:.3g}"
        return f"a normal on atanh(correlation): mean {self.corr_mean:.3g}, sd {self.corr_sd:.3g}"

    @property
    def _draws_shape(self) -> tuple[int, ...]:
        """The chains and the draws in each, which the draws of all parameters have in common."""
        return self.draws["coef_mean"].shape[:2] if "coef_mean" in self.draws else DRAWS

    def _with_sample(self, sample: Sample) -> "Hyper":
        return replace(
            self,
            draws=self.draws | sample.draws,
            ess=self.ess | sample.ess,
            rhat=self.rhat | sample.rhat,
        )
