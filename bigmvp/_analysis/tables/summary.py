"""A fit in a few facts and one table, for the terminal, the notebook and the report."""

import html
import textwrap
from typing import NamedTuple

import numpy as np

from ..._base import Label, counted, name_some
from ..._hierarchy import Hyper
from ..._stage1 import FieldBasis
from ..._state import Stage1State
from ..._tiles import Estimates
from ..effects.responses import terms_on_one_site

_MOST_TERMS = 20
_MOST_PAIRS = 5_000_000  # that are searched for the strongest, since printing must be quick
_HEADINGS = ("term", "median effect", "clearly positive", "clearly negative")


class Summary(NamedTuple):
    sizes: str
    facts: dict[str, str]
    effects: list[tuple[str, ...]]  # under _HEADINGS
    cautions: list[str]

    def text(self) -> str:
        lines = [
            f"bigmvp.Fit: {self.sizes}",
            *(f"  {name + ':':<13} {fact}" for name, fact in self.facts.items()),
        ]
        rows = [_HEADINGS, *self.effects]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines.append("")
        for term, *numbers in rows:
            lines.append(
                "  ".join(["", term.ljust(widths[0]), *map(str.rjust, numbers, widths[1:])])
            )
        lines.append("  (outcomes whose 95% interval lies on that side of 0)")
        for caution in self.cautions:
            lines.append(textwrap.fill(caution, 96, initial_indent="\n! ", subsequent_indent="  "))
        return "\n".join(lines)

    def html(self) -> str:
        def table(rows: list[tuple[str, ...]], head: tuple[str, ...] = ()) -> str:
            tagged = [("th", head)] * bool(head) + [("td", row) for row in rows]
            cells = (
                "".join(f"<{tag}>{html.escape(x)}</{tag}>" for x in row) for tag, row in tagged
            )
            return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"

        cautions = "".join(f"<li>{html.escape(caution)}</li>" for caution in self.cautions)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><strong>bigmvp.Fit: {self.sizes}</strong>'
            f"{table([*self.facts.items()])}{table(self.effects, _HEADINGS)}"
            f"<ul>{cautions}</ul></div>"
        )


def summarise(state: Stage1State, estimates: Estimates | None, level: float = 0.95) -> Summary:
    terms, coef = state.design.terms, state.coefficients
    sizes = {
        "site": state.margins.limit.shape[1],
        "outcome": len(state.labels),
        "term": len(terms),
        "pair": 0 if estimates is None else int(estimates.path_counts.sum()),
    }
    columns = zip(terms, np.median(coef.mean, axis=0), *coef.clear(level), strict=True)
    effects: list[tuple[str, ...]] = [
        (str(term), f"{median:.3g}", f"{up:,}", f"{down:,}") for term, median, up, down in columns
    ]
    for at in np.flatnonzero(terms_on_one_site(state.design)):
        effects[at] = (*effects[at][:2], "one site", "one site")
    if len(effects) > _MOST_TERMS:
        effects[_MOST_TERMS - 1 :] = [(f"{len(effects) - _MOST_TERMS + 1} more", "", "", "")]
    title = ", ".join(counted(size, noun) for noun, size in sizes.items())
    facts = _facts(state, estimates) | _strongest(state.labels, estimates)
    return Summary(title, facts, effects, state.cautions)


def _facts(state: Stage1State, estimates: Estimates | None) -> dict[str, str]:
    margins, hyper, formula = state.margins, state.hyper, state.design.formula
    facts = {} if formula is None else {"formula": formula}
    facts |= random_facts(state)
    low, middle, high = np.quantile(margins.cells.presences, [0, 0.5, 1], method="lower")
    facts["presences"] = f"{low:,} to {high:,} sites per outcome, median {middle:,}"
    if state.classes:
        facts["classes"] = state.classes.sizes()
    if missing := margins.scale.size - np.count_nonzero(margins.scale):
        facts["missing"] = counted(int(missing), "cell")
    if hyper.traits:
        facts["traits"] = name_some(hyper.traits)
    facts |= tree_facts(hyper)
    facts["marginals"] = (
        "expectation propagation" if state.settings.marginals == "ep" else "Laplace's approximation"
    )
    learned = "coef_mean" in hyper.draws
    facts["coefficients"] = (
        "their prior was learned from the outcomes" if learned else "a fixed prior"
    )
    if "corr_sd" in hyper.draws:
        facts["correlations"] = f"their prior was learned as {hyper._corr_prior_in_words}"
    else:
        facts["correlations"] = "not computed" if estimates is None else "a fixed prior"
    return facts


def tree_facts(hyper: Hyper) -> dict[str, str]:
    if (signal := hyper.phylogenetic_signal) is None:
        return {}
    lower, upper = np.quantile(hyper.draws["phylogenetic_signal"], [0.025, 0.975])
    return {"tree": f"phylogenetic signal {signal:.2f}, 95% interval {lower:.2f} to {upper:.2f}"}


def random_facts(state: Stage1State) -> dict[str, str]:
    if (structure := state.design.structure) is None:
        return {}
    effects = state.margins.random
    design, facts = effects.design, {}
    sds = np.median(np.sqrt(effects.total_variance), axis=0) / design.units
    bases = [*[None] * design.groupings, *design.bases]
    for term, part, basis, sd in zip(design.terms, design.parts, bases, sds, strict=True):
        said = [f"median sd {sd:.2g}"]
        if basis is None:
            said.append(counted(part.stop - part.start, "level"))
        elif isinstance(basis, FieldBasis):
            units = " km" * basis.term.lonlat, " in time"
            said += [f"range {x:.3g}{unit}" for x, unit in zip(basis.ranges, units, strict=False)]
        facts[term.name] = ", ".join(said)
    return facts | ({"note": "; ".join(structure.terms.notes)} if structure.terms.notes else {})


def _strongest(labels: list[Label], estimates: Estimates | None) -> dict[str, str]:
    if not (estimates and estimates.in_memory and 0 < estimates.path_counts.sum() <= _MOST_PAIRS):
        return {}
    pairs, (mean, sd) = estimates.selection(0, 3)
    listed = (
        f"{labels[pairs.first[i]]} & {labels[pairs.second[i]]} {mean[i]:+.2f} ± {sd[i]:.2f}"
        for i in np.argsort(-np.abs(mean))
    )
    return {"strongest": "; ".join(listed) or "none was kept"}
