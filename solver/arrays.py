"""The array types that the solver takes and returns, and small tools for them."""

from dataclasses import fields, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Columns = TypeVar("Columns", bound=Any)


def ratio(top: Floats | Ints, bottom: Floats | Ints) -> Floats:
    """The quotient, or 0 where `bottom` is not above 0."""
    if (counts := np.greater(bottom, 0)).all():
        return np.asarray(np.divide(top, bottom))
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=counts)


def known_or_zero(values: Floats) -> Floats:
    """With 0 for NaN. It may be the same array."""
    if (unknown := np.isnan(values)).any():
        values = values.copy()
        values[unknown] = 0.0
    return values


def running_total(values: Floats | Bools) -> Floats:
    """Column t is the sum of the columns before t."""
    totals = np.zeros((len(values), values.shape[1] + 1))
    np.cumsum(values, axis=1, out=totals[:, 1:])
    return totals


def ranges(first: Ints, count: Ints) -> Ints:
    """first[0], first[0] + 1, … for count[0] values, then the same for each further pair."""
    shift: Ints = np.repeat(first - (np.cumsum(count) - count), count)
    return shift + np.arange(len(shift))


def rounded_up(level: Floats) -> Floats:
    """A bound that was searched for may lie a hair above a whole number."""
    return np.ceil(level - np.minimum(2e-6 * level, 1e-2) - 1e-9) + 0.0


def taken(columns: Columns, rows: Ints) -> Columns:
    """A dataclass of arrays, with only those rows."""
    arrays = {each.name: getattr(columns, each.name) for each in fields(columns) if each.init}
    return replace(columns, **{name: array[rows] for name, array in arrays.items() if array is not None})


def evenly(count: int, most: int) -> Ints:
    """The positions 0 to `count` − 1, or `most` of them at even distances."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
