"""Small fits that together use every part of the latest store format, and what is read from them.

`python tests/promises/stored_fits.py` records the current format version in tests/promises, once.
"""

import json
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bigmvp
from bigmvp import priors
from bigmvp._store.folder import FORMAT_VERSION
from bigmvp._tiles import tiling

PROMISES = Path(__file__).parent

NEW_SITES = pd.DataFrame({"depth": [-1.0, 0.2, 1.5], "habitat": ["bog", "wood", "Küste"]})
NEW_PLACES = {
    "plot": [3, 99, None],
    "x": [0.5, 0.1, 3],
    "y": [0.2, 0.9, 0.5],
    "year": 2003,
    "day": "2021-05-09",
}


def make_fits():
    data, sites = bigmvp.simulate(60, 6, 1, seed=3), [f"s{i}" for i in range(60)]
    Y = pd.DataFrame(data.Y.astype(float), sites, ["owl", "Grünfink", "007", 40, ("a", 1), "ghost"])
    Y.iloc[::7, 1], Y["ghost"] = np.nan, 0
    X = pd.DataFrame({"depth": data.X[:, 0], "habitat": np.resize(NEW_SITES["habitat"], 60)}, sites)
    rng = np.random.default_rng(0)
    X = X.assign(plot=np.arange(60) // 6, x=rng.random(60), y=rng.random(60))
    X["year"] = 2000 + np.arange(60) % 7
    X["day"] = pd.Timestamp("2021-05-01") + pd.to_timedelta(np.arange(60) % 13, "D")
    graded = Y * rng.geometric(0.3, Y.shape)
    graded["owl"] = pd.cut(graded["owl"], [-1, 0, 2, np.inf], labels=["none", "few", "many"])
    return {
        "learned": bigmvp.fit(
            Y,
            X,
            formula="~ poly(depth, 2) + habitat + (depth||plot) + (1|plot:habitat) + offset(y / 2)",
            traits=pd.DataFrame({"mass": [1.0, 4, 2, 8, 5, 7]}),
            coef_prior=priors.NormalInverseWishart(sweeps=20),
            corr_prior=priors.HierarchicalFisher(learn_mean=True),
            marginals="ep",
        ),
        "threshold": bigmvp.fit(
            Y,
            X,
            formula="~ s(depth, k=5) + s(year, k=4, cyclic=7) + spatial(x, y, k=8, lonlat=True)",
            coef_prior="normal",
            corr_prior=lambda corr: np.where(corr > -0.9, 0, -np.inf),
            threshold=0.25,
        ),
        "listed": bigmvp.fit(
            Y,
            X,
            formula="~ depth + doy(day) + spatial(x, y, time=day, k=8)",
            adjust_depth=True,
            depth=100 + np.arange(60) ** 2,
            pairs=[(0, 1), (2, 4)],
            coef_prior="normal",
            engine="exact",
        ),
        "adaptive": bigmvp.fit(
            Y,
            X,
            formula="~ depth",
            traits={"mass": np.arange(6.0)},
            tree="((owl:1,Grünfink:1):2,(007:2,(40:1,\"('a', 1)\":1):1):1,ghost:2);",
        ),
        "ordinal": bigmvp.fit(graded, X, formula="~ depth + (1|plot)", family="ordinal"),
        "no pairs": bigmvp.fit(Y.to_numpy(), depth=np.arange(1, 61), adjust_depth=True, pairs=None),
    }


def readings(fit):
    """What the store holds, and what is computed from that."""
    hyper, has_pairs = fit.hyper, any(fit.paths.values())
    held = {
        name: repr(getattr(fit, name))
        for name in ("outcomes", "sites", "terms", "formula", "cautions", "marginals", "threshold")
    }
    held |= {name: getattr(fit, name) for name in ("coef", "coef_cov")}
    held |= {
        f"hyper {name}": getattr(hyper, name)
        for name in ("coef_mean", "coef_cov", "trait_effects", "traits", "corr_mean", "corr_sd")
    }
    if getattr(hyper, "corr_weights", None) is not None:
        held["mixture"] = [hyper.corr_widths, hyper.corr_weights]
    if getattr(hyper, "phylogenetic_signal", None) is not None:
        held["signal"] = hyper.phylogenetic_signal
    for part in ("draws", "ess", "rhat"):
        held |= {f"{part} {name}": x for name, x in getattr(hyper, part).items()}
    new = NEW_SITES.assign(**NEW_PLACES) if fit.random_terms else NEW_SITES
    held["predictions"] = fit.predict(new if set(fit.terms) - {"Intercept", "log_depth"} else None)
    for term in fit.random_terms:
        held[f"levels of {term}"] = repr([*fit.random_effects(term).index])
        held[f"effects of {term}"] = [
            fit.random_effects(term, sd=x).to_numpy() for x in (False, True)
        ]
        held["sds"] = fit.random_table()[["sd", "lower", "upper"]].to_numpy()
    if getattr(fit, "family", None) == "ordinal":
        held["classes"] = repr(fit.class_table()[["class", "holds", "sites"]].values.tolist())
        held["chances of the classes"] = fit.predict_classes(new)
    held["notes"] = fit.coef_table()["note"].tolist()
    computed = {}
    if has_pairs:
        table = fit.corr_table()
        held |= {"pairs": repr(table[["a", "b"]].values.tolist()), "paths": repr(fit.paths)}
        held["moments"] = table[["mean", "sd"]].to_numpy()
        computed = {
            "intervals": table[["lower", "upper"]].to_numpy(),
            "matrices": [fit.corr[:], fit.corr_sd[:]],
            "patterns": fit.predict_pair(new, 1, 3),
        }
    return {"held": held, "computed": computed}


def record():
    archive = PROMISES / f"format_{FORMAT_VERSION}.zip"
    if archive.exists():
        raise SystemExit(f"{archive} is released, and stays as it is. Raise FORMAT_VERSION.")
    tiling._USUAL_SIDE = 4  # three tiles, two of them ragged
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name, fit in make_fits().items():
            fit.save(Path(folder, name))
            text = json.dumps(readings(fit), default=np.ndarray.tolist)
            Path(folder, f"{name}.json").write_text(text)
        shutil.make_archive(str(archive.with_suffix("")), "zip", folder)


if __name__ == "__main__":
    record()
