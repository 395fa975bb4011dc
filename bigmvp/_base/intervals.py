"""What an interval's level means: as two probabilities, and in standard deviations."""

from statistics import NormalDist


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the ends of a central interval."""
    return (1 - level) / 2, (1 + level) / 2


def half_width(level: float) -> float:
    """Of that interval, under a standard normal."""
    return -NormalDist().inv_cdf(tails(level)[0])
