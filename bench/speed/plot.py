"""One picture of a run."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure as Canvas

from .figures import Figure

_OURS, _THEIRS = "#0072B2", "#999999"


def plot(figures: Sequence[Figure], path: Path) -> None:
    """Each case's time per site-pair, beside the R package's for the same job or a lesser one."""
    costs = {x.case: x.value for x in figures if x.what == "ns per site-pair"}
    gains = {x.case: x for x in figures if x.case in costs and x.better and "R package" in x.what}
    canvas = Canvas((7.5, 1.2 + 0.38 * len(gains)), layout="constrained")
    axes = canvas.subplots()
    for row, (case, gain) in enumerate(gains.items()):
        ours, theirs = costs[case], costs[case] * gain.value
        axes.plot([ours, theirs], [row, row], color="#DDDDDD", zorder=1)
        axes.scatter(ours, row, color=_OURS, label=None if row else "bigmvp, two cores")
        axes.scatter(theirs, row, color=_THEIRS, marker="s", label=None if row else "R package")
        note = "" if gain.what.startswith("times") else " its plain fit"
        axes.text(
            (ours * theirs) ** 0.5, row - 0.12, f"{gain.value:,.0f} ×{note}", ha="center", size=9
        )
    axes.set(
        xscale="log",
        xlabel="wall time of a whole fit, ns per site-pair",
        ylim=(len(gains) - 0.5, -0.8),
    )
    axes.set_yticks(range(len(gains)), list(gains))
    axes.spines[["top", "right"]].set_visible(False)
    canvas.legend(loc="outside upper right", ncols=2, frameon=False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "bigmvp"}):
        canvas.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)
