"""The array types that the solver takes and returns, and two small tools for them."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]


def ratio(top: Floats | Ints, bottom: Floats | Ints) -> Floats:
    """The quotient, or 0 where `bottom` is not above 0."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def evenly(count: int, most: int) -> Ints:
    """The positions 0 to `count` − 1, or `most` of them at even distances."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
