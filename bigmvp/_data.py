"""The outcomes and the design, checked and aligned: what any fit starts from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._design import Design, build_design
from ._errors import check_flag
from ._inputs import Covariates, Outcomes, check_covariates
from ._runtime import check_memory
from ._sites import match_sites
from ._types import Floats, Label, Signs


@dataclass(frozen=True)
class Data:
    labels: list[Label]  # of the outcomes
    sign: Signs  # (q, n)
    design: Design
    matrix: Floats  # (n, p)
    covariates: Floats  # as given, in the order of the outcomes' sites


def with_covariates(outcomes: Outcomes, X: Any, standardize: bool) -> Data:
    standardize = check_flag("standardize", standardize)
    count, sites = outcomes.sign.shape
    if X is None:
        covariates = Covariates(np.empty((sites, 0)), [], None)
    else:
        covariates = match_sites(outcomes, check_covariates(X))
    terms = covariates.values.shape[1] + 1
    check_memory(
        32 * count * terms**2,
        f"The covariances of {terms:,} terms for {count:,} outcomes",
        "Use fewer covariates, and check that X has its sites in rows.",
    )
    design, matrix = build_design(covariates, standardize)
    return Data(outcomes.labels, outcomes.sign, design, matrix, covariates.values)
