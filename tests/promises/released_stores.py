"""Calls whose stores each release records, finished and interrupted, for later ones to take up.

`python tests/promises/released_stores.py` records those of the release that it imports, once. The
archive holds the data too, so that the calls do not depend on a later release's random numbers.
"""

import json
import shutil
import tempfile
import warnings
from contextlib import chdir, suppress
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from stored_fits import NEW_SITES, PROMISES, readings

import bigmvp
from bigmvp import priors
from bigmvp._cli import main
from bigmvp._tiles import tiling

FEW, MANY = 6, 52  # outcomes

# An interruption comes just before this file would appear in the store.
IN_STAGE_1, IN_A_TILE, BEFORE_A_RECEIPT = "margins/scale/c/0/0", "corr_sd/c/0/1", "tiles/c/1/1/0"

# For each name: the outcomes, the arguments of `fit` or flags, and where it is interrupted.
CALLS = {
    "default": (MANY, {"formula": "~ depth"}, IN_A_TILE),
    "early": (FEW, {"coef_prior": "normal", "corr_prior": "uniform"}, IN_STAGE_1),
    "threshold": (
        FEW,
        {"threshold": 0.1, "coef_prior": "normal", "corr_prior": priors.LKJ(2), "seed": 7},
        IN_A_TILE,
    ),
    "formula": (
        FEW,
        {
            "formula": "~ poly(depth, 2) + C(habitat, Sum):scale(depth) + log(depth + 9)",
            "coef_prior": priors.Normal(0.1, sd=2),
            "corr_prior": priors.HuangWand(3),
            "variance": "two-stage",
        },
        BEFORE_A_RECEIPT,
    ),
    "traits": (
        FEW,
        {
            "traits": pd.DataFrame({"mass": [1.0, 4, 2, 8, 5, 7], "diet": [*"ababab"]}),
            "coef_prior": priors.NormalInverseWishart(
                -0.1, weight=0.5, df=6, scale=[1, 2, 1, 1], sweeps=20, burn_in=4, chains=3
            ),
            "corr_prior": priors.HierarchicalFisher(
                0.1, learn_mean=True, weight=2, shape=1, scale=0.1
            ),
            "marginals": "ep",
        },
        IN_A_TILE,
    ),
    "exact": (
        FEW,
        {
            "coef_prior": priors.Normal([-1, 0, 0, 0], np.eye(4) + 0.5),
            "corr_prior": priors.InverseWishart(9),
            "engine": "exact",
            "standardize": False,
        },
        IN_A_TILE,
    ),
    "fisher": (
        FEW,
        {"coef_prior": "normal", "corr_prior": priors.FisherNormal(0.2, 0.4), "min_presences": 1},
        BEFORE_A_RECEIPT,
    ),
    "function": (
        FEW,
        {"coef_prior": "normal", "corr_prior": lambda corr: np.where(corr > -0.9, 0, -np.inf)},
        IN_A_TILE,
    ),
    "listed": (FEW, {"coef_prior": "normal", "pairs": [(0, 1), (2, 4)]}, "listed/values/c/0/0"),
    "command": (16, "--min-presences 28 --sweeps 40 --no-report", IN_A_TILE),
    "random": (FEW, {"formula": "~ s(depth, k=5) + (1|habitat) + offset(depth / 4)"}, IN_A_TILE),
    "ordinal": (FEW, {"formula": "~ depth", "family": "ordinal", "classes": 3}, IN_A_TILE),
}
SINCE = {"random": (0, 2, 0), "ordinal": (0, 2, 0)}  # the calls that the first release lacks


def write_data():
    data, sites = bigmvp.simulate(40, MANY, 1, seed=3), pd.Index([f"s{i}" for i in range(40)])
    Y = pd.DataFrame(data.Y.astype(float), sites, [f"sp{j}" for j in range(MANY)])
    Y.iloc[::7, 1] = np.nan
    # In eighths, which every parser reads to the same bits.
    X = {
        "depth": (8 * data.X[:, 0]).round() / 8,
        "habitat": np.resize(NEW_SITES["habitat"], len(Y)),
    }
    Y.to_csv("Y.csv", index_label="site", float_format="%g")
    counts = Y * np.random.default_rng(0).geometric(0.3, Y.shape)
    counts.to_csv("counts.csv", index_label="site", float_format="%g")
    pd.DataFrame(X, sites).to_csv("X.csv", index_label="site")


def call(name, out):
    """Fits the working directory's data into `out`/fit.zarr, and returns that path."""
    (outcomes, options, _), store = CALLS[name], Path(out, "fit.zarr")
    with warnings.catch_warnings(action="ignore", category=bigmvp.FitWarning):
        if isinstance(options, str):
            assert main(["fit", "Y.csv", "X.csv", "--out", str(out), *options.split()]) == 0
        else:
            files = "counts" if "family" in options else "Y", "X"
            Y, X = (pd.read_csv(f"{x}.csv", index_col=0) for x in files)
            bigmvp.fit(Y.iloc[:, :outcomes], X, store=store, **options)
    return store


def interrupt(name, out):
    rename = Path.replace

    def replace(source, target):
        if Path(target).as_posix().endswith(CALLS[name][2]):
            raise OSError("interrupted")
        return rename(source, target)

    with mock.patch.object(Path, "replace", replace), suppress(OSError, AssertionError):
        call(name, out)


def record():
    archive = PROMISES / f"release_{bigmvp.__version__}"
    if Path(f"{archive}.tar.xz").exists():
        raise SystemExit(f"{archive} is released, and stays as it is.")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_data()
        for name, (outcomes, *_) in CALLS.items():
            with mock.patch.object(tiling, "_USUAL_SIDE", 2 * outcomes // 3):  # three tiles
                store = call(name, Path("finished", name))
                interrupt(name, Path("interrupted", name))
            text = json.dumps(readings(bigmvp.load(store)), default=np.ndarray.tolist)
            for output in set(store.parent.iterdir()) - {store}:
                output.unlink()
            store.with_name("readings.json").write_text(text)
        shutil.make_archive(str(archive), "xztar", owner="root", group="root")


if __name__ == "__main__":
    record()
