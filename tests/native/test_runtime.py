"""Kernel variants and thread counts."""

import pandas as pd
import pytest
from contract import quiet_fit
from numpy.testing import assert_array_equal

import bigmvp


def test_show_config_reports_the_forced_variant(variant, capsys):
    bigmvp.show_config()
    assert f"variant    {variant}\n" in capsys.readouterr().out


def test_a_variant_that_is_not_available_is_refused(community, monkeypatch):
    monkeypatch.setenv("BIGMVP_SIMD", "avx1024")
    with pytest.raises(bigmvp.InputError, match="BIGMVP_SIMD is 'avx1024'; choose from"):
        bigmvp.fit(*community)


@pytest.mark.parametrize(("engine", "outcomes"), [("fast", 70), ("exact", 10)])
def test_results_do_not_depend_on_the_thread_count(variant, engine, outcomes):
    truth = bigmvp.simulate(101, outcomes, coef="rare")
    one, *others = (
        quiet_fit(truth.Y, truth.X, engine=engine, threads=count) for count in (1, 2, 3, 10**6)
    )
    for other in others:
        assert_array_equal(other.coef_cov, one.coef_cov)
        pd.testing.assert_frame_equal(other.corr_table(), one.corr_table(), check_exact=True)
