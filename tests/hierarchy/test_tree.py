"""The coefficients' prior with a tree, against dense algebra and in simulations."""

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions, slow
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.linalg import block_diag
from scipy.optimize import minimize
from speed.tree import ladder
from study import trees

import bigmvp
from bigmvp import InputError
from bigmvp._cli import main
from bigmvp._data.tree import check_tree
from bigmvp._hierarchy.coef.centre import Centre
from bigmvp._hierarchy.coef.messages import rounds_for
from bigmvp._hierarchy.coef.relatives import Factors, Related, Solution

pytestmark = ignore_cautions

UNEVEN = "(sp0:1,((sp1:0,sp2:0,sp3:2):1,(sp4:1,(sp5:3,sp6:0.1):0):0.5):2,(sp7:1,sp8:4):0.2);"


def dense_correlations(newick):
    """Each branch adds its own unit of noise, so the tips' values are a root of the matrix."""
    root = trees.evolve(newick, iter(np.eye(newick.count(":"))))
    return root @ root.T


@pytest.mark.parametrize(
    "newick", [UNEVEN, ladder(40), trees.random_tree(60, np.random.default_rng(0))], ids=range(3)
)
def test_the_messages_give_what_dense_algebra_gives(newick):
    rng, relation = np.random.default_rng(1), dense_correlations(newick)
    names, count, signal = [*relation], len(relation), 0.6
    roots, root = rng.normal(size=(count, 2, 4)), np.array([[0.8, 0], [0.3, 0.5]])
    information, modes = roots @ roots.swapaxes(1, 2), rng.normal(size=(count, 2))
    trait = rng.normal(size=(count, 1))
    prior = Related(Centre(trait, np.zeros(2)), check_tree(newick, names, names))
    factors = Factors(np.einsum("jab,jb->ja", information, modes), information, 0 * information)
    solution = Solution(prior, factors, root, signal)

    design, y = np.kron(np.c_[np.ones(count), trait], np.eye(2)), modes.ravel()
    noise, vague = block_diag(*np.linalg.inv(information)), np.diag([6.25, 6.25, 1, 1])

    def related(signal, omega):
        return np.kron(signal * relation.to_numpy() + (1 - signal) * np.eye(count), omega)

    whole = (cov := related(signal, root @ root.T)) + noise
    effects_cov = np.linalg.inv(design.T @ np.linalg.solve(whole, design) + np.linalg.inv(vague))
    effects = effects_cov @ design.T @ np.linalg.solve(whole, y)
    assert_allclose(prior.centre.cov, effects_cov, atol=1e-10)
    assert_allclose(prior.centre.effects.ravel(), effects, atol=1e-10)
    for j, (mean, left, slopes) in enumerate(zip(*solution.cavities(), strict=True)):
        own = np.arange(2 * count) // 2 == j
        gain = np.linalg.solve(whole[~own][:, ~own], cov[~own][:, own]).T
        assert_allclose(slopes, design[own] - gain @ design[~own], atol=1e-9)
        assert_allclose(mean, gain @ y[~own] + slopes @ effects, atol=1e-9)
        assert_allclose(left, cov[own][:, own] - gain @ cov[~own][:, own], atol=1e-9)

    found, precision = solution.slopes(), np.linalg.inv(whole + design @ vague @ design.T)
    (a, b), scores = found.axes.T, precision @ y
    in_logit = signal * (1 - signal) * (related(1, root @ root.T) - related(0, root @ root.T))
    changes = [related(signal, np.outer(x, x)) for x in (a, b)]
    changes += [in_logit, related(signal, np.outer(a, b))]
    gradients = [scores @ x @ scores - (precision * x.T).sum() for x in changes]
    assert_allclose([*found.excess.diagonal(), found.signal, found.excess[0, 1]], gradients, 1e-7)
    moved = np.array(changes[:3]) @ scores
    assert_allclose(found.curvature, moved @ precision @ moved.T, 1e-7)


def test_with_many_sites_a_fit_is_phylogenetic_least_squares(monkeypatch):
    monkeypatch.setattr("bigmvp._hierarchy.coef.adaptive._UNUSUAL", 1e-9)  # so that none departs
    latent, X, newick, _ = trees.related(60, 2000, 0, 0.6, np.random.default_rng(0))
    Y, relation = latent > 0, dense_correlations(newick).loc[[*latent], [*latent]].to_numpy()
    alone, fit = (
        bigmvp.fit(Y, X, pairs=None, **x) for x in ({"coef_prior": "normal"}, {"tree": newick})
    )
    y, noise = alone.coef.ravel(), block_diag(*alone.coef_cov)

    def deviance(entries, signal):
        (root := np.zeros((3, 3)))[np.tril_indices(3)] = entries
        whole = np.kron(signal * relation + (1 - signal) * np.eye(60), root @ root.T) + noise
        whole += np.kron(np.ones((60, 60)), 6.25 * np.eye(3))
        variances, log_det = (root**2).sum(axis=1), np.log(np.diag(root) ** 2).sum()
        penalty = 4 * log_det - 3 * np.log(variances).sum() - variances.sum() / 0.64  # that of Ω
        return np.linalg.slogdet(whole)[1] + y @ np.linalg.solve(whole, y) - penalty

    def profile(signal):
        return minimize(deviance, [0.6, 0, 0.4, 0, 0, 0.25], signal, tol=1e-2).fun

    row = fit.hyper.table().set_index("name").loc["phylogenetic_signal"]
    peak = min(profile(row["mean"] + x) for x in (-0.02, 0, 0.02))
    assert row["mean"] == fit.hyper.phylogenetic_signal
    assert_allclose(np.sqrt([profile(row[x]) - peak for x in ("lower", "upper")]), 1.96, 0.06)


