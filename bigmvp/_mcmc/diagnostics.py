"""The rank-normalised split R-hat and bulk effective sample size of Vehtari et al. (2021)."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from .._base import Floats

_VALUES_AT_ONCE = 2**20


def ess_and_rhat(draws: Floats) -> tuple[Floats, Floats]:
    """Diagnoses each entry of (chains, draws, ...). An entry that never changes gets NaN."""
    if draws.ndim == 4 and np.array_equal(draws, draws.swapaxes(2, 3)):  # half is enough
        down, across = np.triu_indices(draws.shape[2])
        both = np.empty((2, *draws.shape[2:]))
        both[:, down, across] = both[:, across, down] = ess_and_rhat(draws[:, :, down, across])
        return both[0], both[1]
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]])
    entries = split.reshape(len(split) * half, -1).T
    scores = normal_scores(count := entries.shape[1])

    ess, rhat = np.full((2, len(entries)), np.nan)
    varying = np.flatnonzero(np.ptp(entries, axis=1))
    step = max(_VALUES_AT_ONCE // count, 1)
    for some in (varying[start : start + step] for start in range(0, len(varying), step)):
        values = entries[some]
        bulk = _normalise(values, scores, half)
        spread = _normalise(np.abs(values - np.median(values, axis=1)[:, None]), scores, half)
        ess[some], rhat[some] = _ess(bulk), np.maximum(_rhat(bulk), _rhat(spread))
    return ess.reshape(draws.shape[2:]), rhat.reshape(draws.shape[2:])


@lru_cache(maxsize=1)  # a sample's arrays all have the same length
def normal_scores(count: int) -> Floats:
    shares = (np.arange(count) + 5 / 8) / (count + 1 / 4)
    return np.array([*map(NormalDist().inv_cdf, shares.tolist())])


def _normalise(values: Floats, scores: Floats, length: int) -> Floats:
    """Replaces each value by its rank's normal score, in an array of (entries, chains, length)."""
    normal = np.empty(values.shape)
    np.put_along_axis(normal, np.argsort(values, axis=1), scores, axis=1)
    return normal.reshape(len(values), -1, length)


def _variances(x: Floats) -> tuple[Floats, Floats]:
    """Gives the variance W within chains of n draws, and W (n − 1) / n + Var(chains' means)."""
    within = x.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (1 - 1 / x.shape[2]) + x.mean(axis=2).var(axis=1, ddof=1)


def _rhat(x: Floats) -> Floats:
    within, overall = _variances(x)
    return np.sqrt(overall / within)


def _ess(x: Floats) -> Floats:
    """The effective size of N draws is N / (1 + 2 Σ ρ_t), for the autocorrelation ρ_t at lag t."""
    _, chains, length = x.shape
    within, overall = _variances(x)
    spectrum = np.fft.rfft(x - x.mean(axis=2, keepdims=True), 2 * length)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    autocov = np.fft.irfft(power)[:, : length // 2 * 2] / length
    autocorr = 1 - (within[:, None] - autocov) / overall[:, None]
    autocorr[:, 0] = 1
    # Geyer's rule: sums of neighbouring lags are positive and fall, until noise takes over.
    falling = np.minimum.accumulate(autocorr[:, ::2] + autocorr[:, 1::2], axis=1).clip(min=0)
    count = chains * length
    return np.asarray(count / np.maximum(2 * falling.sum(axis=1) - 1, 1 / np.log10(count)))
