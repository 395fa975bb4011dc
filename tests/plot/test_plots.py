"""What the plots, the summary and the report show."""

import re
import sys
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from contract import ignore_cautions
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bigmvp
from bigmvp import InputError, plot

matplotlib.use("agg")
pytestmark = ignore_cautions

AWKWARD = ["_owl", r"$\bad$", "007", "=1+1", "Grünfink", "<script>alert(1)</script>"]


@pytest.fixture(scope="module")
def tables(community):
    Y, X = community
    return Y.set_axis(AWKWARD, axis=1), X.assign(habitat=["<b>bog", "wood", "wood"] * 50)


@pytest.fixture(scope="module")
def fit(tables):
    return bigmvp.fit(*tables)


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.add_subplot()
    figure.draw_without_rendering()


def labels(texts):
    return [text.get_text().strip().replace(r"\$", "$") for text in texts]


def test_the_heat_map_holds_the_correlations(fit, ax):
    assert plot.correlations(fit, ax=ax) is ax
    order = [*map(AWKWARD.index, labels(ax.get_yticklabels()))]
    expected = np.where(np.eye(6), np.nan, fit.corr[np.ix_(order, order)])
    assert_allclose(ax.images[0].get_array().filled(np.nan), expected)


def test_the_heat_map_gathers_groups_and_cuts_wide_data(ax):
    rng = np.random.default_rng(0)
    Y = rng.normal(size=(300, 2))[:, np.arange(30) % 2] + rng.normal(size=(300, 30)) > 0
    plot.correlations(bigmvp.fit(np.c_[Y, np.eye(300, 30)], threshold=0.4), most=30, ax=ax)
    shown = np.array([int(label[1:]) for label in labels(ax.get_yticklabels())])
    assert sorted(shown) == [*range(30)]
    assert np.abs(np.diff(shown % 2)).sum() == 1
    assert "30 most informative of 60" in ax.get_title()


def test_the_intervals_are_the_tables(fit, ax):
    plot.coefficients(fit, "forest", level=0.8, ax=ax)
    table = fit.coef_table(0.8).query("term == 'forest'").sort_values("mean")
    segments = sorted(
        (x for lines in ax.collections for x in lines.get_segments()), key=lambda x: x[0, 1]
    )
    assert_allclose(np.array(segments)[:, :, 0], table[["lower", "upper"]])
    assert labels(ax.get_yticklabels()) == list(table["outcome"])


def test_a_response_curve_is_the_prediction_with_a_posterior_band(tables, fit, ax):
    plot.response(fit, "elevation", ["_owl"], ax=ax)
    x, y = ax.lines[0].get_data()
    forest = tables[1]["forest"].quantile(interpolation="lower")
    assert_allclose(y, fit.predict({"elevation": x, "forest": forest, "habitat": "wood"})[:, 0])
    draws = np.random.default_rng(0).multivariate_normal(fit.coef[0], fit.coef_cov[0], 100_000)
    band = bigmvp.special.bvn_cdf(
        np.quantile(draws @ [1, x[100], forest, 1], [0.025, 0.975]), np.inf, 0
    )
    outline = ax.collections[0].get_paths()[0].vertices
    assert_allclose(np.unique(outline[outline[:, 0] == x[100], 1]), band, atol=0.005)
    assert labels(ax.get_legend().get_texts()) == ["_owl"]


def test_a_factors_response_has_its_levels(fit, ax):
    assert labels(plot.response(fit, "habitat", ax=ax).get_xticklabels()) == ["<b>bog", "wood"]


def test_a_pairs_density(fit, ax):
    corr, density = plot.pair(fit, "007", 1, ax=ax).lines[0].get_data()
    assert_allclose((np.diff(corr) * (corr * density)[1:]).sum(), fit.corr[1, 2], atol=0.01)


def test_the_network_has_the_selected_edges(fit, ax):
    plot.network(fit, 0.5, ax=ax)
    signs = np.sign(fit.corr_table(fdr=0.5)["mean"])
    assert [len(x.get_segments()) for x in ax.collections[:2]] == [sum(signs > 0), sum(signs < 0)]


