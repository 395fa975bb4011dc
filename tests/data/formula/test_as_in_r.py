"""Formulas mean what they mean in R: against its own model matrices, and a second evaluator."""

import math
import operator
import random
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bigmvp
from bigmvp import FitWarning, InputError
from bigmvp._data import with_covariates
from bigmvp._data.tables.outcomes import check_outcomes

HERE = Path(__file__).parent
FROM_R = dict(x.split("\t") for x in (HERE / "model_matrix.tsv").read_text("utf-8").splitlines())
X = pd.read_csv(HERE / "model_matrix_sites.csv", dtype={"zone": str}, parse_dates=["date"])
Y = np.resize([0, 1, 1], (len(X), 2))


def design_of(formula, sites=X):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Some levels|Some covariates|Constant", FitWarning)
        return with_covariates(check_outcomes(Y), sites, formula, standardize=False).design


@pytest.mark.parametrize("formula", FROM_R)
def test_the_columns_are_those_of_model_matrix(formula):
    expected = np.array(FROM_R[formula].split(), float).reshape(-1, len(X)).T
    design = design_of(f"~ {formula}")
    found = design.encoded
    assert found.shape == expected.shape
    if formula.startswith("ns("):  # the same curves, in another basis
        basis = np.column_stack([np.ones(len(X)), found])
        found = basis @ np.linalg.lstsq(basis, expected, rcond=None)[0]
    assert_allclose(found, expected, rtol=1e-8, atol=1e-8)
    assert_allclose(design.new_rows(X[5:2:-1]).matrix, design.matrix()[5:2:-1], atol=1e-12)


class Made(NamedTuple):
    text: str
    binds: int  # its place in R's ?Syntax
    values: list[float]


BINARY = {
    "|": (1, lambda x, y: bool(x) or bool(y)),
    "&": (2, lambda x, y: bool(x) and bool(y)),
    ">": (4, operator.gt),
    "<=": (4, operator.le),
    "+": (5, operator.add),
    "-": (5, operator.sub),
    "*": (6, operator.mul),
    "/": (6, operator.truediv),
    "%%": (7, lambda x, y: x - y * math.floor(x / y)),
    "^": (9, math.pow),
}
UNARY = {"!": (3, operator.not_), "-": (8, operator.neg)}
CALLS = {
    "log({})": math.log,
    "log({}, 3)": lambda x: math.log(x, 3),
    "abs({})": abs,
    "atan({})": math.atan,
    "pmax({}, {})": max,
    "ifelse({}, {}, {})": lambda test, yes, no: yes if test else no,
}
LEAVES = {
    **{name: X[name.strip("`")] for name in ("a", "b", "`p`", "bio.1", "NO3_µM", "`soil pH`")},
    **{text: [float(text)] * len(X) for text in ("2", "3", "0.37", "1.3e-1")},
    "(zone == 2)": [zone == "2" for zone in X["zone"]],
}


def generate(rng, depth):
    """Computes as it builds, with no parser, and writes few brackets beyond those that R needs."""

    def part(least):
        made = generate(rng, depth - 1)
        needs = made.binds < least or rng.random() < 0.1
        return made._replace(text=f"({made.text})") if needs else made

    if not depth:
        text = rng.choice([*LEAVES])
        return Made(text, 10, [*map(float, LEAVES[text])])
    form = rng.choice([*BINARY, "^", "^", *(f"{sign}{{}}" for sign in UNARY), *CALLS])
    if form in BINARY:
        binds, function = BINARY[form]
        parts = part(binds + (binds in (4, 9))), part(binds + (form != "^"))
        form = rng.choice(["{}%s{}", "{} %s {}"]) % form
    elif form in CALLS:
        binds, function, parts = 10, CALLS[form], [part(0) for _ in range(form.count("{}"))]
    else:
        binds, function = UNARY[form[0]]
        parts = [part(binds)]
    values = [float(function(*site)) for site in zip(*(x.values for x in parts), strict=True)]
    return Made(form.format(*(x.text for x in parts)), binds, values)


