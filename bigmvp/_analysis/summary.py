"""A fit in a few facts and one table, for the terminal, the notebook and the report."""

import html
import textwrap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ._errors import counted, name_some
from ._intervals import half_width

if TYPE_CHECKING:
    from ._result import Fit

_MOST_TERMS = 20
_MOST_PAIRS_READ = 5_000_000  # printing must be quick
_HEADINGS = ("term", "median effect", "clearly positive", "clearly negative")


class Summary(NamedTuple):
    sizes: str
    facts: dict[str, str]
    effects: list[tuple[str, ...]]  # under _HEADINGS
    cautions: list[str]

    def text(self) -> str:
        lines = [
            f"bigmvp.Fit: {self.sizes}",
            *(f"  {name + ':':<14}{fact}" for name, fact in self.facts.items()),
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


def clear_effects(fit: "Fit", level: float) -> tuple[np.ndarray, np.ndarray]:
    """For each term, how many outcomes' intervals lie above 0, and how many below."""
    margin = half_width(level) * fit.coef_sd
    return (fit.coef > margin).sum(axis=0), (fit.coef < -margin).sum(axis=0)


def summarise(fit: "Fit", level: float = 0.95) -> Summary:
    sizes = {
        "site": len(fit.sites),
        "outcome": len(fit.outcomes),
        "term": len(fit.terms),
        "pair": sum(fit.paths.values()),
    }
    columns = zip(fit.terms, np.median(fit.coef, axis=0), *clear_effects(fit, level), strict=True)
    effects: list[tuple[str, ...]] = [
        (str(term), f"{median:.3g}", f"{up:,}", f"{down:,}") for term, median, up, down in columns
    ]
    if len(effects) > _MOST_TERMS:
        effects[_MOST_TERMS - 1 :] = [(f"{len(effects) - _MOST_TERMS + 1} more", "", "", "")]
    title = ", ".join(counted(size, noun) for noun, size in sizes.items())
    return Summary(title, _facts(fit) | _strongest(fit), effects, fit.cautions)


def _facts(fit: "Fit") -> dict[str, str]:
    margins, hyper = fit._margins, fit.hyper
    facts = {} if fit.formula is None else {"formula": fit.formula}
    low, middle, high = np.quantile(margins.presences, [0, 0.5, 1], method="lower")
    facts["presences"] = f"{low:,} to {high:,} sites per outcome, median {middle:,}"
    if missing := margins.scale.size - np.count_nonzero(margins.scale):
        facts["missing"] = counted(int(missing), "cell")
    if hyper.traits:
        facts["traits"] = name_some(hyper.traits)
    facts["marginals"] = (
        "expectation propagation" if fit.marginals == "ep" else "Laplace's approximation"
    )
    learned = "coef_mean" in hyper.draws
    facts["coefficients"] = (
        "their prior was learned from the outcomes" if learned else "a fixed prior"
    )
    if "corr_sd" in hyper.draws:
        facts["correlations"] = (
            f"their prior was learned from the pairs: mean {hyper.corr_mean:.3g}, "
            f"sd {hyper.corr_sd:.3g} in atanh"
        )
    else:
        facts["correlations"] = "not computed" if fit._estimates is None else "a fixed prior"
    return facts


def _strongest(fit: "Fit") -> dict[str, str]:
    estimates = fit._estimates
    if (
        estimates is None
        or not estimates.in_memory
        or not 0 < estimates.path_counts.sum() <= _MOST_PAIRS_READ
    ):
        return {}
    pairs, (mean, sd) = estimates.selection(0, 3)
    listed = (
        f"{fit.outcomes[pairs.first[i]]} & {fit.outcomes[pairs.second[i]]} "
        f"{mean[i]:+.2f} ± {sd[i]:.2f}"
        for i in np.argsort(-np.abs(mean))
    )
    return {"strongest": "; ".join(listed) or "none was kept"}
