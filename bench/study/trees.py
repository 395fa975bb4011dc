"""A tree: whether its signal is recovered, and whether it stops traits' false effects."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import real_data

import bigmvp

from .community import clear, fit_effects
from .strong import means
from .tables import Runner, markdown
from .trials import Scores, rng_for

FUNGI = "~ diameter + decay + I(decay^2) + connectivity + temperature_range + precipitation"
# Each has the outcomes, the sites, the mean intercept and the signal.
CELLS = [
    *((100, 300, -0.5, signal) for signal in (0, 0.3, 0.7, 1)),
    (30, 300, -0.5, 0.7),
    (200, 200, -2, 0.7),
    (1000, 200, -0.5, 0.5),
]


def random_tree(tips: int, rng: np.random.Generator) -> str:
    """Newick for a tree of pure birth, built from its tips back to its root."""
    lines, now = [(f"sp{j}", 0.0) for j in range(tips)], 0.0
    while len(lines) > 1:
        now += rng.exponential() / len(lines)
        pair = []
        for _ in range(2):
            at = rng.integers(len(lines))
            lines[at], lines[-1] = lines[-1], lines[at]
            text, time = lines.pop()
            pair.append(f"{text}:{now - time:.8f}")
        lines.append((f"({','.join(pair)})", now))
    return f"{lines[0][0]};"


def evolve(newick: str, noise: Iterator[np.ndarray]) -> pd.DataFrame:
    """Brownian motion to each tip, scaled to variance 1. It shares no code with the package."""
    path, tokens = [(0.0, 0.0)], re.findall(r"[(),]|:[^(),;]+|[^(),:;\s]+", newick)
    here, tips = path[0], {}
    for token in reversed(tokens):  # backwards, a branch's length comes before all that it leads to
        if token[0] == ":":
            length = float(token[1:])
            here = path[-1][0] + np.sqrt(length) * next(noise), path[-1][1] + length
        elif token == ")":
            path.append(here)
        elif token == "(":
            path.pop()
        elif token != ",":
            tips[token] = here[0] / np.sqrt(here[1])
    return pd.DataFrame(np.array([*tips.values()]), [*tips])


def brownian(newick: str, columns: int, rng: np.random.Generator) -> pd.DataFrame:
    return evolve(newick, iter(rng.normal(size=(newick.count(":"), columns))))


def related(
    outcomes: int, sites: int, intercept: float, signal: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame, str, pd.DataFrame]:
    """The latent values, two covariates, the tree and the true coefficients."""
    inherited = brownian(tree := random_tree(outcomes, rng), 3, rng)
    coef = np.sqrt(signal) * inherited + np.sqrt(1 - signal) * rng.normal(size=inherited.shape)
    coef = coef * [0.6, 0.4, 0.25] + [intercept, 0.2, 0]
    X = pd.DataFrame(rng.normal(size=(sites, 2)), columns=["a", "b"])
    latent = np.c_[np.ones(sites), X] @ coef.to_numpy().T + rng.normal(size=(sites, outcomes))
    return pd.DataFrame(latent, columns=coef.index), X, tree, coef


def recovery(outcomes: int, sites: int, intercept: float, signal: float, repeat: int) -> Scores:
    cell = outcomes, sites, intercept, signal
    latent, X, tree, coef = related(*cell, rng_for(cell, repeat))
    fit, without = (fit_effects(latent > 0, X, None, tree=x) for x in (tree, None))
    table = fit.hyper.table()
    found, mean = table.iloc[-1], table.iloc[1]
    errors = [np.sqrt(np.mean((x.coef - coef.to_numpy())[:, 1:] ** 2)) for x in (fit, without)]
    covered = abs(fit.coef - coef) < 1.96 * fit.coef_sd
    return {
        "λ": found["mean"],
        "its interval's width": found["upper"] - found["lower"],
        "λ covered, %": 100 * (found["lower"] <= signal <= found["upper"]),
        "η covered, %": 100 * (mean["lower"] <= 0.2 <= mean["upper"]),
        "slopes covered, %": 100 * covered.to_numpy()[:, 1:].mean(),
        "their error, over that without the tree": errors[0] / errors[1],
    }


def fake_trait(with_tree: bool, repeat: int) -> Scores:
    """One trait evolves along the fungi's tree, with no link to their data."""
    tree = (real_data.folder("fungi") / "tree.nwk").read_text()
    trait = brownian(tree, 1, rng_for("trait", repeat)).set_axis(["fake"], axis=1)
    options = {"traits": trait, "tree": tree if with_tree else None}
    table = fit_effects(*real_data.load("fungi"), FUNGI, **options).trait_table()
    by_term = {term: clear(rows) for term, rows in table.groupby("term", sort=False)}
    return {"all": clear(table), **by_term}


def held_out(with_tree: bool, repeat: int) -> Scores:
    tree = real_data.folder("fungi") / "tree.nwk" if with_tree else None
    options = {"formula": FUNGI, "tree": tree, "conditional": False, "threads": 1, "seed": repeat}
    found = bigmvp.cross_validate(*real_data.load("fungi"), groups="reserve", **options)
    return {"log-loss": found.table["log_loss"].mean()}


def tables(run: Runner, repeats: int = 100) -> Iterator[str]:
    found = {cell: means(run, recovery, cell, repeats) for cell in CELLS}
    rows = [[*cell, *(f"{x:.3g}" for x in scores)] for cell, scores in found.items()]
    header = ["q", "n", "intercept", "true λ", *found[CELLS[0]].index]
    yield markdown("A tree's signal", header, rows)
    if not real_data.available():
        return
    for title, trial, count, form in (
        ("False effects of a trait evolved on the fungi's tree, %", fake_trait, repeats, ".1f"),
        ("The fungi's reserves, held out", held_out, 1, ".5f"),
    ):
        found = {x: means(run, trial, (x == "with",), count) for x in ("without", "with")}
        rows = [[name, *(f"{x:{form}}" for x in scores)] for name, scores in found.items()]
        yield markdown(title, ["the tree", *found["with"].index], rows)
