"""All that a fit offers, for counts and classes."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import real_data
from contract import PLAIN, assert_same_pairs, ignore_cautions, quiet_fit
from counts import community, cut, reads
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import ndtr
from surveys import hushed_fit

import bigmvp
from bigmvp._cli import main
from bigmvp._tiles.tiling import TileJob

pytestmark = ignore_cautions


@pytest.fixture(scope="module")
def truth():
    return community(400, 10, loading=1.0)


@pytest.fixture(scope="module")
def fit(truth):
    Y = truth.counts()
    Y[:, 1], Y[::10, 2] = Y[:, 1] > 0, np.nan
    return bigmvp.fit(Y, truth.X, family="ordinal")


def grouped(sites, outcomes, per_group, **design):
    truth, plot = community(sites, outcomes, 1, **design), np.arange(sites) // per_group
    effects = np.random.default_rng(99).normal(size=(plot.max() + 1, outcomes))
    return truth._replace(latent=truth.latent + effects[plot]), {"x": truth.X[:, 0], "plot": plot}


@pytest.mark.parametrize("outcomes", [8, 50])
def test_two_classes_give_the_binary_fit(outcomes):
    truth = community(80, outcomes, intercept=1)
    two = bigmvp.fit(truth.counts(), truth.X, family="ordinal", classes=2)
    binary = bigmvp.fit(truth.counts(), truth.X, binarize=True)
    assert_same_pairs(two, binary)
    assert_array_equal(two.coef, binary.coef)
    assert_array_equal(two.cutpoints, np.zeros((outcomes, 1)))
    chances = binary.predict(truth.X)
    assert_allclose(
        binary.predict_classes(truth.X), np.stack([1 - chances, chances], 2), atol=1e-15
    )


def test_it_says_what_was_fitted(fit):
    assert (fit.family, fit.classes, fit.cutpoints.shape) == ("ordinal", 4, (10, 3))
    assert_array_equal(fit.cutpoints[1], [0, np.nan, np.nan])
    assert "4 for 9 outcomes, 2 for 1 outcome" in repr(fit)
    assert fit.class_table().groupby("outcome")["sites"].sum()[["y0", "y2"]].tolist() == [400, 360]


def test_the_chances_of_the_classes_average_over_the_joint_posterior(truth):
    """At so few sites the cutpoints' uncertainty shows."""
    small = quiet_fit(truth.counts()[:40], truth.X[:40], family="ordinal", pairs=None)
    margins, x = small._state.margins, np.array([1, 1.5, -1])
    chances, rng = small.predict_classes([x[1:]])[0], np.random.default_rng(0)
    for j, cov in enumerate(margins.cells.joint_cov(margins.cov)):
        drawn = rng.multivariate_normal(
            np.r_[margins.coef[j], margins.cells.cuts.at[j]], cov, 40_000
        )
        passing = ndtr((drawn[:, :3] @ (x @ margins.regression.basis))[:, None] - drawn[:, 3:])
        assert_allclose(chances[j, ::-1].cumsum()[:3], passing.mean(axis=0)[::-1], atol=3e-3)
    assert_allclose(chances.sum(axis=1), 1)
    assert_allclose(1 - chances[:, 0], small.predict([x[1:]])[0])


def test_simulated_communities_have_the_predicted_classes_given_any_known(fit, truth):
    site, given = truth.X[:1], np.full((1, 10), np.nan)
    drawn = fit.simulate(site.repeat(400, axis=0), draws=500).reshape(-1, 10)
    shares = np.eye(4)[drawn].mean(axis=0)
    assert_allclose(shares, fit.predict_classes(site)[0], atol=0.01)
    assert not shares[1, 2:].any()

    known = np.argsort(-np.abs(fit.corr[2:, 0]))[:2] + 2
    table = fit.class_table().set_index(["outcome", "class"])["holds"]
    given[0, known] = [
        float(table[f"y{j}", c].split()[0]) for j, c in zip(known, (1, 2), strict=True)
    ]
    chances = fit.predict_classes(site, given)[0]
    matching = drawn[(drawn[:, known] == (1, 2)).all(axis=1)]
    assert len(matching) > 1000
    assert_allclose(chances, np.eye(4)[matching].mean(axis=0), atol=2.5 / np.sqrt(len(matching)))
    assert np.abs(chances - shares)[0].max() > 0.05
    assert_allclose(fit.predict(site, given)[0], 1 - chances[:, 0], atol=1e-12)


