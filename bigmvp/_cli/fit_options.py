"""The command-line flags that stand for arguments of `bigmvp.fit`."""

import argparse
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from .. import priors
from .._base import InputError, require
from .._stage1 import MARGINALS
from .._stage2 import ENGINES, VARIANCES
from .._state import ADAPTIVE

_COEF_FORMS = "adaptive, hierarchical[:MEAN,WEIGHT,DF,SCALE] or normal[:MEAN,SD]"
_CORR_FORMS = (
    "adaptive, hierarchical[:MEAN,WEIGHT,SHAPE,SCALE], uniform, lkj[:NU], huang-wand[:NU], "
    "inverse-wishart:DF or fisher-normal[:MEAN,SD]"
)

# For each name: the class, and the arguments that the numbers after a colon fill.
_Makers = dict[str, tuple[Callable[..., Any], tuple[str, ...]]]
_COEF_PRIORS: _Makers = {
    "adaptive": (lambda: "adaptive", ()),
    "hierarchical": (priors.NormalInverseWishart, ("mean", "weight", "df", "scale")),
    "normal": (priors.Normal, ("mean", "sd")),
}
_CORR_PRIORS: _Makers = {
    "adaptive": (lambda: "adaptive", ()),
    "hierarchical": (priors.HierarchicalFisher, ("mean", "weight", "shape", "scale")),
    "uniform": (priors.Uniform, ()),
    "lkj": (priors.LKJ, ("nu",)),
    "huang-wand": (priors.HuangWand, ("nu",)),
    "inverse-wishart": (priors.InverseWishart, ("df",)),
    "fisher-normal": (priors.FisherNormal, ("mean", "sd")),
}


def add_fit_options(parser: argparse.ArgumentParser, pairs: bool = True) -> None:
    add = parser.add_argument_group("the model").add_argument
    for flag, forms in (("--coef-prior", _COEF_FORMS), ("--corr-prior", _CORR_FORMS)):
        add(flag, metavar="PRIOR", help=f"{forms} (default: adaptive)")
    add("--no-standardize", action="store_true", help="apply the prior to the covariates as given")
    add("--marginals", choices=MARGINALS, help="(default: ep under the adaptive prior)")
    add("--variance", choices=VARIANCES, default="posterior", help="(default: posterior)")

    add = parser.add_argument_group(
        "the hierarchical priors, which these flags choose"
    ).add_argument
    add("--sweeps", type=int, metavar="N", help="per chain (default: 200, doubled until mixed)")
    add("--burn-in", type=int, metavar="N", help="sweeps to discard (default: a quarter)")
    add("--chains", type=int, metavar="N", help="(default: 2)")
    add("--learn-mean", action="store_true", default=None, help="learn the correlations' mean too")

    add = parser.add_argument_group("the computation").add_argument
    add("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    add("--engine", choices=ENGINES, default="fast", help="(default: fast)")
    add("--threads", type=int, metavar="N", help="(default: every core allowed)")
    if pairs:
        add(
            "--threshold",
            type=float,
            metavar="R",
            help="keep only correlations at least this far from 0",
        )
        add(
            "--scheduler",
            metavar="ADDRESS",
            help="compute the pairs on this Dask scheduler's workers",
        )
    add(
        "--no-progress",
        dest="progress",
        action="store_false",
        default=None,
        help="show no progress bar",
    )


def fit_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `bigmvp.fit`."""
    chains = _given(options, "sweeps", "burn_in", "chains")
    learning = _given(options, "learn_mean")
    return {
        "coef_prior": _prior("--coef-prior", options.coef_prior, _COEF_PRIORS, _COEF_FORMS, chains),
        "corr_prior": _prior(
            "--corr-prior", options.corr_prior, _CORR_PRIORS, _CORR_FORMS, learning
        ),
        "standardize": not options.no_standardize,
        **_given(options, "formula", "tree", "min_presences", "drop_incomplete", "adjust_depth"),
        **_given(options, "family", "classes", "marginals", "variance", "engine"),
        **_given(options, "threads", "seed", "threshold", "progress"),
    }


def connected(address: str | None) -> AbstractContextManager[Any]:
    """A client of the Dask scheduler at `address`, or None."""
    if address is None:
        return nullcontext()
    distributed = require("distributed", "--scheduler", "dask")
    try:
        client: AbstractContextManager[Any] = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach the Dask scheduler at {address!r} ({error}). "
            "Give its address, as in tcp://127.0.0.1:8786."
        ) from None
    return client


def _given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def _prior(
    flag: str, text: str | None, makers: _Makers, forms: str, hierarchy: dict[str, Any]
) -> Any:
    """Makes the prior that a flag names. Only a hierarchical one takes `hierarchy`."""
    if text is None and not hierarchy:
        return ADAPTIVE
    name, _, listed = ("hierarchical" if text is None else text).partition(":")
    if hierarchy and name != "hierarchical":
        unused = next(iter(hierarchy)).replace("_", "-")
        raise InputError(f"--{unused} is for {flag} hierarchical, not {text!r}. Leave one out.")
    try:
        maker, names = makers[name]
        numbers = [float(number) for number in listed.split(",")] if listed else []
        return maker(**dict(zip(names[: len(numbers)], numbers, strict=True)), **hierarchy)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{flag} is {text!r}; give {forms}.") from None
