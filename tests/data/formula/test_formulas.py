"""Formulas and factors, against designs that are built by hand."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import BSpline

import bigmvp
from bigmvp import FitWarning, InputError
from bigmvp._store.folder import Folder

FIXED = {"coef_prior": "normal", "pairs": None}
RICH = "~ poly(elevation, 2) + bs(forest, df=4) + habitat + C(year) + center(`tree cover`):habitat"


@pytest.fixture(scope="module")
def tables(community):
    Y, X = community
    rng = np.random.default_rng(0)
    habitat, year = (
        rng.choice(["bog", "meadow", "wet wood"], 150),
        rng.choice([2019, 2021, 2022], 150),
    )
    return Y, X.assign(
        habitat=habitat,
        year=year,
        **{"soil.pH": rng.uniform(4, 8, 150), "tree cover": rng.random(150)},
    )


def spline(x):
    knots = np.r_[[x.min()] * 4, np.median(x), [x.max()] * 4]
    return BSpline.design_matrix(x, knots, 3).toarray().T[1:]


@pytest.mark.parametrize(
    ("formula", "columns"),
    [
        ("~ elevation + I(elevation**2)", lambda X: [X.elevation, X.elevation**2]),
        ("I(1 + forest^2 * elevation)", lambda X: [1 + X.forest**2 * X.elevation]),
        ("~ habitat", lambda X: [X.habitat == "meadow", X.habitat == "wet wood"]),
        (
            "~ C(habitat, Treatment('meadow'))",
            lambda X: [X.habitat == "bog", X.habitat == "wet wood"],
        ),
        ("~ factor(year)", lambda X: [X.year == 2021, X.year == 2022]),
        ("~ C(year, contr.treatment(base=2021))", lambda X: [X.year == 2019, X.year == 2022]),
        ("~ elevation * forest", lambda X: [X.elevation, X.forest, X.elevation * X.forest]),
        (
            "~ forest:habitat",
            lambda X: [X.forest * (X.habitat == x) for x in sorted(set(X.habitat))],
        ),
        (
            "~ log(soil.pH) + np.sqrt(`tree cover`)",
            lambda X: [np.log(X["soil.pH"]), X["tree cover"] ** 0.5],
        ),
        ("~ `tree cover` + soil.pH", lambda X: [X["tree cover"], X["soil.pH"]]),
        ("~ I(forest > 0) + I(habitat == 'bog')", lambda X: [X.forest > 0, X.habitat == "bog"]),
        ("~ bs(forest, df=4)", lambda X: spline(X.forest.to_numpy())),
        ("~ . - habitat - year - `tree cover`", lambda X: [X.elevation, X.forest, X["soil.pH"]]),
        ("~ 1", lambda X: np.empty((0, len(X)))),
    ],
)
def test_a_formula_gives_its_columns(tables, formula, columns):
    Y, X = tables
    by_hand = np.array(columns(X), float).T
    fit, expected = bigmvp.fit(Y, X, formula=formula, **FIXED), bigmvp.fit(Y, by_hand, **FIXED)
    assert_allclose(fit.coef, expected.coef, rtol=1e-6, atol=1e-8)
    assert_allclose(fit.predict(X[:4]), expected.predict(by_hand[:4]), atol=1e-9)


def test_without_a_formula_text_is_a_factor(tables):
    Y, X = tables[0], tables[1][["elevation", "habitat"]]
    fit = bigmvp.fit(Y, X, **FIXED)
    assert fit.terms == ["Intercept", "elevation", "habitat[T.meadow]", "habitat[T.wet wood]"]
    assert_allclose(fit.coef, bigmvp.fit(Y, pd.get_dummies(X, drop_first=True), **FIXED).coef)
    ordered = X.astype({"habitat": pd.CategoricalDtype(["unused", "wet wood", "bog", "meadow"])})
    assert bigmvp.fit(Y, ordered, **FIXED).terms[2:] == ["habitat[T.bog]", "habitat[T.meadow]"]


def test_identifiers_and_lone_levels_are_named(tables):
    Y, X = tables[0], tables[1][["habitat"]].assign(code=[f"c{i}" for i in range(150)])
    X.iloc[0, 0] = "dune"
    with pytest.warns(FitWarning) as caught:
        fit = bigmvp.fit(Y, X, **FIXED)
    assert "left out, as they may be identifiers or dates: 'code' (150 levels)" in fit.cautions[0]
    assert "one site only: 'dune'" in fit.cautions[1]
    assert fit.cautions == [str(warning.message) for warning in caught]
    assert fit.predict(X[["habitat"]]).shape == (150, 6)


def test_prediction_reuses_the_training_transform(tables, tmp_path):
    Y, X = tables
    fit = bigmvp.fit(Y, X, formula=RICH, **FIXED)
    everywhere, rows = (
        fit.predict(X),
        ((X["habitat"] == "wet wood") & (X["year"] == 2022)).to_numpy(),
    )
    new = X[rows].iloc[:, ::-1].drop(columns="soil.pH").assign(remark=None)
    fit.save(tmp_path / "fit")
    for copy in (fit, bigmvp.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert (copy.formula, copy.terms, copy.sites) == (RICH, fit.terms, list(Y.index))
        assert_allclose(copy.predict(new), everywhere[rows], atol=1e-12)
        assert_allclose(copy.predict(X.iloc[7]), everywhere[7:8], atol=1e-12)
        assert_allclose(copy.predict(X.iloc[7].to_dict()), everywhere[7:8], atol=1e-12)
    assert fit.predict(X[:0]).shape == (0, 6)
    assert np.isfinite(fit.predict(X.assign(forest=X["forest"].max() + 0.1))).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"habitat": "dune"}, "'dune' at site 's0', column 'habitat'.*'bog', 'meadow', 'wet wood'"),
        ({"year": 2020}, "level '2020'.*'2019', '2021', '2022'"),
        ({"forest": "much"}, "'much' at site 's0', column 'forest'"),
        ({"habitat": None}, "missing or infinite values, in column 'habitat'"),
    ],
)
def test_new_sites_that_cannot_be_used(tables, change, message):
    fit = bigmvp.fit(*tables, formula=RICH, **FIXED)
    with pytest.raises(InputError, match=message):
        fit.predict(tables[1].assign(**change))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ elevaton", "no covariate 'elevaton'. Choose from 'elevation'"),
        ("owl ~ elevation", "left side"),
        ("~ elevation - 1", "intercept"),
        ("~ elevation +", "Write it like"),
        ("~ elevation | habitat", "in brackets"),
        ("~ forest + forest^2", r"I\(forest\*\*2\)"),
        ("~ exp(forest)**2", "changes nothing"),
        ("~ log(elevation)", r"'log\(elevation\)' is not a finite number at site 's"),
        ("~ I(habitat * 2)", "arithmetic on a factor"),
        ("~ exp(forest, elevation)", "exp has too many arguments"),
        ("~ log()", "log lacks its argument x"),
        ("~ log(forest, basis=2)", "no further argument 'basis'. Choose from 'x', 'base'"),
        ("~ I(0 < forest < 1)", "chains comparisons"),
        ("~ I(forest = 1)", "no further argument 'forest'"),
        ("~ I(forest > 0 && elevation > 0)", "&& is not allowed after .*Write &"),
        ("~ forest > 0", r"inside I\(\)"),
        ("~ tree cover", "'cover' is not allowed after 'tree'.*backticks"),
        ("~ log(forest", "something is missing after"),
        ("~ 'forest'", "bare text"),
        ("~ forest:2", "bare number"),
        ("~ (forest + elevation)^0.5", "whole number"),
        ("~ I(habitat > 'bog')", "orders a factor"),
        ("~ I(forest == 'yes')", "takes 'yes' for a number"),
        ("~ I(year == c(2019, 2021))", "different lengths.*%in%"),
        ("~ I(log(forest) > 0)", "not a finite number"),
        ("~ as.numeric(factor(year))", r"as\.numeric\(as\.character"),
        ("~ ifelse(forest > 0, habitat, 'none')", "as.character"),
        ("~ relevel(factor(year), ref=2021)", "'2019', '2021', '2022', in quotes"),
        ("~ cut(forest, c(0, 1))", "breaks do not cover"),
        ("~ max(forest, 0)", "use pmax"),
        ("~ poly(year, 3)", "3 distinct values"),
        ("~ poly(forest, elevation)", "degree is given a covariate"),
        ("~ bs(forest, knots=99)", "knot 99 is outside the range"),
        ("~ bs(forest, df=2)", "from 3 to 50"),
        ("~ doy(year)", "takes '20..' for a date"),
        (f"~ I({'(' * 200}forest{')' * 200})", "nested over 100 deep"),
        (f"~ I({'+'.join(['year'] * 1500)})", "too involved"),
        ("~ I(3)", "uses no covariate"),
        ("~ poly(elevation, 1000000)", "more than 50 columns"),
        ("~ I(forest * 9**9**9**9)", "not a finite number"),
        (["elevation"], "give a text"),
    ],
)
def test_bad_formulas(tables, formula, message):
    with pytest.raises(InputError, match=message):
        bigmvp.fit(*tables, formula=formula)


PROGRAMS = [
    "~ I(open('made', 'w'))",
    "~ {__import__('os').mkdir('made')}",
    "~ np.save('made', forest)",
    "~ I(forest.to_csv('made'))",
    "~ I([open('made', 'w') for _ in forest])",
    "~ I((lambda: open('made', 'w'))())",
    "~ log(forest, where=open('made', 'w'))",
    "~ Q(open('made', 'w'))",
    '~ I(f\'{open("made", "w")}\')',
    "open('made', 'w')() ~ .",
    "`a` + open('made', 'w')() ~ .",
    "~ [open('made', 'w')() ~ .]",
]


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_formula_runs_no_code(tables, program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"not among the functions|is not allowed|has a left side"):
        bigmvp.fit(*tables, formula=program)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("formula", "message"), [(PROGRAMS[0], "'open' is not"), ("~ exp(forest)", "otherwise")]
)
def test_a_stored_formula_is_not_trusted(tables, formula, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bigmvp.fit(*tables, formula="~ forest", **FIXED, store="fit")
    folder = Folder.open(Path("fit"))
    folder.note(groundwork=folder.record["groundwork"] | {"formula": formula})
    with pytest.raises(InputError, match=message):
        bigmvp.load("fit").predict(tables[1])
    assert not Path("made").exists()


def test_only_the_formulas_covariates_can_make_a_site_incomplete(tables):
    Y, X = tables[0], tables[1].copy()
    X.loc["s4", "forest"], X.loc["s9", "habitat"], X["year"] = np.inf, None, np.nan
    options = {"formula": "~ forest + habitat", **FIXED}
    with pytest.raises(
        InputError, match=r"'forest', 'habitat', at site 's4', 's9'.*drop_incomplete"
    ):
        bigmvp.fit(Y, X, **options)
    with pytest.warns(FitWarning, match="only in Y: 's0'|Left out 2 sites.*'s4', 's9'"):
        fit = bigmvp.fit(Y, X[:0:-1], drop_incomplete=True, **options)
    kept = Y.index.drop(["s0", "s4", "s9"])
    assert fit.sites == list(kept)
    assert_array_equal(fit.coef, bigmvp.fit(Y.loc[kept], X.loc[kept], **options).coef)


def test_counts_and_rare_outcomes(community):
    Y, X = community
    least = int(Y.sum().median())
    fit = bigmvp.fit(Y * 3.5, X, binarize=True, min_presences=least, **FIXED)
    common = Y.loc[:, Y.sum() >= least]
    assert fit.outcomes == list(common)
    assert_array_equal(fit.coef, bigmvp.fit(common, X, **FIXED).coef)
    with pytest.raises(InputError, match="leaves no outcome"):
        bigmvp.fit(Y, min_presences=151)
    with pytest.raises(InputError, match="count of at least 0"):
        bigmvp.fit(Y - 1, binarize=True)


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("~ .^2", 4),
        ("~ (forest + elevation)^2", 4),
        ("~ as.factor(sign(forest))", 2),
        ("~ I((forest > 0) | (elevation > 0)) + ns(forest, knots=[-0.5, 0.5])", 5),
    ],
)
def test_spellings_from_r(community, formula, terms):
    assert len(bigmvp.fit(*community, formula=formula, coef_prior="normal").terms) == terms


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ .^5", "more terms than the limit of 2,000. Cross fewer"),
        ("~ .^999999999", "limit of 2,000"),
        ("~ .^2 * .^2 * .^2", "limit of 2,000"),
        ("~ " + "*".join(f"x{at}" for at in range(20)), "limit of 2,000"),
        ("~ " + ":".join(f"I(x{at} > 0)" for at in range(20)), "20 factors, and the limit is 7"),
        ("~ bs(x0, 50):bs(x1, 50)", "more columns than the limit of 2,000. Use fewer"),
        ("~ .^3 - .^2:`the plot` - `the plot`", "1,351 terms would take .* GiB"),
        ("~ x0 + x1:`the plot`", r"10,000 levels. Write \(1\|`the plot`\)"),
        ("~ factor(x0 %/% 0.001)", r"levels. Add it to X as a column g, and write \(1\|g\)"),
        ("~ factor(x0)", r"20,000 levels. Write \(1\|x0\)"),
    ],
)
def test_too_many_columns_are_refused_before_any_is_made(monkeypatch, formula, message):
    monkeypatch.setattr("formulaic.ModelSpec.get_model_matrix", None)
    monkeypatch.setattr("bigmvp._base.resources.memory_limit", lambda: 2**32)
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(20_000, 20))).add_prefix("x")
    X["the plot"] = [f"p{at // 2}" for at in range(len(X))]
    with pytest.raises(InputError, match=message):
        bigmvp.fit(X[["x0", "x1", "x2"]] > 0, X, formula=formula)


def test_high_powers_and_long_sums_of_few_terms_work(community):
    assert len(bigmvp.fit(*community, formula="~ .^999999999", **FIXED).terms) == 4
    assert len(bigmvp.fit(*community, formula="+".join(["forest"] * 1400), **FIXED).terms) == 2