def generated(seed, count):
    rng, found = random.Random(seed), {}
    while len(found) < count:
        try:
            made = generate(rng, rng.randint(2, 4))
        except (ArithmeticError, ValueError):
            continue
        if np.ptp(made.values) > 1e-6 and np.abs(made.values).max() < 1e6:
            found[made.text] = made.values
    return found


@pytest.mark.parametrize("seed", range(5))
def test_generated_expressions(seed):
    expressions = generated(seed, 60)
    assert sum("^(" in text.replace(" ", "") for text in expressions) >= 5
    for text, expected in expressions.items():
        design = design_of(f"~ I({text})")
        assert_allclose(design.encoded[:, 0], expected, rtol=1e-7, atol=1e-7, err_msg=text)
        again = design_of(f"~ {design.columns[0]}")  # a term's name says what it is
        assert_allclose(again.encoded, design.encoded, err_msg=text)


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("I(a**2) + I(a^2/3)", ["I(a ** 2)", "I(a ^ 2 / 3)"]),
        ("I((a^2)/3) + I((a-5)^2)", ["I((a ^ 2) / 3)", "I((a - 5) ^ 2)"]),
        ('I(class=="bog") + {a*1e-1}', ["I(class == 'bog')", "a * 0.1"]),
        ("np.log( `soil pH` ) + Q('16S') + 16S", ["np.log(`soil pH`)", "Q('16S')", "16S"]),
        ("as.factor(zone)", ["factor(zone)[T.2]", "factor(zone)[T.3]"]),
        ("b:I(a>5)", ["b:I(a > 5)[False]", "b:I(a > 5)[True]"]),
        ("cut(a, c(0, 2.5, Inf))", ["cut(a, c(0, 2.5, Inf))[T.(2.5,Inf]]"]),
    ],
)
def test_the_terms_names(formula, names):
    assert design_of(formula).columns == names


def test_a_column_hides_a_constant():
    sites = X.rename(columns={"a": "T", "b": "pi"})
    assert_allclose(design_of("~ I(T * pi + F)", sites).encoded[:, 0], X.a * X.b)
    with pytest.raises(InputError, match="write TRUE and FALSE in full"):
        design_of("~ poly(p, 2, raw=T)", sites)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("~ I(b + (class == 'Bog'))", "looks for 'Bog' among the levels 'bog', 'fen'"),
        ("~ I(b + zone %in% c(1, 4))", "looks for '4'"),
        ("~ a + b - B", "removes 'B', which X does not have"),
        ("~ a + factor(a > 100)", "one level have no effect of their own: 'factor"),
        ("~ a + b + -b", "-b removes nothing"),
    ],
)
def test_a_likely_slip_is_a_warning_of_the_fit_alone(formula, message):
    with pytest.warns(FitWarning, match=message) as caught:
        fit = bigmvp.fit(Y, X, formula=formula, coef_prior="normal", pairs=None)
    assert len(caught) == 1
    assert fit.predict(X[:2]).shape == (2, 2)


def test_the_expressions_in_random_terms():
    formula = (
        "~ offset((p - 1)^2) + s((a - 5)^2) + (0 + I(b * (zone == 1)) + a:p | class)"
        " + spatial(bio.1 / 10, `soil pH`^(1/2), time=doy(date))"
    )
    design = design_of(formula)
    for rows in (design.rows, design.new_rows(X)):
        assert_allclose(rows.offset, (X.p - 1) ** 2)
        assert_allclose(rows.slope.T, [X.b * (X.zone == "1"), X.a * X.p])
        place = [X["bio.1"] / 10, X["soil pH"] ** 0.5, X.date.dt.day_of_year]
        assert_allclose(np.hstack(rows.points).T, [*place, (X.a - 5) ** 2])
        assert_allclose(rows.matrix[:, 1], (X.a - 5) ** 2)


def test_slopes_are_terms():
    assert_allclose(design_of("~ (0 + p * b | class)").rows.slope.T, [X.p, X.b, X.p * X.b])
    with pytest.raises(InputError, match=r"write I\(b\*\*2\)"):
        design_of("~ (0 + b^2 | class)")
