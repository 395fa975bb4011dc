"""Kernel variants and thread counts."""

import pandas as pd
import pytest
from contract import assert_ran, ignore_cautions, quiet_fit, share
from numpy.testing import assert_array_equal

import bigmvp
from bigmvp._native import core, runtime


def test_show_config_reports_the_forced_variant(variant, capsys):
    bigmvp.show_config()
    assert f"variant    {variant}\n" in capsys.readouterr().out


@ignore_cautions
@pytest.mark.usefixtures("always_products")
def test_every_kernel_is_given_the_forced_variant(variant, spy, wide):
    """Without this, a test that takes `variant` might run the same code each time."""
    kernels = [
        "margins",
        "renew_stand_ins",
        "coef_sweeps",
        "PairKernel",
        "ProductKernel",
        "SweepKernel",
    ]
    kernels += ["corrected_variance", "independence", "conditional", "bvn", "GibbsKernel", "invert"]
    calls, (Y, X) = {name: spy(core, name) for name in kernels}, wide
    fit = bigmvp.fit(Y[:, :90], X, variance="two-stage")
    fit.corr_table(fdr=0.1), fit.predict(X, Y[:, :90]), fit.predict_pair(X, 0, 1)
    bigmvp.fit(Y[:, :9], X, coef_prior="hierarchical", pairs=None)
    bigmvp.gibbs(Y[:, :2], sweeps=40)
    for name in kernels:
        assert {call.args[0] for call in calls[name]} == {variant}, name


def test_a_variant_that_is_not_available_is_refused(community, monkeypatch):
    monkeypatch.setenv("BIGMVP_SIMD", "avx1024")
    with pytest.raises(bigmvp.InputError, match="BIGMVP_SIMD is 'avx1024'; choose from"):
        bigmvp.fit(*community)


@pytest.mark.parametrize(("engine", "outcomes"), [("fast", 90), ("exact", 10)])
@pytest.mark.usefixtures("always_products")
def test_results_do_not_depend_on_the_thread_count(variant, spy, engine, outcomes):
    calls = spy(core, "SweepKernel" if engine == "fast" else "PairKernel")
    truth = bigmvp.simulate(101, outcomes, coef="rare")
    one, *others = (
        quiet_fit(truth.Y, truth.X, engine=engine, threads=count) for count in (1, 2, 3, 10**6)
    )
    assert_ran(engine, one)
    assert (share(one, "grid") > 0.9) == (engine == "fast")
    assert [call.args[-1 if engine == "fast" else 7] for call in calls[:3]] == [
        *map(runtime.thread_count, (1, 2, 3))
    ]
    for other in others:
        assert_array_equal(other.coef_cov, one.coef_cov)
        pd.testing.assert_frame_equal(other.corr_table(), one.corr_table(), check_exact=True)
