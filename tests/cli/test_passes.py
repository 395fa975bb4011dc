"""After the fit, the command does each piece of work once."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from numpy.testing import assert_array_equal

import bigmvp
from bigmvp._analysis.joint import factor_models, factors
from bigmvp._analysis.tables.tables import PairRows
from bigmvp._cli import main, output
from bigmvp._store.chunks import Chunks

pytestmark = [pytest.mark.usefixtures("small_tiles", "folder"), ignore_cautions]

FIT = ["fit", "Y.csv", "X.csv", "--out", "out", "--coef-prior", "normal", "--threads", "1"]


@pytest.fixture
def tables(folder):
    data = bigmvp.simulate(200, 150, 1, seed=5)
    Y, X = pd.DataFrame(data.Y).add_prefix("y"), pd.DataFrame(data.X, columns=["x"])
    Y.to_csv("Y.csv", index=False), X.to_csv("X.csv", index=False)
    return Y, X


def tiles_read(calls):
    chunks = ((call.args[0]._path.name, call.args[1]) for call in calls)
    return Counter(chunk for chunk in chunks if chunk[0] != "tiles")


@pytest.mark.parametrize("prior", ["adaptive", "hierarchical"])
def test_one_pass_serves_the_tables_the_network_and_the_factors(tables, spy, monkeypatch, prior):
    monkeypatch.setattr(factors, "_MOST_ANCHORS", 60)
    monkeypatch.setattr(factors, "_ROWS_AT_ONCE", 32)
    monkeypatch.setattr("bigmvp._report.figures", lambda fit, *_: fit.factors() and {})
    read, intervals = spy(Chunks, "read"), spy(PairRows, "of")
    fitted = spy(factor_models, "fit_factors")
    assert main([*FIT, "--fdr", "0.05", "--corr-prior", prior]) == 0
    assert [*tiles_read(read).values()] == [1] * 12
    assert len(intervals) == len(fitted) == 1

    expected = bigmvp.fit(*tables, coef_prior="normal", corr_prior=prior)
    table = expected.corr_table(fdr=0.05)
    assert len(table) > 100
    assert Path("out/correlations.csv").read_bytes() == table.to_csv(index=False).encode()
    assert_array_equal(fitted[0].result.loadings, expected.factors().loadings)


def test_a_store_too_wide_to_hold_is_read_in_strips(tables, spy, monkeypatch):
    monkeypatch.setattr(factors, "_MOST_ANCHORS", 60)
    monkeypatch.setattr(factors, "_MOST_PAIRS_HELD", 1000)
    priors = {"coef_prior": "normal", "corr_prior": "hierarchical"}  # its factors use stored pairs
    expected, stored = bigmvp.fit(*tables, **priors), bigmvp.fit(*tables, **priors, store="fit")
    blocks = spy(type(stored._results.correlations.estimates), "block")
    table, _ = output._pairs(stored._results, output.Contents(fdr=0.05))
    assert [len(call.args[1]) for call in blocks] == [60, 60, 90, 90]
    pd.testing.assert_frame_equal(table, expected.corr_table(fdr=0.05), check_exact=True)
    assert_array_equal(stored.factors().loadings, expected.factors().loadings)


def test_predictions_given_others_fit_the_factors_once(tables, spy):
    fitted = spy(factor_models, "fit_factors")
    assert main([*FIT, "--no-report"]) == 0
    assert not fitted
    tables[0].assign(y0=np.nan).to_csv("given.csv", index=False, na_rep="NA")
    for name in ("first.csv", "second.csv"):
        assert main(["predict", "out", "X.csv", "--given", "given.csv", "--out", name]) == 0
    assert len(fitted) == 1
    assert Path("first.csv").read_bytes() == Path("second.csv").read_bytes()


def test_a_table_that_was_changed_does_not_change_the_next(tables, spy):
    fit, intervals = bigmvp.fit(*tables, coef_prior="normal"), spy(PairRows, "of")
    expected = fit.corr_table(fdr=0.05, top=50)
    whole = fit.corr_table()
    whole.iloc[:, 2:6] = 0.0
    pd.testing.assert_frame_equal(fit.corr_table(fdr=0.05, top=50), expected, check_exact=True)
    assert len(intervals) == 2
    assert (fit.corr_table(0.5, fdr=0.05, top=50)["upper"] < expected["upper"]).all()