def test_the_ordination_has_the_sites_scores(fit, ax):
    points = plot.ordination(fit, (2, 1), rank=3, ax=ax).collections[0].get_offsets()
    assert_allclose(points, fit.ordination(3).sites[["factor 2", "factor 1"]])


def test_the_shares_of_variance_are_stacked(fit, ax):
    steps = [patch.get_data() for patch in plot.variance(fit, ax=ax).patches]
    assert_allclose(steps[-1].values, 1)
    assert_allclose(1 - steps[-1].baseline, np.sort(fit.variance_partition()["residual"]))


def test_residuals_against_quantiles_and_along_a_covariate(fit, ax):
    normal, found = plot.residuals(fit, ax=ax).lines[1].get_data()
    assert np.median(np.abs(found - normal)) < 0.1
    ax.clear()
    means = plot.residuals(fit, "habitat", AWKWARD, ax=ax).containers
    in_bog = np.sort([x.lines[0].get_ydata()[0] for x in means]).astype(float)
    assert_allclose(in_bog, np.sort(fit.residuals()[::3].mean(axis=0)))


def test_traces_on_a_new_figure(fit):
    ax = plot.traces(fit, "coef_cov", "forest")
    assert_allclose([line.get_ydata() for line in ax.lines], fit.hyper.draws["coef_cov"][..., 2, 2])
    matplotlib.pyplot.close(ax.figure)


def test_what_cannot_be_drawn(tables, fit, ax, monkeypatch):
    plain = bigmvp.fit(tables[0], coef_prior="normal", pairs=None)
    for draw, message in {
        plot.response: "no covariates",
        plot.traces: "no prior",
        plot.correlations: "pairs=None",
    }.items():
        with pytest.raises(InputError, match=message):
            draw(plain, ax=ax)
    with pytest.raises(InputError, match="no term 'depth'"):
        plot.coefficients(fit, "depth", ax=ax)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r'pip install "bigmvp\[plot\]"'):
        plot.correlations(fit)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_summary(fit):
    table = fit.coef_table().query("term == 'forest'")
    clear = rf"forest\s+\S+\s+{(table['lower'] > 0).sum()}\s+{(table['upper'] < 0).sum()}\n"
    assert re.search(clear, str(fit))
    assert f"{fit.corr_table(top=1)['mean'][0]:+.2f}" in str(fit)
    page = Page(fit._repr_html_())
    assert "150 sites, 6 outcomes, 4 terms, 15 pairs" in page.text
    assert not {"script", "b"} & page.tags


def test_the_report(tables, tmp_path):
    Y, X = tables
    fit = bigmvp.fit(Y.assign(ghost=0), X, store=tmp_path / "fit")
    bigmvp.load(tmp_path / "fit").report(tmp_path / "report.html", fdr=0.5)
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert len(page.sources) >= 7
    assert all(source.startswith("data:image/png") for source in page.sources)
    assert not {"script", "b", "link"} & page.tags
    places = ["never seen: 'ghost'", "not proof of interaction", "What was fitted", AWKWARD[-1]]
    assert sorted(places, key=page.text.index) == places
    assert f"Of 21 pairs, {len(fit.corr_table(fdr=0.5))} are associated" in page.text

    outcome, chance, value = re.search(
        r"(\S+) is expected at (\d+)% of sites where elevation is (\S+),", page.text
    ).groups()
    site = {"elevation": float(value), "forest": X["forest"].median(), "habitat": "wood"}
    assert abs(100 * fit.predict(site)[0, AWKWARD.index(outcome)] - int(chance)) < 1.5
    with pytest.raises(InputError, match="already exists"):
        fit.report(tmp_path / "report.html")


@pytest.mark.parametrize("options", [{}, {"pairs": None}, {"pairs": [(0, 1)]}])
def test_the_report_without_matplotlib(tables, options, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    bigmvp.fit(tables[0], **options).report(tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert "table" in page.tags
    assert "img" not in page.tags
    assert 'pip install "bigmvp[plot]"' in page.text


def test_the_report_of_one_outcome(tables, tmp_path):
    bigmvp.fit(tables[0][["007"]]).report(tmp_path / "report.html")
    assert "1 outcome, 1 term, 0 pairs" in (tmp_path / "report.html").read_text("utf-8")
