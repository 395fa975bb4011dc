"""A table or a column in the wrong place is named as such."""

import numpy as np
import pandas as pd
import pytest

import bigmvp
from bigmvp import InputError
from bigmvp._data import traits


@pytest.mark.parametrize("call", [bigmvp.fit, bigmvp.cross_validate, bigmvp.gibbs])
def test_swapped_tables(community, call):
    Y, X = community
    for tables in ((X, Y), (X.to_numpy(), 7 * Y.to_numpy()), (X.assign(soil="peat"), Y)):
        with pytest.raises(InputError, match="swapped"):
            call(*tables)


def test_binarize_does_not_hide_a_swap(community):
    with pytest.raises(InputError, match="swapped"):
        bigmvp.fit(community[1].abs(), community[0], binarize=True)


def test_counts_beside_binary_covariates_are_no_swap(community):
    counts = community[0] * np.arange(1, 151)[:, None]
    with pytest.raises(InputError, match="binarize"):
        bigmvp.fit(counts, community[1] > 0)


@pytest.mark.parametrize("levels", [3000, 1500])
def test_names_among_the_traits_are_refused_before_they_are_encoded(levels, spy):
    encoded = spy(traits, "formula_for")
    names = pd.DataFrame({"name": [f"n{j % levels}" for j in range(3000)]})
    with pytest.raises(InputError, match=f"limit.* is 1,000.*'name' has {levels:,} levels"):
        bigmvp.fit(np.eye(4, 3000), traits=names, pairs=None)
    assert not encoded
