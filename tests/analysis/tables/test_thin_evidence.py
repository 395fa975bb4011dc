"""What the data cannot show is not reported as a finding."""

import numpy as np
import pytest

import bigmvp
from bigmvp import FitWarning, _report
from bigmvp._analysis import summarise
from bigmvp._report import findings, responses


@pytest.mark.parametrize(
    ("soil", "lone"),
    [
        (["sand", *["peat"] * 149], {"soil[T.sand]"}),
        (["sand", "clay", *["clay", "peat"] * 74], {"soil[T.sand]"}),
        (["ash", "clay", *["clay", "peat"] * 74], {"soil[T.clay]", "soil[T.peat]"}),
    ],
)
def test_a_level_at_one_site_is_no_clear_effect(community, soil, lone):
    Y, X = community
    with pytest.warns(FitWarning):
        fit = bigmvp.fit(Y, X.assign(soil=soil), coef_prior=bigmvp.priors.Normal(2, 1), pairs=None)
    rows = summarise(fit._state, None).effects
    assert {term for term, _, up, _ in rows if not up.isdigit()} == lone
    if len({*soil}) == 2:
        told = responses.effects(fit._results, _report.Tested.of(fit, 0.5, False, None))
        assert {x.term for x in told} == {"elevation", "forest"}


def test_an_outcome_that_never_varies_has_no_shares_of_variance(community):
    Y, X = community
    with pytest.warns(FitWarning):
        fit = bigmvp.fit(Y.assign(never=0, always=1), X, pairs=None)
    with pytest.warns(FitWarning, match="shares are NaN: 'never', 'always'"):
        shares = fit.variance_partition()
    assert shares[6:].isna().all(axis=None)
    np.testing.assert_allclose(shares[:6].sum(axis=1), 1)
    assert dict(findings.explained(fit)) == shares[:6].mean().to_dict()
    labels = bigmvp.plot.variance(fit).get_xticklabels()
    assert len(labels) == 6
