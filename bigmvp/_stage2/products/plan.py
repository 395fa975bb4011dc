"""All that the products work out once for a fit. It depends on the cells and the prior alone."""

import threading
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._base import one_blas_thread
from ..._native import core
from ..._stage1 import Margins
from ...priors._z_prior import ZPrior
from .census import census_of
from .envelope import Envelope, enclose
from .table import Table, tabulate
from .terms import Effort, Terms, fit_terms

_LEAST_SITE_PAIRS = 4_000_000  # with fewer, the plan would take longer than it saves
_MANY_SITE_PAIRS = 2 * 10**9  # with more, the plan's time does not matter
_FEW_SITE_PAIRS = 10**8  # with fewer, it takes about as long as the pairs
_OVERHEAD = 400  # what a pair costs the other engines beside its sites, in sites
_LEAST_OUTCOMES = 10  # fewer would leave most lanes empty

# The terms reach so many of the prior's sds, but no further than σ = 0.825: their rank grows fast.
_SDS_REACHED, _FURTHEST = 4.8, 1.17

# A mixture's rare wide parts need the terms to reach further than its sd would say.
_NARROWEST_MIXTURE, _USUAL_MIXTURE, _MIXTURES_TAIL = 0.21, 0.3, 0.45

_PLANS: WeakKeyDictionary[Margins, dict[Effort, "Plan"]] = WeakKeyDictionary()
_PLANNING = threading.Lock()


class Plan(NamedTuple):
    terms: Terms
    table: Table
    envelope: Envelope
    zones: int  # on each side
    kept: dict[object, Any]  # sums that a prior was learned from, and that the pairs need again

    @property
    def features(self) -> int:
        return len(self.terms.odd) + 2 * self.zones


def pays(margins: Margins) -> bool:
    outcomes, sites = margins.limit.shape
    work = outcomes * (outcomes - 1) // 2 * (sites + _OVERHEAD)
    return bool(outcomes >= _LEAST_OUTCOMES and work >= _LEAST_SITE_PAIRS)


def suits(margins: Margins, prior: ZPrior) -> bool:
    """The products need cells that are half-lines, and a prior that shared points can follow."""
    return pays(margins) and margins.cells.lower is None and prior.is_smooth


def plan_for(margins: Margins, prior: ZPrior) -> Plan:
    """Priors of about the same width share a plan, which lives as long as the margins."""
    effort = _effort_for(margins, prior)
    with _PLANNING:
        plans = _PLANS.setdefault(margins, {})
        if effort not in plans:
            with one_blas_thread():
                plans[effort] = _make_plan(margins, effort)
        return plans[effort]


def _effort_for(margins: Margins, prior: ZPrior) -> Effort:
    outcomes, sites = margins.limit.shape
    large = outcomes**2 * sites > 2 * _MANY_SITE_PAIRS
    steps = 6 if large else 2  # for each doubling
    width = float(2 ** (round(steps * np.log2(prior.width)) / steps))
    cared_for = width
    if prior.spike:  # a small fit keeps one plan, for learning the mixture and for using it
        small = outcomes**2 * sites < 2 * _FEW_SITE_PAIRS
        width = _USUAL_MIXTURE if small else max(width, _NARROWEST_MIXTURE)
        cared_for = max(width, _MIXTURES_TAIL)
    # The errors add up as the sites, and the posterior's sd falls only as their root.
    tall = max(sites / 600, 0.2)
    return Effort(
        width=cared_for,
        reach=min(_SDS_REACHED * width, _FURTHEST),
        fineness=max(tall, 1) ** (1 / 14) * (1.25 if large else 1),
        tolerance=float(np.interp(width, [0.17, 0.45], [1e-3, 2e-4])) / tall**0.5,
        rounds=150 if large else 16,
        zones=2 if cared_for > 0.3 else 1,
    )


def _make_plan(margins: Margins, effort: Effort) -> Plan:
    census = census_of(margins)
    terms = fit_terms(census, effort, core.GROUP)
    table = tabulate(terms, census.bins, effort.fineness, 2 * effort.zones)
    return Plan(terms, table, enclose(terms, table, census, effort.zones), effort.zones, {})