@pytest.mark.parametrize(
    ("cell", "repeats"), [(trees.CELLS[at], 8) for at in (0, 2, 3)] + [slow(trees.CELLS[5], 100)]
)
def test_the_signal_is_recovered_and_covered(cell, repeats):
    found = pd.DataFrame([trees.recovery(*cell, x) for x in range(repeats)]).mean()
    assert found["λ"] == pytest.approx(cell[-1], abs=0.1)
    assert found["λ covered, %"] >= 75
    assert 92 < found["slopes covered, %"] < 97.5


@pytest.fixture(scope="module")
def family():
    latent, X, newick, coef = trees.related(80, 240, -0.3, 0.95, np.random.default_rng(0))
    return latent, X.assign(plot=np.arange(240) // 8), newick, coef


@pytest.mark.parametrize("formula", ["~ a + b", "~ a + b + (1|plot)"])
@pytest.mark.parametrize("kind", ["binary", "ordinal"])
def test_outcomes_with_no_cell_borrow_from_their_relatives(family, kind, formula):
    latent, X, newick, coef = family
    Y = 1.0 * (latent > 0) + (kind == "ordinal") * (latent > 0.8)
    Y.iloc[:, ::5] = np.nan
    fits = [
        bigmvp.fit(Y, X, formula=formula, family=kind, tree=x, pairs=None) for x in (newick, None)
    ]
    errors = [np.mean((x.coef - coef.to_numpy())[::5] ** 2) for x in fits]
    assert errors[0] < 0.6 * errors[1]
    assert fits[0].hyper.phylogenetic_signal > 0.8
    assert fits[1].hyper.phylogenetic_signal is None


def test_a_lone_responder_keeps_its_size_among_its_relatives():
    rng = np.random.default_rng(0)
    newick, x = trees.random_tree(200, rng), rng.normal(size=(300, 1))
    coef = trees.brownian(newick, 2, rng) * [0.4, 0.1]
    coef.iloc[::40, 1] = 1.5
    Y = pd.DataFrame(np.c_[np.ones(300), x] @ coef.T.to_numpy() > rng.normal(size=(300, 200)))
    fit = bigmvp.fit(Y.set_axis(coef.index, axis=1), x, tree=newick, pairs=None)
    assert fit.coef[::40, 1].mean() == pytest.approx(1.5, rel=0.15)
    assert np.abs(fit.coef[1::40, 1] - coef.iloc[1::40, 1]).max() < 0.15


def test_a_star_changes_nothing_and_leaves_the_signal_open(family):
    Y, X = family[0] > 0, family[1][["a", "b"]]
    star = f"({','.join(f'{x}:1' for x in Y)});"
    fit, without = (bigmvp.fit(Y, X, tree=x, pairs=None) for x in (star, None))
    assert_allclose(fit.coef, without.coef, atol=0.01)
    assert_allclose(fit.coef_sd, without.coef_sd, rtol=0.02)
    assert "interval 0.00 to 1.00" in str(fit)
    assert "no two outcomes share a branch" in fit.cautions[0]


def test_the_rounds_grow_with_the_log_of_the_depth():
    names = [f"sp{j}" for j in range(20_000)]
    rounds = rounds_for(check_tree(ladder(len(names)), names, names))
    assert len(rounds) < 60
    assert sorted(np.concatenate([x.forks for x in rounds])) == [*range(1, 19_999)]


def test_threads_stores_and_other_priors(family, tmp_path):
    Y, X, newick = family[0] > 0, family[1][["a", "b"]], family[2]
    fit = bigmvp.fit(Y, X, tree=newick, threads=1, store=tmp_path)
    assert_array_equal(bigmvp.fit(Y, X, tree=newick, threads=3, pairs=None).coef_cov, fit.coef_cov)
    loaded = bigmvp.load(tmp_path).hyper
    assert loaded.phylogenetic_signal == fit.hyper.phylogenetic_signal
    assert_frame_equal(loaded.table(), fit.hyper.table())
    for other in (None, ladder(80)):
        with pytest.raises(InputError, match=r"differs in tree\."):
            bigmvp.fit(Y, X, tree=other, store=tmp_path)
    for prior in ("hierarchical", "normal"):
        with pytest.raises(InputError, match="A tree needs coef_prior='adaptive'"):
            bigmvp.fit(Y, X, tree=newick, coef_prior=prior)


def test_the_commands_take_it(family, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Y, X = 1 * (family[0] > 0), family[1][["a", "b"]]
    for name, table in {"Y": Y, "X": X}.items():
        table.rename("s{}".format).to_csv(f"{name}.csv", index_label="site")
    (tmp_path / "t.nwk").write_text(family[2])
    given = ["Y.csv", "X.csv", "--tree", "t.nwk"]
    assert main(["check", *given]) == 0
    assert "80 tips" in capsys.readouterr().out
    assert main(["fit", *given, "--out", "out", "--no-report"]) == 0
    assert "phylogenetic signal 0.9" in capsys.readouterr().out
    assert (
        main(["cross-validate", *given, "--out", "cv.csv", "--folds", "2", "--no-conditional"]) == 0
    )
    without = bigmvp.cross_validate(Y, X, folds=2, conditional=False).table["log_loss"]
    assert pd.read_csv("cv.csv")["log_loss"].mean() < without.mean() - 1e-4


@pytest.mark.slow
@pytest.mark.real_data
def test_traits_that_evolved_on_the_fungis_tree_are_seldom_called():
    assert np.mean([trees.fake_trait(True, x)["all"] for x in range(100)]) <= 10
