"""The plots of the community, and what the plots say of random terms and classes."""

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import ndtr

import bigmvp
from bigmvp import InputError, plot

pytestmark = ignore_cautions


@pytest.fixture(scope="module")
def survey():
    rng = np.random.default_rng(0)
    traits = pd.DataFrame(rng.normal(size=(30, 2)), [f"bird{j}" for j in range(30)], ["mass", "$"])
    X = pd.DataFrame(rng.normal(size=(400, 3)), columns=["cold", "x", "y"])
    X = X.assign(soil=["clay", "sand", "sand", "peat"] * 100, g=np.arange(400) // 8)
    slopes = 0.4 * traits["mass"].to_numpy()
    latent = np.outer(X["cold"], slopes) + rng.normal(size=(50, 30))[X["g"]] - 0.5
    Y = pd.DataFrame(latent + rng.normal(size=(400, 30)) > 0, columns=traits.index)
    return Y, X, traits


@pytest.fixture(scope="module")
def fit(survey):
    Y, X, traits = survey
    return bigmvp.fit(Y, X, formula="~ cold + soil + (1|g)", traits=traits, pairs=None)


def drawn(draw, *arguments, **options):
    figure = Figure()
    ax = draw(*arguments, **options, ax=figure.add_subplot())
    figure.draw_without_rendering()
    return ax


def curve(ax, at=0):
    """The values, the mean, and the ends of the band."""
    (x, y), outline = ax.lines[at].get_data(), ax.collections[at].get_paths()[0].vertices
    return x, y, *np.transpose([np.unique(outline[outline[:, 0] == v, 1]) for v in x])


def test_richness_along_a_gradient(survey, fit):
    x, mean, low, high = curve(ax := drawn(plot.gradient, fit, "cold"))
    assert_allclose(mean, fit.predict({"cold": x, "soil": "sand"}, random=False).sum(axis=1))
    truth = ndtr((np.outer(x, 0.4 * survey[2]["mass"]) - 0.5) / np.sqrt(2)).sum(axis=1)
    assert ((low < mean) & (mean < high) & (low < truth) & (truth < high)).all()
    assert (high - low)[len(x) // 2] < 2  # single groups differ by far more
    assert ax.texts[0].get_text() == "Held at soil = sand."
    assert len(drawn(plot.gradient, fit, "soil").lines[0].get_ydata()) == 3


def test_a_traits_community_mean(survey, fit, tmp_path):
    mass = survey[2]["mass"]
    fit.save(tmp_path / "fit")
    for source, trait in (
        (fit, "mass"),
        (bigmvp.load(tmp_path / "fit"), "mass"),
        (fit, mass[::-1]),
    ):
        x, mean, low, high = curve(ax := drawn(plot.gradient, source, "cold", trait))
        chances = fit.predict({"cold": x, "soil": "sand"}, random=False)
        assert_allclose(mean, chances @ mass / chances.sum(axis=1))
        assert high[0] < low[-1]
        assert ax.get_ylabel() == "community mean of mass"
    with_gap = curve(drawn(plot.gradient, fit, "cold", [np.nan, *mass[1:]]))[1]
    assert_allclose(with_gap, chances[:, 1:] @ mass[1:] / chances[:, 1:].sum(axis=1))
    for trait, message in (("size", "no trait 'size'"), (mass[1:], "lacks 'bird0'"), ([1], "each")):
        with pytest.raises(InputError, match=message):
            drawn(plot.gradient, fit, "cold", trait)


def test_the_traits_table(survey, fit):
    ax, table = drawn(plot.traits, fit), fit.trait_table()
    clear = (table["lower"] > 0) | (table["upper"] < 0)
    assert_allclose(ax.images[0].get_array().ravel(), clear * table["mean"] / table["sd"])
    assert ax.images[0].get_array()[0, fit.terms.index("cold")] > 5
    assert [x.get_text() for x in ax.get_xticklabels()] == fit.terms
    plain = bigmvp.fit(survey[0], survey[1][["cold"]], pairs=None)
    with pytest.raises(InputError, match="no traits"):
        drawn(plot.traits, plain)
    with pytest.raises(InputError, match="does not hold the values of 'mass'"):
        drawn(plot.gradient, plain, "cold", "mass")


def test_bands_with_random_terms_are_for_the_mean_curve(survey, fit):
    covered, ax = [], drawn(plot.response, fit, "cold", fit.outcomes)
    for at, mass in enumerate(survey[2]["mass"]):
        x, _, low, high = curve(ax, at)
        truth = ndtr((0.4 * mass * x - 0.5) / np.sqrt(2))
        covered.append((low < truth) & (truth < high))
    assert np.mean(covered) > 0.88
    lower, upper = fit.predict_interval({"cold": x, "soil": "sand"}, random=False)
    assert ((high - low) < 0.4 * (upper - lower)[:, -1]).all()


def test_a_coefficients_plot_names_the_baseline(survey, fit):
    assert drawn(plot.coefficients, fit, "soil[T.peat]").get_xlabel().endswith("against clay")
    assert "against" not in drawn(plot.coefficients, fit, "cold").get_xlabel()
    for formula, end in {"~ relevel(soil, 'sand')": "against sand", "~ C(soil, Sum)": ")"}.items():
        other = bigmvp.fit(*survey[:2], formula=formula, pairs=None)
        assert drawn(plot.coefficients, other).get_xlabel().endswith(end)


def test_a_map_says_what_it_holds(survey):
    Y, X, _ = survey
    formula = "~ x + cold + soil + spatial(x, y, k=10) + (1|g)"
    note = drawn(plot.map, bigmvp.fit(Y.iloc[:, :4], X, formula=formula, pairs=None)).texts[0]
    median = X["cold"].quantile(interpolation="lower")
    assert note.get_text() == f"Held at cold = {median:.2f}, soil = sand; mean over (1|g)."


def test_the_mean_class():
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    Y = rng.poisson(np.exp(np.outer(x, [0.3, 0.8, 0]) + np.array([0, 5, 0])))
    fit = bigmvp.fit(Y, {"x": x}, family="ordinal", pairs=None)
    values, mean, low, high = curve(ax := drawn(plot.response, fit, "x", [0], mean_class=True))
    assert_allclose(mean, fit.predict_classes({"x": values})[:, 0] @ np.arange(4))
    assert ((low < mean) & (mean < high)).all()
    assert ax.get_ylabel() == "mean class"
    first = drawn(plot.response, fit, "x", mean_class=True).get_legend().get_texts()[0]
    assert first.get_text().strip() == "y1"
