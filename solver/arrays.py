"""The array types that the solver takes and returns, and small tools for them."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]


def ratio(top: Floats | Ints, bottom: Floats | Ints) -> Floats:
    """The quotient, or 0 where `bottom` is not above 0."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def ranges(first: Ints, count: Ints) -> Ints:
    """first[0], first[0] + 1, … for count[0] values, then the same for each further pair."""
    shift: Ints = np.repeat(first - (np.cumsum(count) - count), count)
    return shift + np.arange(len(shift))


def evenly(count: int, most: int) -> Ints:
    """The positions 0 to `count` − 1, or `most` of them at even distances."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