def test_given_cells_are_read_as_the_fit_read_its_own():
    codes = np.array(["0", "r", "+", "2a", "3"])
    classes = community(150, 4, 0, loading=2).classes(0.4, 0.8, 1.2).astype(int)
    fit = quiet_fit(pd.DataFrame(codes[classes], columns=[*"abcd"]), family="ordinal", classes=5)
    found = fit.predict_classes(given=pd.DataFrame({"c": [3, 5, 1], "a": ["R", None, "0"]}))
    assert found[:, 2].argmax(axis=1).tolist() == [4, 4, 3]
    assert found[::2, 0].argmax(axis=1).tolist() == [1, 0]
    assert_allclose(found.sum(axis=2), 1)
    with pytest.raises(bigmvp.InputError, match="given holds 7 at site 0, column 'b'"):
        fit.predict(given=pd.DataFrame({"b": [7]}))


def test_residuals_are_normal_and_lie_within_their_classes(fit, truth):
    residuals = fit.residuals()
    assert np.isnan(residuals).sum() == np.isnan(residuals[::10, 2]).sum() == 40
    assert min(stats.kstest(x[x == x], "norm").pvalue for x in residuals.T) > 0.01
    errors = truth.latent - truth.coef[:, 0] - truth.X @ truth.coef[:, 1:].T
    binary = quiet_fit(truth.classes(), truth.X, pairs=None).residuals()
    ours, theirs = (
        np.corrcoef(x[:, 3:].ravel(), errors[:, 3:].ravel())[0, 1] for x in (residuals, binary)
    )
    assert ours > theirs + 0.05


def test_an_outcome_seen_everywhere_now_tells_of_its_pairs():
    truth = community(300, 6, loading=1.5)
    Y = truth.counts()
    Y[:, 0] = np.ceil(np.exp(truth.latent[:, 0] + 3))
    fit = bigmvp.fit(Y, truth.X, family="ordinal")
    assert fit.cautions == []
    assert fit.corr_sd[0].max() < 0.1
    assert np.abs((fit.corr - truth.corr)[0, 1:] / fit.corr_sd[0, 1:]).max() < 3
    assert fit.predict(truth.X)[:, 0].mean() > 0.98
    assert fit.variance_partition().notna().all(axis=None)


def test_random_terms_are_learned_with_the_cutpoints(variant):
    truth, X = grouped(400, 12, 8)
    Y = truth.classes(0.6, 1.4)
    Y[::13, 3] = np.nan
    fit = bigmvp.fit(Y, X, formula="~ x + (1|plot)", family="ordinal")
    assert fit.cautions == []
    assert_allclose(fit.cutpoints.mean(axis=0), [0, 0.6, 1.4], atol=0.07)
    assert fit.random_table()["sd"].median() == pytest.approx(1, abs=0.12)
    assert 0.6 < ((fit.coef - truth.coef) / fit.coef_sd).std() < 1.3
    upper = np.triu_indices(12, 1)
    assert 0.7 < ((fit.corr - truth.corr)[upper] / fit.corr_sd[upper]).std() < 1.25

    known, unknown = (fit.predict_classes(X, random=x)[:, 4:] for x in (True, False))
    observed = np.eye(4)[Y[:, 4:].astype(int)]
    assert_allclose(known.mean(axis=0), observed.mean(axis=0), atol=0.02)
    assert (known * observed).sum() > 1.15 * (unknown * observed).sum()
    drawn = fit.simulate(X, draws=20)[..., 4:]
    assert_allclose(np.eye(4)[drawn].mean(axis=(0, 1)), known.mean(axis=0), atol=0.025)
    assert np.isfinite(fit.ordination(2).sites).all(axis=None)


