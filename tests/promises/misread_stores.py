"""Fits whose formulas release 0.1.0 read otherwise than R, and some that it read alike.

`python tests/promises/misread_stores.py`, under that release, recorded them with its predictions.
"""

import shutil
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd

import bigmvp

ARCHIVE = Path(__file__).resolve().with_name("misread_0.1.0")
MISREAD = {
    "power": "~ I((a-5)^2) + I(a^(1/3) * b)",
    "level": "~ I(a * (zone == 1) + b)",
    "knots": "~ bs(a, knots=[7, 3])",
    "logic": "~ I((a > 3) & b > 0.5) + b:I(a > 5)",
}
READ_ALIKE = {
    "alike": "~ I(b^2/3) + bs(a, knots=[3, 7]) + ns(b + a, df=2):C(zone, Sum) + I(b > 0)",
}
DATED = {"dated": "~ a + date"}
SITES = pd.DataFrame(
    {
        "a": np.arange(60) * 37 % 61 / 8 + 1,
        "b": np.arange(60) * 23 % 67 / 32 - 1,
        "zone": pd.Categorical(np.resize([1, 2, 3], 60)),
        "date": np.resize(["2021-05-01", "2021-06-11", "2021-08-30", "2021-09-02"], 60),
    }
)
NEW_SITES = SITES[:9].assign(a=lambda X: X.a + 1.3, b=lambda X: -X.b)


def call(name, sites=SITES, **options):
    Y = np.arange(60)[:, None] ** 2 % [7, 11] < 4
    formula = (MISREAD | READ_ALIKE | DATED)[name]
    priors = {"coef_prior": "normal", "corr_prior": "uniform"}
    return bigmvp.fit(Y, sites, formula=formula, **priors | options)


def record():
    assert not hasattr(bigmvp.Fit, "random_table"), "That release alone can record these."
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name in MISREAD | READ_ALIKE | DATED:
            with warnings.catch_warnings(action="ignore"):
                np.savetxt(f"{name}.txt", call(name, store=name).predict(NEW_SITES))
        shutil.make_archive(str(ARCHIVE), "xztar", owner="root", group="root")


if __name__ == "__main__":
    record()
