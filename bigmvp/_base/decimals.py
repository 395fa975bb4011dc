"""What `repr` writes for a float, for a whole array at once. One by one it takes ten times as long.

A number is scaled to 17 digits before the point, in twice the precision of a float. Of its
roundings to 15, 16 and 17 digits, the shortest that reads back as the number is its text. `repr`
does the few that are too close to call, and those of 1 and beyond, which results seldom hold.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from .types import Flags, Floats, Positions

# Texts of any length make one array, as rows of bytes that are filled up with one that UTF-8 lacks.
Texts = NDArray[np.uint8]
FILLER = b"\xff"
NUMBER_BYTES = 32

_MOST_PLACES = 280  # from the point to the first digit; with more, the scale would overflow
_PLAIN_PLACES = 4  # with more, a number gets an exponent
_CLOSE = 1e-6  # of the 17th digit


def texts_of(texts: list[str], least_width: int = 0) -> Texts:
    encoded = [text.encode() for text in texts]
    width = max([least_width, *map(len, encoded)])
    filled = b"".join(text.ljust(width, FILLER) for text in encoded)
    return np.frombuffer(filled, np.uint8).reshape(len(texts), width)


def decimals(numbers: Floats) -> Texts:
    """Spells each number as a row of bytes, whose first is left free for a separator."""
    size = np.abs(numbers)
    usual = (size < 1) & (size > 10.0**-_MOST_PLACES)
    size = np.where(usual, size, 0.3)
    places = -np.floor(np.log10(size)).astype(np.int64).clip(-_MOST_PLACES, -1)
    digits, sure = _shortest(size, places)
    texts = _spelled(numbers < 0, digits, places)
    left = ~(usual & sure)
    # By their bits, which tell -0.0 from 0.0.
    distinct, back = np.unique(numbers[left].view(np.int64), return_inverse=True)
    texts[left, 1:] = texts_of([*map(repr, distinct.view(float).tolist())], NUMBER_BYTES - 1)[back]
    return texts


def _shortest(size: Floats, places: Positions) -> tuple[Positions, Flags]:
    """Gives each number's shortest digits, padded to 17 with zeros, and whether they are sure."""
    scale, scale_error = _scales().take(places, axis=1)
    product = size * scale
    (a, b), (c, d) = _halves(size), _halves(scale)
    error = a * c - product + a * d + b * c + b * d + size * scale_error  # Dekker's product
    whole = product.astype(np.int64)
    hundreds = whole // 100 * 100
    rest = whole - hundreds + error

    mantissa = np.frexp(size)[0]
    reach = product / mantissa * 2.0**-54  # halfway to the next float
    sure = (mantissa != 0.5) & (product > 1.000001e16) & (product < 0.999999e17)
    ending = np.rint(rest)
    tied = np.abs(rest - ending) > 0.5 - _CLOSE
    for step in (10, 100):
        rounded = np.rint(rest / step) * step
        miss = np.abs(rest - rounded)
        sure &= np.abs(miss - reach) > _CLOSE
        ending = np.where(fits := miss < reach, rounded, ending)
        tied = np.where(fits, miss > step / 2 - _CLOSE, tied)
    return hundreds + ending.astype(np.int64), sure & ~tied


def _halves(x: Floats) -> tuple[Floats, Floats]:
    """Splits floats into two parts of 26 bits each, so that the parts' products are exact."""
    spread = x * (2**27 + 1)
    high = spread - (spread - x)
    return high, x - high


def _spelled(negative: Flags, digits: Positions, places: Positions) -> Texts:
    """Lays out 8 bytes up to the second digit, 4 times 4 digits, and 8 bytes for the exponent."""
    heads, fours, exponents = _spellings()
    texts = np.empty((len(digits), NUMBER_BYTES), np.uint8)
    last = np.ones(len(digits), bool)  # whether only zeros follow
    for at in (5, 4, 3, 2):
        before = digits // 10_000
        four, digits = digits - 10_000 * before, before
        texts.view(np.uint32)[:, at] = fours[four + 10_000 * last]
        last &= four == 0
    form = np.where(places <= _PLAIN_PLACES, places + 1, last)
    texts.view(np.uint64)[:, 0] = heads[20 * form + 10 * negative + digits.clip(max=9)]
    texts.view(np.uint64)[:, 3] = exponents[places]
    return texts


@cache
def _scales() -> Floats:
    """Powers of ten as floats, and what those lack."""
    powers = [10 ** (16 + places) for places in range(_MOST_PLACES + 1)]
    return np.array([[*map(float, powers)], [float(x - int(float(x))) for x in powers]])


@cache
def _spellings() -> tuple[NDArray[np.uint64], NDArray[np.uint32], NDArray[np.uint64]]:
    forms = ["{}.", "{}", *("0." + "0" * zeros + "{}" for zeros in range(_PLAIN_PLACES))]
    heads = [f" {sign}{form.format(x)}" for form in forms for sign in ("", "-") for x in range(10)]
    fours = [f"{x:04}" for x in range(10_000)]
    exponents = [f"e-{x:02}" * (x > _PLAIN_PLACES) for x in range(_MOST_PLACES + 1)]
    return (
        texts_of(heads, 8).view(np.uint64).ravel(),
        texts_of(fours + [x.rstrip("0") for x in fours]).view(np.uint32).ravel(),
        texts_of(exponents, 8).view(np.uint64).ravel(),
    )