def test_an_offset_moves_the_intercept_and_not_the_cutpoints(truth):
    X, options = {"x": truth.X[:, 0], "z": np.full(400, 0.7)}, {"family": "ordinal", "pairs": None}
    plain = quiet_fit(truth.counts(), X, formula="~ x", marginals="ep", **options)
    moved = quiet_fit(truth.counts(), X, formula="~ x + offset(z - x)", **options)
    assert_allclose(moved.coef, plain.coef + np.array([-0.7, 1]), atol=1e-3)
    assert_allclose(moved.cutpoints, plain.cutpoints, atol=1e-3)


@pytest.mark.parametrize("marginals", ["laplace", "ep"])
def test_the_shared_prior_and_the_traits_effects_are_learned(marginals):
    truth, size = community(150, 60, 1, slope=0.3), np.linspace(-1, 1, 60)
    Y = truth._replace(latent=truth.latent + truth.X * (0.4 + 0.5 * size)).counts()
    options = {"traits": {"size": size}, "marginals": marginals, "pairs": None}
    hyper = bigmvp.fit(Y, truth.X, family="ordinal", **options).hyper
    assert_allclose(hyper.coef_mean, truth.coef.mean(axis=0) + np.array([0, 0.4]), atol=0.1)
    assert hyper.trait_effects[0, 1] == pytest.approx(
        0.5 + np.polyfit(size, truth.coef[:, 1], 1)[0], abs=0.08
    )
    assert_allclose(np.diag(hyper.coef_cov), truth.coef.var(axis=0), atol=0.07)


def test_cross_validation_gains_from_the_other_outcomes_classes(truth):
    Y = truth.counts()
    Y[:, 0] = np.bincount([3, 50, 90], [1, 2, 3], 400)  # so folds lack some of its classes
    ordinal = bigmvp.cross_validate(Y, truth.X, folds=3, family="ordinal", **PLAIN)
    binary = bigmvp.cross_validate(Y, truth.X, folds=3, binarize=True, **PLAIN)
    assert_array_equal(ordinal.table["presences"], (Y > 0).sum(axis=0))
    assert np.isfinite(ordinal.conditional).all()
    ours, theirs = (x.table[1:].mean(numeric_only=True) for x in (ordinal, binary))
    assert ours["log_loss"] == pytest.approx(theirs["log_loss"], abs=0.005)
    assert ours["conditional_log_loss"] < theirs["conditional_log_loss"] - 0.005


def test_correlations_by_level_use_the_classes():
    halves = [community(200, 5, 0, loading=x, intercept=3) for x in (2, 0)]
    Y, X = np.vstack([x.counts() for x in halves]), {"habitat": np.repeat(["wood", "bog"], 200)}
    by = quiet_fit(Y, X, family="ordinal").corr_by("habitat", corr_prior="uniform")
    assert_allclose([by.corr["wood"], by.corr["bog"]], [x.corr for x in halves], atol=0.3)
    strong = np.triu(np.abs(halves[0].corr) > 0.5, 1).sum()
    assert len(by.differences()) >= strong > 2


@pytest.mark.parametrize("formula", ["~ x", "~ x + (1|plot)"])
def test_a_store_holds_all_of_it_and_knows_its_call(formula, folder):
    truth, X = grouped(120, 5, 6)
    Y = pd.DataFrame(truth.counts(), columns=[*"abcde"])
    Y["a"] = pd.cut(Y["a"], [-1, 0, 3, np.inf], labels=["none", "few", "many"])
    options = {"formula": formula, "family": "ordinal", **PLAIN}
    whole = bigmvp.fit(Y, X, **options)
    bigmvp.fit(Y, X, store="fit.zarr", **options), whole.save("saved.zarr")
    copies = [*map(bigmvp.load, ["fit.zarr", "saved.zarr"]), pickle.loads(pickle.dumps(whole))]
    for other in copies:
        assert_same_pairs(other, whole)
        assert other.class_table().equals(whole.class_table())
        assert other.corr_table(fdr=0.5).equals(whole.corr_table(fdr=0.5))
        assert_allclose(*(x.predict_classes(X, Y[["a", "c"]]) for x in (other, whole)), atol=1e-12)
    for changed, more, said in (
        (Y.assign(b=2 * Y["b"]), {}, "differs in Y"),
        (Y, {"classes": 5}, "classes"),
    ):
        with pytest.raises(bigmvp.InputError, match=said):
            bigmvp.fit(changed, X, store="fit.zarr", **options | more)


