"""Expands a site's log-likelihood as g(c, c', σ) ≈ Σ_r curve_r(σ) f_r(c) f_r(c').

In this folder a term is one r of that sum, and f_r is its feature of a cell c.

A change in one scale's sign acts as one in σ's. So g's even and odd parts in σ are decomposed
apart, over |scale|, and an odd term's feature takes the sign of the scale. What is fitted is g's
slope, since an error that is level moves no posterior.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Floats
from . import low_rank
from .census import Census
from .site_term import Lattice, interpolation, term_steps

# These and the weights below are the ones that profiled best. All are for a fineness of 1.
_NODE_STEP, _LIMIT_STEP = 0.18, 0.42
_MODES, _DIRECTIONS = 5, 36  # along the correlation, and among the cells


class Effort(NamedTuple):
    """How closely to follow g. Each pair is checked, so a poor choice costs only time."""

    width: float  # of the prior, in atanh σ
    reach: float  # the last atanh σ
    fineness: float  # scales the density of all knots
    tolerance: float  # the share of the weighted g that may be left out
    rounds: int
    zones: int  # on each side, with an envelope of their own


class Terms(NamedTuple):
    cells: Lattice
    features: Floats  # (blurs, limits, terms)
    odd: Floats  # (terms,): −1 for the odd ones, which come last, and else 1
    nodes: Floats  # atanh σ, from 0 to the reach
    curves: Floats  # (nodes, terms)

    def curves_at(self, corr: Floats) -> Floats:
        nodes = np.concatenate([-self.nodes[:0:-1], self.nodes])
        curves = np.concatenate([self.curves[:0:-1] * self.odd, self.curves])
        return interpolation(nodes, np.arctanh(corr), 8) @ curves

    def features_at(self, cells: Lattice) -> Floats:
        """Interpolate the features to (blurs, limits, terms), for a positive scale s.

        By Mehler's series a feature is s or s² times a series in s², which nears a pole as ρ nears
        ±1. A rational function follows that with fewer knots than a polynomial would need.
        """
        own, wanted = self.cells.scales, cells.scales
        poles = 0.7 * np.tanh(self.nodes[-1]) ** 2 * own**2
        below, above = ((1 - np.outer(x**2, poles)).prod(axis=1) for x in (wanted, own))
        weights = interpolation(-(own**2), -(wanted**2), len(own)) * np.outer(
            wanted / below, above / own
        )
        by_parity = [weights * np.outer(wanted, 1 / own), weights]
        along = interpolation(self.cells.limits, cells.limits, 8) @ self.features
        parts = np.split(along, [np.count_nonzero(self.odd > 0)], axis=2)
        return np.concatenate(
            [np.tensordot(*x, 1) for x in zip(by_parity, parts, strict=True)], axis=2
        )


def fit_terms(census: Census, effort: Effort, group: int) -> Terms:
    """Find the expansion, with so many terms that they and the envelopes fill whole groups."""
    cells = _lattice(census.bins, effort.fineness)
    nodes = np.linspace(
        0, effort.reach, max(int(effort.reach * effort.fineness / _NODE_STEP), 4) + 2
    )
    steps, weights = term_steps(cells, np.tanh(nodes)), _cell_weights(census, cells, effort.width)
    steps *= (np.outer(weights, weights) / 2).astype(np.float32)
    parts = steps[1] + steps[0], steps[1] - steps[0]

    care = _gap_weights(nodes, effort.width)[:, None, None]
    modes, directions = (int(x * effort.fineness) for x in (_MODES, _DIRECTIONS))
    spectra = [low_rank.spectrum_of(care * x, modes, directions) for x in parts]
    ranks = _ranks(spectra, effort, group)
    features = [low_rank.features_of(*x, effort.rounds) for x in zip(spectra, ranks, strict=True)]
    rises = np.hstack([low_rank.steps_of(*x) for x in zip(parts, features, strict=True)])
    return Terms(
        cells,
        (np.hstack(features) / weights[:, None]).reshape(len(cells.blurs), len(cells.limits), -1),
        np.repeat([1.0, -1.0], ranks),
        nodes,
        np.cumsum(np.pad(rises, [(1, 0), (0, 0)]), axis=0),
    )


def _lattice(bins: Lattice, fineness: float) -> Lattice:
    (low, high), (sharp, blurred) = bins.limits[[0, -1]], bins.blurs[[0, -1]].clip(max=[0.9, 0.97])
    blurs = int((3.8 + 3 * (blurred - sharp)) * fineness**0.7)
    return Lattice(
        np.linspace(low, high, max(int((high - low) * fineness / _LIMIT_STEP), 7) + 2),
        sharp + (blurred - sharp) * np.linspace(0, 1, blurs) ** 1.2,
    )


def _cell_weights(census: Census, cells: Lattice, width: float) -> Floats:
    """Foreseeable cells are many and their terms small, so they get more than their share."""
    limits = np.tile(cells.limits, len(cells.blurs))
    size = np.log1p(np.exp(-0.25 * limits * np.maximum(limits, 0) - limits)) + 0.01  # about φ / Φ
    boost = np.interp(width, [0.1, 0.3], [0.5, 0.9])
    wanted = census.shares_at(cells).sum(axis=0) * size**-boost / (1 + np.maximum(-limits, 0))
    return np.asarray(np.sqrt(wanted / wanted.max() + 1e-8))


def _gap_weights(nodes: Floats, width: float) -> Floats:
    """These turn a step into a slope in asin σ. They fall with the prior and as g steepens."""
    middles = (nodes[1:] + nodes[:-1]) / 2
    care = np.exp(-((middles / width) ** 2) / 4) / np.cosh(middles) ** 4
    return np.asarray(care / np.diff(np.arcsin(np.tanh(nodes))))


def _ranks(spectra: list[low_rank.Spectrum], effort: Effort, group: int) -> list[int]:
    squares = np.concatenate([x.values for x in spectra]) ** 2
    order = np.argsort(-squares, kind="stable")
    left_out = np.cumsum(squares[order][::-1])[::-1]
    needed = np.count_nonzero(left_out > effort.tolerance**2 * left_out[0]) + 2 * effort.zones
    rank = (
        int(np.clip(round(needed / group), 2, len(order) // group // 2)) * group - 2 * effort.zones
    )
    even = int(np.clip(np.count_nonzero(order[:rank] < len(spectra[0].values)), 1, rank - 1))
    return [even, rank - even]
