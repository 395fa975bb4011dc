"""Measures speed and memory. Run it with nothing else on the machine."""

import argparse
import sys
import warnings
from pathlib import Path

from speed import dependent, figures, fits, ordinal, peers, release, terms, tree, wide
from speed.cases import Effort

import bigmvp

SECTIONS = {
    "ratios": fits.ratios,
    "scaling": fits.scaling,
    "arithmetic": fits.arithmetic,
    "peers": peers.peers,
    "dependent": dependent.dependent,
    "ordinal": ordinal.ordinal,
    "terms": terms.terms,
    "tree": tree.tree,
    "release": release.release,
    "wide": wide.wide,
    "widest": wide.widest,
}
QUICK = Effort(rounds=1, peer_outcomes=8, shrink=20)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "--sections",
        nargs="+",
        choices=SECTIONS,
        default=list(SECTIONS)[:-1],
        help="(default: all but widest)",
    )
    add("--quick", action="store_true", help="on tiny data, to see that everything runs")
    add("--save", type=Path, metavar="FILE", help="write the figures as JSON")
    add(
        "--compare", type=Path, metavar="FILE", help="fail if a ratio or a size is worse than saved"
    )
    add("--tolerance", type=float, default=0.25, help="of that comparison (default: 0.25)")
    add("--plot", type=Path, metavar="FILE", help="draw the ratios")
    add("--release", type=Path, metavar="FOLDER", help="that holds 0.2.0 (default: build it)")
    options = parser.parse_args()
    before = figures.read(options.compare) if options.compare else []

    warnings.simplefilter("ignore", bigmvp.FitWarning)
    bigmvp.show_config()
    found, effort = [], QUICK if options.quick else Effort()
    effort = effort._replace(release=options.release and options.release.resolve())
    for section in options.sections:
        print(f"\n== {section}", flush=True)
        for figure in SECTIONS[section](effort):
            print(figure, flush=True)
            found.append(figure)
    if options.save:
        figures.save(found, options.save)
    if options.plot:
        from speed.plot import plot

        plot(found, options.plot)
    worse = figures.regressions(found, before, options.tolerance)
    if options.compare:
        print(f"\n== worse than {options.compare}", *worse or ["nothing"], sep="\n")
    return bool(worse)


if __name__ == "__main__":
    sys.exit(main())
