"""The array types that the solver takes and returns, and small tools for them."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any, Final, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Columns = TypeVar("Columns", bound=Any)

# Arrays of this many entries keep numpy busy, and still fit the processor's cache in part.
BATCH_ENTRIES: Final = 500_000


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
    totals = np.empty((len(values), values.shape[1] + 1))
    if values.size < BATCH_ENTRIES // 5:  # not worth loading numba for
        totals[:, 0] = 0.0
        np.cumsum(values, axis=1, out=totals[:, 1:])
    else:
        from safetystock.solver.running_totals import add_up

        add_up(np.require(values, np.float64, ["C", "W"]), totals)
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


def offsets(count: Ints) -> Ints:
    """Where each of these runs begins when they follow each other, and where the last one ends."""
    start = np.zeros(len(count) + 1, np.int64)
    np.cumsum(count, out=start[1:])
    return start


def batches(sizes: Ints, budget: int = BATCH_ENTRIES) -> Iterator[slice]:
    """Runs of neighbours whose sizes add up to no more than `budget`, or of one that is larger."""
    total = np.cumsum(sizes)
    first = 0
    while first < len(sizes):
        end = max(int(np.searchsorted(total, total[first] - sizes[first] + budget, side="right")), first + 1)
        yield slice(first, end)
        first = end


def groups(key: Ints | Bools) -> Iterator[tuple[int, Ints]]:
    """Each value of `key`, with the positions that have it."""
    if len(key) and key.min() == key.max():
        yield key[0].item(), np.arange(len(key))
        return
    for value in np.unique(key).tolist():
        yield value, np.flatnonzero(key == value)


def distinct(*columns: Floats | Ints | Bools) -> tuple[Ints, Ints]:
    """One position for each different row of these columns, in their order; and which of them each row is."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        code = column.astype(np.int64)
        if (code != column).any():
            code = np.unique(column, return_inverse=True)[1]
        code = code - code.min(initial=0)
        width = int(code.max(initial=0)) + 1
        if int(key.max(initial=0)) * width >= 2**62:
            key = np.unique(key, return_inverse=True)[1]
        key = key * width + code
    if (size := int(key.max(initial=0)) + 1) > 8 * len(key):
        _, first, which = np.unique(key, return_index=True, return_inverse=True)
        return first, which
    place = np.full(size, -1)  # far quicker than sorting
    place[key[::-1]] = np.arange(len(key))[::-1]
    first = place[place >= 0]
    place[key[first]] = np.arange(len(first))
    return first, place[key]


def common_divisor(first: Floats, second: Floats) -> Floats:
    """The greatest amount of which both are multiples. It is 0 where either is, or none is worth the name."""
    larger = np.maximum(first, second)
    smaller = np.minimum(first, second)
    noise = 1e-9 * larger
    least = 1e-4 * smaller
    exists = smaller > 0
    while (going := smaller > noise).any():
        rest = np.abs(larger - np.round(ratio(larger, smaller)) * smaller)
        larger = np.where(going, smaller, larger)
        smaller = np.where(going, rest, 0.0)
    return np.where(exists & (larger > least), larger, 0.0)
