"""What an interval's level means: as two probabilities, and in standard deviations."""

from statistics import NormalDist


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the ends of a central interval."""
    return (1 - level) / 2, (1 + level) / 2


def half_width(level: float) -> float:
    """Half the width of a standard normal's central interval: Φ⁻¹((1 + level) / 2)."""
    return two_sided_z(1 - level)


def two_sided_z(chance: float) -> float:
    """The distance from 0 that a standard normal exceeds with this chance."""
    return -NormalDist().inv_cdf(chance / 2)