def test_an_interrupted_fit_resumes(small_tiles, folder, monkeypatch):
    truth, compute, tiles = community(40, 70), TileJob.compute, []

    def failing_once(job, tile):
        tiles.append(tile)
        if len(tiles) == 2:
            raise KeyboardInterrupt
        return compute(job, tile)

    whole = quiet_fit(truth.counts(), truth.X, family="ordinal")
    monkeypatch.setattr(TileJob, "compute", failing_once)
    with pytest.raises(KeyboardInterrupt):
        quiet_fit(truth.counts(), truth.X, family="ordinal", store="fit.zarr")
    assert_same_pairs(quiet_fit(truth.counts(), truth.X, family="ordinal", store="fit.zarr"), whole)
    assert len(tiles) == 4


def test_the_commands_take_a_table_of_releves(folder, capsys):
    truth, codes = community(60, 6, 1, loading=1.5), np.array([".", "r", "+", "1", "2a", "4"])
    classes = truth.classes(0.3, 0.6, 0.9, 1.4).astype(int)
    sites = pd.Index([f"s{i}" for i in range(60)], name="site")
    names = pd.Index([f"Carex {x}" for x in "abcdef"], name="species")
    pd.DataFrame(codes[classes].T, names, sites).to_csv("Y.csv")
    pd.DataFrame(truth.X, sites, ["light"]).to_csv("X.csv")
    pd.DataFrame({"Carex a": ["+"] * 60}, sites).to_csv("known.csv")
    flags = ["Y.csv", "X.csv", "--family", "ordinal", "--classes", "3"]

    assert main(["check", *flags]) == 0
    assert "3 for 6 outcomes" in capsys.readouterr().out
    assert main(["fit", *flags, "--out", "out"]) == 0
    fit = bigmvp.load("out/fit.zarr")
    assert_allclose(fit.corr[:], hushed_fit(classes, truth.X, family="ordinal", classes=3).corr)
    assert pd.read_csv("out/classes.csv")["holds"].tolist() == fit.class_table()["holds"].tolist()
    assert "at most 3 ordered classes" in Path("out/report.html").read_text("utf-8")

    given = ["--given", "known.csv", "--by-class"]
    assert main(["predict", "out", "X.csv", "--out", "p.csv", *given]) == 0
    wanted = fit.predict_classes(truth.X, pd.DataFrame({"Carex a": ["+"] * 60}))
    assert_allclose(pd.read_csv("p.csv", index_col=0), wanted.reshape(60, 18), atol=1e-5)
    assert main(["cross-validate", *flags, "--folds", "2", "--out", "scores.csv"]) == 0
    assert pd.read_csv("scores.csv")["presences"].tolist() == (classes > 0).sum(axis=0).tolist()
    assert main(["check", "Y.csv", "X.csv", "--classes", "3"]) == 2
    assert "needs --family ordinal" in capsys.readouterr().err


def test_uneven_depth_and_ignored_groups_are_noticed():
    assert "adjust_depth=True" in hushed_fit(*reads(150, 40, 1.0), family="ordinal").cautions[0]
    truth, X = grouped(200, 10, 8, intercept=4)
    said = hushed_fit(truth.counts(), X, formula="~ x", family="ordinal", pairs=None).cautions
    assert "(1|plot)" in said[0]


@pytest.mark.real_data
def test_the_beetles_counts_tell_more_than_their_presences():
    Y, X = real_data.load("beetles")
    formula = "~ pH + Moist + Management + log(Elevation)"
    fit = hushed_fit(Y, X, formula=formula, family="ordinal")
    binary = hushed_fit(Y, X, formula=formula, binarize=True)
    assert fit.paths["unresolved"] == 0
    assert not any("converge" in text for text in fit.cautions)
    assert np.corrcoef(fit.coef[:, 1:].ravel(), binary.coef[:, 1:].ravel())[0, 1] > 0.9
    assert len(fit.corr_table(fdr=0.05)) > len(binary.corr_table(fdr=0.05))
    assert_array_equal(cut(Y) > 0, Y > 0)
