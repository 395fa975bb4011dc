"""What the report says of the terms: their tests, and the outcomes that pass them."""

from typing import Any, NamedTuple

import numpy as np

from .._analysis import Results, baselines, value_text
from .._base import Label, label_text
from .._data import DEPTH
from .tested import Tested

_TERMS, _OUTCOMES_EACH = 8, 8


class Response(NamedTuple):
    position: int  # of the outcome
    numbers: str  # from its test
    places: tuple[str, ...] = ()  # where it is least and most likely
    chances: tuple[float, ...] = ()
    amount: str = ""  # the least value that those are chances of, unless that is mere presence


class Effect(NamedTuple):
    term: str
    covariate: Label  # None for a term of several
    passed: int  # how many outcomes pass the test
    by_test: bool  # whether they are ranked by their p-values, and not by their sizes
    strongest: list[Response]


def term_rows(results: Results, tested: Tested) -> list[dict[Any, Any]]:
    design = results.state.design
    parts, named = design.parts, baselines(design, results.words)
    against = {":".join(parts[at - 1]): text for at, text in named.items()}
    return [
        row | {"baseline": against.get(row["term"], ""), "tested": row["term"] in tested.tests}
        for row in tested.terms.to_dict("records")
    ]


def effects(results: Results, tested: Tested) -> list[Effect]:
    """Describes the terms that the most outcomes respond to. Depth is no finding, so it is last."""
    counts = {x: int((y.table["q_value"] <= tested.fdr).sum()) for x, y in tested.tests.items()}
    names = sorted(counts, key=lambda x: (tested.covariates[x] == (DEPTH,), -counts[x]))
    return [_effect(results, tested, name) for name in [x for x in names if counts[x]][:_TERMS]]


def _effect(results: Results, tested: Tested, name: str) -> Effect:
    state, test, made_of = results.state, tested.tests[name], tested.covariates[name]
    passed = test.table[test.table["q_value"] <= tested.fdr].sort_values("p_value", kind="stable")
    order, training = passed.index.to_numpy(), state.design.training
    if len(made_of) != 1:
        clearest = [
            Response(j, _numbers(passed.loc[j], True)) for j in order[:_OUTCOMES_EACH].tolist()
        ]
        return Effect(name, None, len(passed), True, clearest)

    at = [*map(label_text, training.labels)].index(made_of[0])
    along, strongest = results.responses.along(at), []
    if not test.relative:  # else the largest changes may be no more than the common one
        order = order[np.argsort(-along.sizes(state.class_count > 2)[order], kind="stable")]
    for j in order[:_OUTCOMES_EACH].tolist():
        cut = int(np.diff(along.chances[:, :, j], axis=0).argmax())
        amount, classes = "", state.classes
        if classes and (cut or classes.most[j, 0]):
            amount = classes.text(j, cut + 1, least=True)
        strongest.append(
            Response(
                j,
                _numbers(passed.loc[j]),
                tuple(value_text(training, at, x, results.words) for x in along.places[:, j]),
                tuple(along.chances[:, cut, j].tolist()),
                amount,
            )
        )
    return Effect(name, training.labels[at], len(passed), test.relative, strongest)


def _numbers(row: Any, with_effect: bool = False) -> str:
    said = ["q < 0.001" if row["q_value"] < 0.001 else f"q = {row['q_value']:.2g}"]
    if np.isfinite(change := row.get("log2_fold_change", np.nan)):
        said.append(
            f"log₂ fold change {change:+.2g}, from {row['lower']:.2g} to {row['upper']:.2g}"
        )
    elif with_effect and "effect" in row:
        said.append(f"effect {row['effect']:+.2g}")
    return "; ".join(said)
