"""Priors for `bigmvp.fit` and `bigmvp.gibbs`.

The defaults, "adaptive", have no settings and so no class.
`Normal` and `NormalInverseWishart` are for the coefficients, and the others for the correlations.
The second stage sees one correlation at a time, so a prior on the whole matrix enters through
its marginal, which may depend on the number of outcomes q.
"""

from ._coef import Normal, NormalInverseWishart
from ._corr import (
    LKJ,
    CorrPrior,
    FisherNormal,
    HierarchicalFisher,
    HuangWand,
    InverseWishart,
    Uniform,
)

__all__ = [
    "LKJ",
    "CorrPrior",
    "FisherNormal",
    "HierarchicalFisher",
    "HuangWand",
    "InverseWishart",
    "Normal",
    "NormalInverseWishart",
    "Uniform",
]
