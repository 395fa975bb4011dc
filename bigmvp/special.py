"""The standard bivariate normal distribution."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import InputError
from ._native import core, runtime

__all__ = ["bvn_cdf", "bvn_logcdf"]


def bvn_cdf(a: ArrayLike, b: ArrayLike, rho: ArrayLike) -> Any:
    """P(U ≤ a, V ≤ b) for standard normal U and V with correlation `rho`.

    The absolute error is at most 1e-14. For tiny probabilities use `bvn_logcdf`.

    Args:
        a: The upper limit of U. It may be infinite.
        b: The upper limit of V, likewise.
        rho: From −1 to 1, both included.

    Returns:
        A number, or an array of the shape that the arguments broadcast to. A NaN gives NaN.

    Raises:
        InputError: If the arguments are not real, do not broadcast, or `rho` lies beyond ±1.

    Examples:
        >>> from bigmvp.special import bvn_cdf
        >>> bvn_cdf(0, 0, [0, 0.5, 1]).round(4).tolist()
        [0.25, 0.3333, 0.5]
    """
    return _evaluate(a, b, rho, log=False)


def bvn_logcdf(a: ArrayLike, b: ArrayLike, rho: ArrayLike) -> Any:
    """The logarithm of `bvn_cdf`, with a relative error of at most 1e-8 however deep the tail.

    Args:
        a: The upper limit of U. It may be infinite.
        b: The upper limit of V, likewise.
        rho: From −1 to 1, both included.

    Returns:
        A number, or an array of the shape that the arguments broadcast to. A NaN gives NaN.

    Raises:
        InputError: If the arguments are not real, do not broadcast, or `rho` lies beyond ±1.

    Examples:
        >>> from bigmvp.special import bvn_logcdf
        >>> round(float(bvn_logcdf(-40, -40, 0)), 2)
        -1609.22
    """
    return _evaluate(a, b, rho, log=True)


def _evaluate(a: ArrayLike, b: ArrayLike, rho: ArrayLike, *, log: bool) -> Any:
    try:
        arrays = [np.asarray(x).astype(float, casting="same_kind", copy=False) for x in (a, b, rho)]
        out = np.empty(np.broadcast_shapes(*(x.shape for x in arrays)))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"a, b and rho must be real arrays that broadcast together: {error}"
        ) from None
    if (outside := np.abs(arrays[2]) > 1).any():
        raise InputError(f"rho holds {arrays[2][outside][0]}; a correlation lies between -1 and 1.")

    variant = runtime.variant()
    access: Any = [["readonly", "contig", "aligned"]] * 3 + [["writeonly", "contig"]]
    with np.nditer(
        [*arrays, out],
        flags=["external_loop", "buffered", "zerosize_ok"],
        op_flags=access,
    ) as chunks:
        for chunk in chunks:
            core.bvn(variant, log, *chunk)
    return out[()]
