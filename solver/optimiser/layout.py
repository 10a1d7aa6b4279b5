"""Helpers for rows of unequal length that are stored end to end in one array."""

import numpy as np
from numpy.typing import ArrayLike

from safetystock.solver.arrays import Floats, Ints


def integers(values: ArrayLike) -> Ints:
    """The one array type that kernels are compiled for. A read-only array would compile them again."""
    return np.require(values, np.int64, ["C", "W", "A"])


def floats(values: ArrayLike) -> Floats:
    return np.require(values, np.float64, ["C", "W", "A"])


def starts(lengths: Ints) -> Ints:
    """Where each row starts, and after them where the last one ends."""
    start = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=start[1:])
    return start


def runs(first: Ints, lengths: Ints) -> Ints:
    """The runs first[i], first[i] + 1, … of the given lengths, end to end."""
    start = starts(lengths)
    return np.repeat(first - start[:-1], lengths) + np.arange(start[-1])
