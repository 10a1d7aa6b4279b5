"""Long columns in few bytes, for while they are put aside. Nothing is lost."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Final, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from safetystock.tasks.support.shelf import Shelf

Array: TypeAlias = NDArray[Any]
Columns: TypeAlias = Mapping[Any, Any]  # by name: numpy's or pandas' arrays

FEWEST_ROWS: Final = 5_000  # fewer are not worth the time
_DAY: Final = 86_400


@dataclass(frozen=True)
class _Packed:
    """The values are `least + unit * steps`. Steps that are all alike or count up take no room."""

    steps: Array | range
    least: int
    unit: int
    dtype: Any


class PackedColumns:
    """Packing can be done in any thread."""

    def __init__(self, columns: Columns | pd.DataFrame) -> None:
        self._columns = {name: _packed(_values(column)) for name, column in columns.items()}

    def unpacked(self) -> dict[Any, Any]:
        return {name: _unpacked(column) for name, column in self._columns.items()}

    def put_on(self, shelf: Shelf) -> Callable[[], "PackedColumns"]:
        return shelf.put(self, sum(map(_size, self._columns.values())))


def _size(column: Any) -> int:
    if not isinstance(column, _Packed):
        return int(column.nbytes)
    names = column.dtype.categories if isinstance(column.dtype, pd.CategoricalDtype) else None
    return sum(getattr(each, "nbytes", 0) for each in (column.steps, names))


def _values(column: Any) -> Any:
    if not isinstance(column, pd.Series):
        return column
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _packed(column: Any) -> Any:
    values = column.codes if isinstance(column, pd.Categorical) else column
    if len(values) < FEWEST_ROWS or not isinstance(values, np.ndarray) or values.dtype.kind not in "ifM":
        return column
    numbers = values.view(np.int64) if values.dtype.kind == "M" else values
    least, most = numbers.min(), numbers.max()
    if least == most and values.dtype.kind != "f":
        return _Packed(range(len(values)), int(least), 0, column.dtype)
    if not -(2**52) < least <= most < 2**52:  # also where one is NaN or NaT
        return column
    least, span, unit = int(least), int(most) - int(least), _DAY if values.dtype.kind == "M" else 1
    if values.dtype.kind == "i" and span == len(values) - 1 and (values[1:] > values[:-1]).all():
        return _Packed(range(len(values)), least, 1, column.dtype)
    small = np.min_scalar_type(span // unit + 1)
    if small.itemsize >= values.itemsize:
        return column
    apart = numbers - least
    steps = (apart // unit if unit > 1 else apart).astype(small)
    packed = _Packed(steps, least, unit, column.dtype)
    is_whole = values.dtype.kind == "i" or np.array_equal(_unpacked(packed), values)
    return packed if is_whole else column


def _unpacked(column: Any) -> Any:
    if not isinstance(column, _Packed):
        return column
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    dtype = np.min_scalar_type(-len(column.dtype.categories) - 2) if is_category else column.dtype
    kind = np.int64 if dtype.kind == "M" else dtype
    if column.unit == 0:
        values = np.full(len(column.steps), column.least, kind)
    elif isinstance(column.steps, range):
        values = np.arange(column.least, column.least + len(column.steps), dtype=kind)
    else:
        values = column.steps.astype(kind)
        if column.unit > 1:
            values *= column.unit
        values += column.least
    if is_category:
        return pd.Categorical.from_codes(values, dtype=column.dtype, validate=False)
    return values.view(dtype)
