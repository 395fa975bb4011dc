"""The coefficients and cutpoints of ordinal outcomes."""

import shutil
import subprocess

import numpy as np
import ordinal_oracle
import pandas as pd
import pytest
from contract import ignore_cautions, quiet_fit
from counts import community, cut
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

from bigmvp import priors

pytestmark = ignore_cautions


@pytest.mark.parametrize("intercept", [-2, 0, 3])
def test_the_joint_mode_and_its_curvature_are_the_oracles(variant, intercept):
    truth = community(61, 5, intercept=intercept)
    Y = truth.counts()
    Y[::7, 1], Y[:, 2], Y[0, 0] = np.nan, Y[:, 2] > 0, 0
    fit = quiet_fit(Y, truth.X, family="ordinal", classes=5, pairs=None)
    found, margins = ordinal_oracle.first_stage(cut(Y, 5), truth.X), fit._state.margins
    assert_allclose(fit.coef, found.coef, atol=1e-6)
    table = fit.class_table().query("`class` > 1")
    assert_allclose(table["cutpoint"], np.concatenate([x[1:] for x in found.cutpoints]), atol=1e-6)
    sds = np.concatenate([np.sqrt(np.diag(x))[3:] for x in found.cov])
    assert_allclose(table["cutpoint_sd"], sds, rtol=1e-5)
    assert_allclose(fit.coef_cov, [x[:3, :3] for x in found.cov], rtol=1e-4, atol=1e-7)

    seen = ~np.isnan(Y)
    ours = ordinal_oracle.log_between(margins.cells.lower.T, margins.limit.T)[seen]
    assert_allclose(ours, ordinal_oracle.log_between(found.lower, found.upper)[seen], atol=1e-5)
    assert not margins.limit.T[~seen].any()
    assert (np.sign(margins.scale).T[seen] == np.where(Y[seen] > 0, 1, -1)).all()


@pytest.mark.parametrize("marginals", ["laplace", "ep"])
def test_one_outcome_agrees_with_statsmodels(marginals):
    model = pytest.importorskip("statsmodels.miscmodels.ordinal_model").OrderedModel
    truth = community(1000, 1, 3)
    y = truth.classes(0.4, 1.0, 1.5)[:, 0]
    theirs = model(y, truth.X, distr="probit").fit(method="newton", disp=False)
    thresholds = theirs.model.transform_threshold_params(theirs.params)[1:-1]
    fit = quiet_fit(y, truth.X, family="ordinal", classes=5, marginals=marginals)
    assert_allclose(fit.coef[0], np.r_[-thresholds[0], theirs.params[:3]], atol=2e-3)
    assert_allclose(fit.cutpoints[0], thresholds - thresholds[0], atol=3e-3)
    assert_allclose(fit.coef_sd[0], theirs.bse[[3, 0, 1, 2]], rtol=3e-3)
    assert_allclose(fit.predict_classes(truth.X)[:, 0], theirs.predict(truth.X), atol=6e-3)


def test_without_covariates_pairs_agree_with_lavaans_polychoric_correlations(tmp_path):
    def in_r(code):
        return subprocess.run(["Rscript", "-e", code], cwd=tmp_path, capture_output=True, text=True)

    if not shutil.which("Rscript") or in_r("library(lavaan)").returncode:
        pytest.skip("R has no lavaan")
    Y = community(2000, 6, 0, loading=1).classes(0.5, 1.2).astype(int)
    Y[:, 0], Y[:, 1] = Y[:, 0] > 0, Y[:, 1].clip(max=2)
    pd.DataFrame(Y).to_csv(tmp_path / "Y.csv", index=False)
    printed = in_r('cat(lavaan::lavCor(Y <- read.csv("Y.csv"), ordered = names(Y)))').stdout
    theirs = np.array(printed.split(), float).reshape(6, 6)
    assert np.abs(theirs - np.eye(6)).max() > 0.5
    assert_allclose(quiet_fit(Y, family="ordinal").corr, theirs, atol=3e-3)


def test_propagation_finds_the_evidences_peak_and_the_mean_there(variant):
    """With one coefficient and one free cutpoint, by summing over a grid."""
    y = np.repeat([0.0, 1, 2], [26, 2, 2])
    fit = quiet_fit(y, family="ordinal", coef_prior=priors.Normal(0, 1), marginals="ep")
    grid = np.linspace(-4, 2, 3001)

    def levels(gap):
        ends = [-np.inf, 0, gap, np.inf]
        cells = [
            ordinal_oracle.log_between(*(ends[c + x] - grid for x in (0, 1))) for c in range(3)
        ]
        return [26, 2, 2] @ np.array(cells) - grid**2 / 2 + 0.25 * (np.log(gap) - gap)

    gap = minimize_scalar(lambda x: -logsumexp(levels(x)), bounds=(0.05, 3)).x
    weights = np.exp(levels(gap) - logsumexp(levels(gap)))
    assert_allclose([fit.cutpoints[0, 1], fit.coef[0, 0]], [gap, weights @ grid], atol=1e-3)
    mode = quiet_fit(y, family="ordinal", coef_prior=priors.Normal(0, 1))
    assert abs(mode.coef[0, 0] - weights @ grid) > 5e-3


@pytest.mark.parametrize("marginals", ["laplace", "ep"])
def test_binary_outcomes_beside_ordinal_ones_have_their_binary_fit(variant, marginals):
    truth = community(90, 7, intercept=-1)
    Y = np.c_[truth.classes()[:, :6], truth.counts()[:, 6]]
    Y[::9, 2] = np.nan
    mixed = quiet_fit(Y, truth.X, family="ordinal", marginals=marginals, engine="exact")
    alone = quiet_fit(Y[:, :6], truth.X, marginals=marginals, engine="exact")
    assert mixed._state.margins.cells.cuts is not None
    assert_allclose(mixed.coef[:6], alone.coef, atol=1e-4)
    assert_allclose(mixed.coef_cov[:6], alone.coef_cov, atol=1e-4)
    assert_allclose(mixed.corr[:6, :6], alone.corr, atol=1e-4)


@pytest.mark.parametrize("marginals", ["laplace", "ep"])
def test_hard_outcomes_converge_and_are_noted(variant, marginals):
    x = np.linspace(-2, 2, 60)
    Y = {
        "ordered by x": np.digitize(x, [-1, 0, 1]),
        "present by x": np.where(x > 0, np.arange(60) % 3 + 1, 0),
        "everywhere": np.arange(60) % 7 + 1,
        "thrice": np.bincount([5, 30, 50], [1, 2, 3], 60),
        "never": np.zeros(60),
        "constant": np.full(60, 7),
        "unknown": np.full(60, np.nan),
    }
    fit = quiet_fit(Y, x, family="ordinal", marginals=marginals)
    notes = ["separated", "", "", "", "never seen", "always seen", "all missing"]
    assert fit._state.margins.notes == notes
    assert np.isfinite([fit.corr, fit.corr_sd]).all()
    assert (np.diff(fit.cutpoints[:4]) > 0).all()
